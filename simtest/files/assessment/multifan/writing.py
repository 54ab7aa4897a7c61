"""Write a .tag file."""

import re

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.files.assessment.cohorts import PERIODS, Cohorts, Export, cohorts, in_steps
from simtest.files.assessment.multifan.tags import NO_PROGRAMME, whole_fish
from simtest.files.assessment.stream import fact_lines, row_text


def multifan_text(data: Observations, export: Export) -> tuple[list[str], list[str]]:
    """The file's lines, and notes on what was changed to fit it."""
    found = cohorts(data, export, "length_cm")
    first, bins, width = _classes(pd.concat([found.releases["size"], found.recaptures["size"]]), export)
    for rows in (found.releases, found.recaptures):
        rows["bin"] = np.minimum(np.floor((rows["size"] - first) / width + 1e-9), bins - 1).astype(int)
    released = np.zeros((len(found.groups), bins))
    np.add.at(released, (found.releases["cohort"], found.releases["bin"]), found.releases["count"])

    def when(month: float) -> tuple[float, float]:
        return 1970 + month // 12, month % 12 + (found.season + 1) // 2

    caught: list[list[str]] = [[] for _ in found.groups.index]
    for (cohort, length_class, fishery, month), fish in _whole_cells(found).items():
        caught[cohort].append(row_text(first + length_class * width, fishery, *when(month), fish))
    _keep_periods(found)
    # FLR4MFCL finds each block by its heading and the lines around it, and misreads a heading with no rows.
    body = []
    for cohort, group in found.groups.iterrows():
        heading = (
            f"# {cohort + 1} - RELEASE REGION    YEAR    MONTH    Tag_program {_programme(found, cohort)}"
        )
        body += ["#", "#" + "-" * 30, heading]
        body += [row_text(group["area"], *when(group["month"])), row_text(*released[cohort]), "#", "#"]
        if caught[cohort]:
            body += ["# LENGTH RELEASE    FISHERY    RECAP YEAR    RECAP MONTH    NUMBER", *caught[cohort]]
    top = [
        "# RELEASE GROUPS    STARTING LENGTH    NUMBER INTERVALS    INTERVAL LENGTH",
        row_text(len(caught), first, bins, width),
        *fact_lines(found.facts),
        "# TAG RECOVERIES",
        "#" + row_text(*range(1, len(caught) + 1)),
        row_text(*map(len, caught)),
    ]
    return top + body, found.notes


def _classes(lengths: pd.Series, export: Export) -> tuple[float, int, float]:
    """First edge, number and width. Lengths that are the middles of classes stay so."""
    width = 1 if (lengths % 1 == 0.5).all() else 2
    odd_edges = int(width == 2 and (lengths % 2 == 0).all() and lengths.min() > 0)
    lowest = (lengths.min() - odd_edges) // width * width + odd_edges
    first, bins, step = export.length_bins or (lowest, int((lengths.max() - lowest) // width) + 1, width)
    if not (
        step > 0 and 1 <= bins <= 10**4 and 0 <= first <= lengths.min() <= lengths.max() < first + bins * step
    ):
        raise InputError(
            f"--length-bins: up to 10,000 classes must hold the lengths, "
            f"which run from {lengths.min():g} to {lengths.max():g} cm"
        )
    if first % 1 or step % 1:
        raise InputError(
            "--length-bins: the first edge and the width must be whole, "
            "since MULTIFAN-CL reads a recapture's length as a whole number"
        )
    return first, bins, step


def _whole_cells(found: Cohorts) -> pd.Series:
    """Recaptures by group, length, fishery and time. The program reads them as whole numbers."""
    cells = found.recaptures.groupby(["cohort", "bin", "fishery", "caught"])["count"].sum()
    if not (cells % 1).any():
        return cells
    whole = cells.groupby("cohort").transform(lambda counts: whole_fish(counts.to_numpy()))
    for cohort, counts in cells.groupby("cohort"):
        if (counts % 1).any():
            found.facts[f"unrounded {cohort + 1}"] = counts.tolist()
    found.notes.append(
        f"Rounded {cells.sum():,.6g} recaptures to {whole.sum():,.0f} whole fish, as MULTIFAN-CL needs; "
        "each group's total is within half a fish."
    )
    return whole


def _keep_periods(found: Cohorts) -> None:
    for column in PERIODS:
        found.facts |= {f"{column} {n + 1}": years for n, years in found.groups[column].dropna().items()}
    if len(mixing := found.groups["mixing_period"].dropna()):
        steps = " or ".join(f"{step:.0f}" for step in sorted(in_steps(mixing, found.season).unique()))
        found.notes.append(
            f"The mixing periods ({steps} time steps) are written only as comments, in years; "
            "MULTIFAN-CL takes them from its tag flags."
        )


def _programme(found: Cohorts, cohort: int) -> str:
    """One word for the heading. A name that is not one is kept among simtest's comments."""
    name = found.groups["programme"][cohort]
    if pd.isna(name):
        return NO_PROGRAMME
    word = re.sub(r"\W", "_", name, flags=re.ASCII)[:40]
    if word != name or not re.fullmatch(r"(?!NA$|SIMTEST$|(?i:tag))\w+", word):
        found.facts[f"programme {cohort + 1}"] = name
    return word
