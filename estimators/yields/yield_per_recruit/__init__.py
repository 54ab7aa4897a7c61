"""Ricker's yield per recruit."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from simtest import Estimate, Fit, InputError, NoData, Observations, estimator, setting
from simtest.toolkit import Floats, LifeHistory, MissingData, Notes, OneOrMore
from simtest.units import Duration, Length, Probability, Rate

from .schedule import COLUMNS, Schedule, read_schedules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RECRUIT_LENGTH = 42.5  # cm; the plain label in the catalogue
MOST_INTERVALS = 100_000
PERIOD = re.compile(r"\d{4}(-Q[1-4]|-\d\d?(-\d\d?)?)?")


class YieldSettings(LifeHistory):
    curve: Literal["von_bertalanffy", "richards", "cessation"] = setting("von_bertalanffy", "Growth curve")
    Linf: Length = setting(72.9, "Asymptotic length", gt=0)
    L0: Length = setting(0.3, "Length at age 0", gt=0)
    K: Rate = setting(0.819, "Growth coefficient of the von Bertalanffy and Richards curves", gt=0)
    weight_coefficient: float = setting(5.44e-6, "a in weight (kg) = a × length (cm) to the power b", gt=0)
    weight_exponent: float = setting(3.34, "b in the same", gt=0)
    F: Rate | dict[str, Rate] | None = setting(
        None, "Fishing mortality; a table by period is averaged by month of the year", labelled=True
    )
    M: Rate | dict[str, Rate] = setting(1.68, "All loss other than fishing, or a table by age", labelled=True)
    recruit_length: Length = setting(RECRUIT_LENGTH, "Length at which a fish counts as a recruit", gt=0)
    recruit_month: int | None = setting(None, "Month of recruitment; by default all alike", ge=1, le=12)
    duration: Duration = setting(20.0, "Time for which recruits are followed", gt=0, le=200)
    season: Duration = setting(1.0, "Part of each year, from recruitment, that is fished", gt=0, le=1)
    interval: Duration = setting("1 month", "Longest interval", assumed=False, gt=0)
    return_fraction: Probability | None = setting(
        None, "Share of the fish that end one season and begin the next, in place of M between them", gt=0
    )
    multipliers: OneOrMore[NonNegativeFloat] = setting((), "Further multiples of F to report", assumed=False)
    entry_lengths: OneOrMore[Length] = setting(
        (), "Further lengths at which fishing starts, to report", assumed=False
    )


_WITH_A_TABLE = {"return_fraction", "multipliers", "entry_lengths", "prorate", "bootstrap"}


@estimator(needs=[{"yield_schedule": COLUMNS}, {}], gives=["yield_per_recruit"])
def yield_per_recruit(data: Observations, settings: YieldSettings) -> Fit:
    """Yield per recruit, by multiple of F and size at entry.

    Model: Ricker's. Growth and mortality are exponential within each interval of a cohort's life. With B its
    biomass at the start, G = ln(end weight / start weight) and Z = (F + M) Δ, an interval of Δ years yields

        F Δ B (exp(G − Z) − 1) / (G − Z)

    The intervals come from a yield_schedule table, or else from the settings for growth, weight, F and M. The
    paper's two northern seasons are `season` = "7 months", `duration` = "19 months" and a `return_fraction`.
    A later entry spares the smaller fish, but yield is still per fish recruited. The plots are isopleths. It
    is a calculation from its inputs, and has no intervals. The defaults are the paper's skipjack; those of the
    cessation curve's rmax and k are bigeye's, so set them with it.

    Assumptions: equilibrium; all fish grow alike, at any density; all fish above the size at entry meet the
    same F. Recruitment is left out, so a higher yield per recruit need not be a higher yield.

    Joseph, J. and Calkins, T.P. 1969. Population dynamics of the skipjack tuna of the eastern Pacific Ocean.
    IATTC Bulletin 13(1).
    """
    notes = Notes(["The method has no intervals."])
    if "yield_schedule" in data and settings.F is None:
        stated = (
            {"curve", *data.stated["name"]} if "stated" in data else set()
        )  # filled in from an assessment
        if unused := sorted(settings.model_fields_set - _WITH_A_TABLE - stated):
            raise InputError(
                f"yield-per-recruit: {unused[0]} is not used with a yield_schedule table, unless F is set too"
            )
        schedules = read_schedules(data)
        for name in YieldSettings.model_fields.keys() - _WITH_A_TABLE:
            notes.assume(name, None)
    else:
        name = "" if settings.recruit_length == RECRUIT_LENGTH else f"recruit={settings.recruit_length:g}"
        schedules = {name: _from_settings(settings, notes)}
        if "yield_schedule" in data:
            notes.append("F is set, so the yield_schedule table was not used.")
    if settings.return_fraction is not None:
        schedules = {name: s.returning(settings.return_fraction, s.F == 0) for name, s in schedules.items()}

    multipliers = list(dict.fromkeys([1.0, *settings.multipliers]))
    rows = []
    for name, schedule in schedules.items():
        if settings.entry_lengths and schedule.length is None:
            raise InputError(
                f"{data.place('yield_schedule')}: entry_lengths needs length_start_cm and length_end_cm in every row"
            )
        if (
            schedule.length is not None
            and min(settings.entry_lengths, default=np.inf) < schedule.length.min()
        ):
            notes.append(
                f"An entry length below {schedule.length.min():.3g} cm, where {name or 'the schedule'} starts, "
                "changes nothing: smaller fish are not modelled."
            )
        for entry in dict.fromkeys([None, *settings.entry_lengths]):
            for multiplier, value in zip(multipliers, schedule.yields(multipliers, entry), strict=True):
                parts = (
                    name,
                    "" if multiplier == 1 else f"multiplier={multiplier:g}",
                    "" if entry is None else f"entry={entry:g}",
                )
                rows.append(Estimate("yield_per_recruit", value, label="/".join(filter(None, parts))))
    reach = np.linspace(0, max(5.0, *multipliers), 41)
    return Fit(
        rows,
        notes=notes,
        tables={
            "isopleths": lambda: pd.concat(
                [_surface(s, reach).assign(schedule=n) for n, s in schedules.items()]
            )
        },
        plots={f"isopleths {name}".strip(): partial(_draw, s, reach) for name, s in schedules.items()},
    )


def _from_settings(settings: YieldSettings, notes: Notes) -> Schedule:
    if settings.F is None:
        raise MissingData("yield-per-recruit: set F, or give a yield_schedule table")
    if settings.recruit_length >= settings.Linf:
        raise NoData(f"no fish reaches recruit_length, since Linf is {settings.Linf:g} cm")
    if settings.duration > MOST_INTERVALS * settings.interval:
        raise InputError(f"yield-per-recruit: interval: gives more than {MOST_INTERVALS:,} intervals")
    _check_defaults(settings, notes)
    monthly = _by_month(settings.F, notes)
    # Every change of F falls on an edge, whatever the interval.
    edges = [np.arange(0, settings.duration, settings.interval), np.array([settings.duration])]
    if settings.season < 1:
        edges += [np.arange(first, settings.duration) for first in (0, settings.season)]
    if np.ptp(monthly):
        edges.append(np.arange(0, settings.duration, 1 / 12))
    time = np.unique(np.round(np.concatenate(edges), 9))
    middle = (time[:-1] + time[1:]) / 2
    first_months = (
        np.arange(12 if np.ptp(monthly) else 1)
        if settings.recruit_month is None
        else np.array([settings.recruit_month - 1])
    )
    F = monthly[(first_months[:, None] + (12 * middle).astype(int)) % 12] * (middle % 1 < settings.season)
    ages = np.linspace(0, 30, 1441)
    recruit_age = np.interp(settings.recruit_length, settings.length(ages), ages)
    length = settings.length(np.array([time[:-1], time[1:]]), settings.recruit_length)
    return Schedule(
        np.diff(time),
        settings.weight(length),
        length,
        F,
        LifeHistory.mortality_at_age(settings.M, recruit_age + middle),
    )


def _check_defaults(settings: YieldSettings, notes: Notes) -> None:
    """Show the curve that was used, and warn if skipjack's other values are left on a fish of another size."""
    notes.assume("curve", settings.curve)
    used = {"von_bertalanffy": {"K"}, "richards": {"K", "shape"}, "cessation": {"rmax", "k"}}[settings.curve]
    for name in {"K", "shape", "rmax", "k"} - used:
        notes.assume(name, None)
    usual = YieldSettings.model_fields["Linf"].default
    unset = sorted({"M", "weight_coefficient", "weight_exponent", *used & {"K"}} - settings.model_fields_set)
    if unset and not 0.6 < settings.Linf / usual < 1.6:
        notes.warn(
            "unsuitable_default",
            f"Linf is {settings.Linf:g} cm, far from skipjack's {usual:g}, but skipjack's defaults stand for "
            f"{', '.join(unset)}. Set them for this stock.",
        )


