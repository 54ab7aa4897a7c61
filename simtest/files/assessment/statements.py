"""Put what an assessment states into simtest's tables, in the same way for both programs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simtest.contracts.columns import Source
from simtest.curves.growth import cessation, richards
from simtest.files.assessment.stream import Floats, Found


def add(found: Found, table: str, path: Path, frame: pd.DataFrame) -> None:
    found.tables[table] = frame.dropna(axis=1, how="all") if len(frame) else frame
    found.sources[table] = Source(str(path), np.arange(len(frame)) + 1, f"{table} row")


def groups_of(found: Found) -> list[str]:
    """The groups' names, in the file's order."""
    return list(found.tables["releases"]["group"].unique())


def state(found: Found, path: Path, values: Mapping[str, ArrayLike], remark: str = "") -> None:
    """Add rows to `stated`. An array has a value for each group, and takes one row if they are equal."""
    rows = []
    for name, given in values.items():
        each = np.atleast_1d(np.asarray(given, dtype=float))
        pairs = zip(groups_of(found), each, strict=True) if np.ptp(each) else [(None, each[0])]
        rows += [(name, group, value, path.name + remark) for group, value in pairs]
    frame = pd.DataFrame(rows, columns=["name", "group", "value", "source"])
    earlier = found.tables.get("stated")
    add(found, "stated", path, frame if earlier is None else pd.concat([earlier, frame], ignore_index=True))


def state_period(found: Found, column: str, years: ArrayLike) -> None:
    """The mixing period or the last period: one for each group, or one for all."""
    releases = found.tables["releases"]
    releases[column] = releases["group"].map(pd.Series(years, groups_of(found), dtype=float))


def state_neighbours(found: Found, path: Path, pairs: Iterable[tuple[str, str]]) -> None:
    frame = pd.DataFrame(list(dict.fromkeys(pairs)), columns=["region", "neighbour"])
    if len(frame):
        add(found, "neighbours", path, frame)


def state_fleets(found: Found, path: Path, fleets: pd.DataFrame) -> None:
    """The table of fleets. A fleet keeps to one region, which is thus that of its recaptures."""
    add(found, "fleets", path, fleets)
    if "region" in found.tables["fleets"]:
        recaptures = found.tables["recaptures"]
        recaptures["region"] = recaptures["fleet"].map(fleets.set_index("fleet")["region"])


def state_catch(found: Found, path: Path, records: pd.DataFrame) -> None:
    """From `date`, `fleet`, `catch`, `weighed` and `effort`. Records of one period add up."""
    fleets = found.tables["fleets"].set_index("fleet")
    records = records[records["fleet"].map(fleets["role"]) == "catch"]
    frame = records[["date", "fleet", "effort"]].assign(
        region=records["fleet"].map(fleets["region"]),
        catch_t=records["catch"].where(records["weighed"]),
        catch_fish=records["catch"].where(~records["weighed"]),
    )
    frame = frame.groupby(["date", "fleet", "region"], sort=False, dropna=False).sum(skipna=False)
    if len(frame):
        add(found, "catch_effort", path, frame.reset_index())
    if counted := list(records["fleet"][~records["weighed"]].unique()):
        found.notes.append(
            f"{path}: the catch of {listed('fleet', counted)} is in numbers, "
            "so it is under catch_fish and is no part of catch_t."
        )


def listed(kind: str, names: Sequence[str]) -> str:
    return f"{kind}{'s' * (len(names) > 1)} {', '.join(names)}"


def state_growth(
    found: Found, path: Path, ages: Floats, lengths: Floats, curve: Mapping[str, float] | None, of: str = ""
) -> None:
    """Lengths at age, and the `curve` that gives them. If simtest has no such curve, its nearest is stated."""
    add(found, "stated_growth", path, pd.DataFrame({"age": ages, "length_cm": lengths}))
    if curve is None:
        curve, worst = nearest_curve(ages, lengths)
        of += f", as a curve that is up to {worst:.1f} cm off"
    state(found, path, curve, of)


def richards_through(
    first: tuple[float, float], last: tuple[float, float], rate: float, power: float
) -> dict[str, float] | None:
    """simtest's parameters for a curve through two (age, length), on which length**power slows at `rate`."""
    (young, short), (old, long) = first, last
    if power <= 0:
        return None
    limit = short**power + (long**power - short**power) / -np.expm1(-rate * (old - young))
    origin = limit - (limit - short**power) * np.exp(rate * young)
    if origin <= 0:
        return None
    curve = {"Linf": limit ** (1 / power), "L0": origin ** (1 / power), "K": rate / power}
    return curve if power == 1 else curve | {"shape": 1 - power}


def nearest_curve(ages: Floats, lengths: Floats) -> tuple[dict[str, float], float]:
    """The Richards or cessation curve of least squares, and its largest error."""
    # SciPy's optimisers take longer to import than most assessments take to read.
    from scipy.optimize import least_squares

    short, long, pace = lengths.min(), lengths.max(), 2 / ages.max()
    # Each parameter's start and bounds.
    ends = {"Linf": (1.05 * long, 1.01 * short, 10 * long), "L0": (short / 2, short / 100, short)}
    forms: list[tuple[Callable[..., Floats], dict[str, tuple[float, float, float]]]] = [
        (richards, ends | {"K": (pace, 0, np.inf), "shape": (0, -5, 0.9)}),
        (cessation, ends | {"rmax": (pace * long, 0, np.inf), "k": (pace, pace / 100, 20 * pace)}),
    ]
    fits = []
    for curve, parameters in forms:
        start, *bounds = np.array(list(parameters.values())).T

        def errors(
            values: Floats, curve: Callable[..., Floats] = curve, names: Iterable[str] = parameters
        ) -> Floats:
            return curve(ages, **dict(zip(names, values, strict=True))) - lengths

        best = least_squares(errors, start, bounds=bounds)
        fits.append((dict(zip(parameters, best.x, strict=True)), float(np.abs(best.fun).max())))
    return min(fits, key=lambda fit: fit[1])
