"""Write the tag section of a data file."""

import pandas as pd

from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.files.assessment.cohorts import PERIODS, Cohorts, Export, cohorts, in_steps
from simtest.files.assessment.stock_synthesis.clock import Clock, model_clock
from simtest.files.assessment.stream import fact_lines, row_text


def stock_synthesis_text(data: Observations, export: Export) -> tuple[list[str], list[str]]:
    """The section's lines, and notes on what was changed to fit it."""
    given = model_clock(export.model_year) if export.model_year else None
    if given and export.season_months not in (None, given.months):
        raise InputError(
            "with --model-year each of the model's years is one season; leave out --season-months"
        )
    found = cohorts(data, export, "age", given.months if given else None)
    clock = given or Clock((found.season,) * (12 // found.season))
    if given:
        found.facts["model_year"] = export.model_year
    if clock.year_and_season(found.groups["month"].min())[0] < 0:
        raise InputError(f"--model-year {export.model_year} puts some releases before the model's year 0")
    if (found.releases["size"] * 12 / clock.months - found.releases["age_class"] > 1e-6).any():
        found.notes.append("Rounded ages down to the model's whole years.")
    unknown: dict[str, int] = {}
    found.facts["unknown"] = unknown
    cells = found.recaptures.groupby(["cohort", "caught", "fishery"])["count"].sum().to_dict()
    if not cells:
        # The program looks at the first row even if it is told that there is none.
        cells, unknown["recaptures"] = {(0, found.groups["month"][0], 1): 0}, 0
    mixing, last = _periods(found, unknown)
    fewest = (
        data.stated.reindex(columns=["name", "value"])
        .query("name == 'fewest_recaptures'")["value"]
        .dropna()[:1]
    )
    lines = [
        f"# Tag section for a Stock Synthesis 3.30 data file. Seasons in a model year: {len(clock.seasons)}",
        f"{1 + len(fewest)} # do tags (0/1/2)",
        f"{len(found.groups)} # tag groups",
        f"{len(cells)} # recapture rows",
        f"{mixing} # mixing period, in seasons",
        f"{last} # most seasons to track",
        *(f"{number:.0f} # fewest recaptures for a group to count" for number in fewest),
        "# group area year season placeholder sex age released",
    ]
    for cohort, group in found.groups.iterrows():
        sex = {"female": 1, "male": 2}.get(group["sex"], 0)
        when = clock.year_and_season(group["month"])
        lines.append(row_text(cohort + 1, group["area"], *when, 999, sex, group["age_class"], group["count"]))
        if pd.notna(group["programme"]):
            found.facts[f"programme {cohort + 1}"] = group["programme"]
    lines.append("# group year season fleet recaptured")
    for (cohort, month, fleet), fish in cells.items():
        lines.append(row_text(cohort + 1, *clock.year_and_season(month), fleet, fish))
    return lines + fact_lines(found.facts), found.notes


def _periods(found: Cohorts, unknown: dict[str, int]) -> list[int]:
    """The seasons of mixing, and the season at liberty in which all later recaptures are pooled."""
    waits = found.recaptures["caught"] - found.groups["month"].to_numpy()[found.recaptures["cohort"]]
    written: list[int] = []
    for column in PERIODS:
        years = found.groups[column]
        if years.isna().all():
            # No mixing, and a last period that pools nothing.
            longest = int(waits.to_numpy().max(initial=0)) // found.season
            seasons = unknown[column] = max(longest, *written) + 1 if written else 0
        else:
            seasons = int(in_steps(years, found.season).max())
            if not ((years * 12 / found.season - seasons).abs() < 1e-6).all():
                found.notes.append(
                    f"Stock Synthesis has one {column.replace('_', ' ')}, in whole seasons: "
                    f"wrote {seasons}, which covers every group's."
                )
        written.append(seasons)
    return written