def _by_month(F: float | Mapping[str, float], notes: Notes) -> Floats:
    """F in January to December. Where periods overlap, the shorter is used."""
    if not isinstance(F, Mapping) or "" in F:
        return np.full(12, F[""] if isinstance(F, Mapping) else F)
    periods = []
    for name, value in F.items():
        ends = name.strip().split("/")
        if len(ends) <= 2 and all(map(PERIOD.fullmatch, ends)):
            with suppress(ValueError):
                first = pd.Period(ends[0]).asfreq("M", "start").ordinal
                periods.append((pd.Period(ends[-1]).asfreq("M", "end").ordinal - first + 1, first, value))
    if not periods:
        raise InputError("yield-per-recruit: F: no label of the table is a period, such as '2004-05'")
    if others := len(F) - len(periods):
        notes.append(f"Left out {others} values of F whose labels are not plain periods.")
    by_month = {first + k: value for span, first, value in sorted(periods, reverse=True) for k in range(span)}
    month = np.array(list(by_month)) % 12
    counts = np.bincount(month, minlength=12)
    if not counts.all():
        notes.append(
            f"F is given for {np.count_nonzero(counts)} months of the year, and taken as 0 in the rest."
        )
    return np.bincount(month, list(by_month.values()), 12) / np.maximum(counts, 1)


