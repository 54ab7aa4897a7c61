"""What `simtest check` draws: returns by time at liberty, and a map."""

from pathlib import Path

import numpy as np
import pandas as pd

from simtest.cli.terminal import heading, print_table, say
from simtest.contracts.dates import month_number
from simtest.contracts.observations import Observations
from simtest.files.geography import degrees_label, east_of, places, western_edge
from simtest.units import DAYS_PER_YEAR

MOST_BARS = 14
BAR = 40
MAP_COLUMNS, MAP_LINES = 68, 18
_STEPS = {1: "Months", 3: "Quarters", 12: "Years"}


def returns_by_liberty(data: Observations) -> tuple[str, pd.Series, float] | None:
    """The unit of time, the fish by whole units since release, and the fish whose time is not known."""
    caught = data.recaptures
    if caught.empty:
        return None
    days = caught.get("days_at_liberty", pd.Series(np.nan, caught.index)).to_numpy()
    finest, dated = 1, np.zeros(len(caught), dtype=bool)
    start = stop = spans = np.zeros(len(caught), dtype=np.int64)
    if "date" in caught and "release_date" in caught:
        dated = (caught["date"].notna() & caught["release_date"].notna()).to_numpy()
        start, stop = month_number(caught["release_date"]), month_number(caught["date"])
        spans = np.maximum(caught["date_months"], caught["release_date_months"]).to_numpy()
        finest = int(np.median(spans[dated])) if dated.any() else 1
    for step in [step for step in _STEPS if step >= finest] or [12]:
        by_dates = np.where(dated & (spans <= step), stop // step - start // step, np.nan)
        elapsed = np.where(np.isnan(days), by_dates, days // (step * DAYS_PER_YEAR / 12))
        elapsed[elapsed < 0] = np.nan
        fish = caught["count"].groupby(elapsed).sum()
        if not fish.sum() or fish[fish.index < MOST_BARS].sum() >= 0.9 * fish.sum():
            break
    if not fish.sum():
        return None
    fish = fish.groupby(np.minimum(fish.index, MOST_BARS).astype(int)).sum()
    fish = fish.reindex(range(fish.index.max() + 1), fill_value=0).rename(
        index=lambda n: f"{n}{'+' * (n == MOST_BARS)}"
    )
    return _STEPS[step], fish, float(caught["count"][np.isnan(elapsed)].sum())


def print_returns(data: Observations) -> None:
    if found := returns_by_liberty(data):
        unit, fish, unknown = found
        heading("Returns by time at liberty")
        rows = [[when, f"{n:,.0f}", "#" * int(np.ceil(BAR * n / fish.max()))] for when, n in fish.items()]
        print_table(
            [unit, "Fish", ""], rows + [["unknown", f"{unknown:,.0f}", ""]] * bool(unknown), numeric=(0, 1)
        )


def print_map(data: Observations) -> None:
    if not (found := places(data)):
        return
    together = pd.concat(found.values())
    west = western_edge(together["lon"].to_numpy())
    east = east_of(west, together["lon"].to_numpy()).max()
    south, north = together["lat"].agg(["min", "max"])
    # A character is about twice as tall as it is wide.
    degrees = max((east - west) / (MAP_COLUMNS - 1), (north - south) / (2 * MAP_LINES - 2), 0.05)
    grid = np.full((round((north - south) / (2 * degrees)) + 1, round((east - west) / degrees) + 1), " ")
    marks = {
        name: mark
        for name, mark in (("tracks", "."), ("recaptures", "x"), ("releases", "O"))
        if name in found
    }
    for name, mark in marks.items():
        across = (east_of(west, found[name]["lon"].to_numpy()) - west) / degrees
        down = (north - found[name]["lat"].to_numpy()) / (2 * degrees)
        grid[down.round().astype(int), across.round().astype(int)] = mark
    heading("Map")
    edges = [
        degrees_label(value, sides)
        for value, sides in ((west, "EW"), (east, "EW"), (south, "NS"), (north, "NS"))
    ]
    say(
        "From {} east to {}, and from {} to {}: ".format(*edges)
        + ", ".join(f"{m} {n}" for n, m in marks.items())
        + "."
    )
    rule = f"+{'-' * grid.shape[1]}+"
    print("\n".join([rule, *(f"|{''.join(line)}|" for line in grid), rule]))


def write_pictures(data: Observations, folder: Path, kind: str) -> list[str]:
    from simtest.plots.maps import tag_map
    from simtest.plots.returns import returns_plot
    from simtest.plots.style import save

    figures = {}
    if found := returns_by_liberty(data):
        figures[f"returns.{kind}"] = returns_plot(*found)
    if places(data):
        figures[f"map.{kind}"] = tag_map(data)
    for name, figure in figures.items():
        save(figure, folder / name)
    return list(figures)
