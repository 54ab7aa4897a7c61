"""Write the manual's table that sets structured-attrition beside the 2022 assessment of western Pacific skipjack.

FOLDER holds that assessment's files, and its summaries in `tables`. The fits take a few minutes.
"""

import argparse
import re
from pathlib import Path

import pandas as pd

import simtest

PAGE = Path(__file__).resolve().parent.parent / "estimators" / "structured-attrition.md"
PLACE = re.compile(r"(<!-- skipjack -->\n).*?(<!-- end -->)", re.DOTALL)
AGES, YEARS = (0.25, 0.5, 1, 2), range(2007, 2015)
FITS = {
    "No settings": {},
    "Negative binomial": {"likelihood": "negative_binomial"},
    "Unmixed returns as reported": {"unmixed": "reported"},
    "Availability estimated": {"unmixed": "estimated"},
}


def assessed(folder: Path) -> list[str]:
    """Its M is by quarter of age, and a quarter's."""
    M = 4 * pd.read_csv(folder / "tables/biology.csv").set_index("age")["natmort"]
    years = pd.read_csv(folder / "tables/summary.csv").set_index("year").loc[list(YEARS)]
    F, biomass = (years["catch"] / years["tb"]).mean(), years["tb"].mean() / 1e6
    return [*(f"{M[round(4 * age) + 1]:.2f}" for age in AGES), f"{F:.2f}", f"{biomass:.1f}", ""]


def fitted(fit: simtest.Fit) -> list[str]:
    if fit.status != "ok":
        return [fit.status, *[""] * (len(AGES) + 2)]
    M = [fit.get("M", f"{age:g}") for age in AGES]
    in_years = fit.estimates[fit.estimates["label"].str.fullmatch(f"({'|'.join(map(str, YEARS))})-Q.")]
    means = in_years.groupby("quantity")["estimate"].mean()
    totals = fit.tables["fitted"].groupby("Months at liberty")[["observed", "fitted"]].sum().loc[:21]
    errors = 100 * (totals["fitted"] / totals["observed"] - 1)
    return [
        *(f"{row.estimate:.2f} ± {row.se:.2f}" for row in M),
        f"{means['F']:.2f}",
        f"{means['exploitable_biomass'] / 1e6:.1f}",
        f"{errors.min():+.0f} to {errors.max():+.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    folder = parser.parse_args().folder
    data = simtest.read_data(folder)
    headings = ["", *(f"M at {age:g}" for age in AGES), "F", "Biomass, Mt", "Error in returns, %"]
    lines = [headings, ["---"] * len(headings), ["The assessment", *assessed(folder)]]
    for name, settings in FITS.items():
        lines.append([name, *fitted(simtest.fit("structured-attrition", data, **settings))])
        print(*lines[-1], sep=" | ", flush=True)
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    page = PLACE.sub(lambda place: f"{place[1]}\n{table}\n{place[2]}", PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
