"""Write the manual's tables and plots from the summaries that are kept beside this file.

With --runs FOLDER, those summaries are first replaced by the ones of the runs and designs in that folder.
"""

import argparse
from pathlib import Path

from designs import DESIGN, keep_design, with_designs
from draw import PLOTS, draw
from summaries import HERE, keep
from tables import PLACE, filled

from simtest.plots.style import rendered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, metavar="FOLDER")
    runs = parser.parse_args().runs
    paths = [*HERE.parent.rglob("*.md"), *HERE.parent.parent.glob("README.md")]
    pages = {path: path.read_text(encoding="utf-8") for path in paths}
    if runs:
        studies = {place[2] for page in pages.values() for place in PLACE.finditer(page)}
        studies |= {study for plot in PLOTS for study in plot.studies}
        finished = [runs / study for study in sorted(studies) if (runs / study / "summary.csv").exists()]
        problems = {place[2] for page in pages.values() for place in DESIGN.finditer(page)}
        designed = [runs / name for name in sorted(problems) if (runs / name / "bias.csv").exists()]
        if not finished and not designed:
            parser.error(f"{runs} holds no finished run of the manual's studies")
        for run in finished:
            keep(run)
            print(f"took the summary of {run}")
        for folder in designed:
            keep_design(folder)
            print(f"took the scores of {folder}")
    for path, page in pages.items():
        if (new := with_designs(filled(page))) != page:
            path.write_text(new, encoding="utf-8")
    for plot in PLOTS:
        (HERE / f"{plot.studies[0]}.png").write_bytes(rendered(draw(plot), "png", dpi=110))


if __name__ == "__main__":
    main()