def _surface(schedule: Schedule, multipliers: Floats) -> pd.DataFrame:
    entries: list[float | None] = [None]
    if schedule.length is not None and np.ptp(schedule.length):
        entries = np.linspace(schedule.length.min(), schedule.length.max(), 41)[:-4].tolist()
    return pd.DataFrame(
        {
            "entry_length_cm": np.repeat(np.array(entries, dtype=float), len(multipliers)),
            "multiplier": np.tile(multipliers, len(entries)),
            "yield_per_recruit": np.concatenate([schedule.yields(multipliers, entry) for entry in entries]),
        }
    )


def _draw(schedule: Schedule, multipliers: Floats, axes: "Axes") -> None:
    entry, multiplier, value = _surface(schedule, multipliers).to_numpy().T.reshape(3, -1, len(multipliers))
    if len(value) == 1:
        axes.plot(multipliers, value[0])
        axes.set(xlabel="multiplier of F", ylabel="yield per recruit, kg")
        return
    bands = axes.contourf(multiplier, entry, value, levels=10, cmap="Blues")
    axes.contour(bands, colors="white", linewidths=0.5)
    axes.figure.colorbar(bands, ax=axes, label="yield per recruit, kg")
    axes.plot(1, entry[0, 0], "o", color="#D55E00", clip_on=False, zorder=3, label="as fished")
    axes.set(xlabel="multiplier of F", ylabel="length at entry, cm")
    axes.legend(loc="upper right", frameon=True)
