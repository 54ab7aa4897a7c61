"""Tables of the bundled design problems in the manual.

A page asks for one with `<!-- design: PROBLEM -->`, and all from there to `<!-- end -->` is written anew.
"""

import re
from pathlib import Path

import pandas as pd

KEPT = Path(__file__).resolve().parent / "designs"
DESIGN = re.compile(r"(<!-- design: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def keep_design(folder: Path) -> None:
    """Keep the scores of the chosen plan and its rivals, which are the plans that bias.csv lists."""
    scores = pd.read_csv(folder / "scores.csv")
    rivals = scores[scores["plan"].isin(pd.read_csv(folder / "bias.csv")["plan"])]
    KEPT.mkdir(exist_ok=True)
    rivals.to_csv(KEPT / f"{folder.name}.csv", index=False, float_format="%.4g")


def with_designs(page: str) -> str:
    return DESIGN.sub(lambda place: f"{place[1]}{_table(place[2])}{place[3]}", page)


def _table(problem: str) -> str:
    lines = [["Plan", "Fish", "RMSE, %", "The chosen plan's gain, %"], ["---"] * 4]
    for row in pd.read_csv(KEPT / f"{problem}.csv").itertuples():
        error = f"{100 * row.relative_rmse:.1f} ± {100 * row.relative_rmse_mcse:.1f}"
        gain = f"{100 * row.chosen_gain:z.1f} ± {100 * row.chosen_gain_mcse:.1f}"
        if not row.chosen_gain:
            gain = "0: this is the chosen plan" if row.Index else ""
        lines.append([row.plan + " (best simple rule)" * row.best_rule, f"{row.fish:,}", error, gain])
    return "\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines) + "\n"
