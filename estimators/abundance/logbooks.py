"""One fleet's logged catch and effort as arrays, and their sums by period and region."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import PositiveFloat, model_validator

from simtest.contracts.errors import InputError, NoData
from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.observations import Observations, complete_rows
from simtest.contracts.settings import refusal, setting

from ..common.arrays import Floats, Integers, Mask, summed
from ..common.columns import coded, months_and_span, position
from ..common.settings import Name

NEEDS = {"catch_effort": ["date", "effort", "catch_t"]}


class FleetSettings(EstimatorSettings):
    fleet: Name | None = setting(None, "Fleet to use; by default that with the largest logged catch")
    region: Name | None = setting(None, "Use this region alone")

    def bar_to_bootstrap(self) -> str:
        """What keeps strata from being drawn again, if anything does."""
        return "" if self.region is None else "one region is chosen; give that region's rows alone"

    @model_validator(mode="after")
    def _check_bootstrap(self) -> Self:
        if self.bootstrap and (cause := self.bar_to_bootstrap()):
            raise refusal("bootstrap", f"strata cannot be drawn again when {cause}")
        return self


class EffortSettings(FleetSettings):
    fishing_power: dict[str, PositiveFloat] | None = setting(
        None, "Power of each vessel class, by which its effort is multiplied", labelled=True
    )


@dataclass(frozen=True)
class Logbook:
    """Rows of catch and effort. `unit` starts the labels of results: fleet[:standard class][/region]."""

    fleet: str
    unit: str
    month: Integers
    span: int  # the longest period of any row, in months
    region: Integers
    regions: list[str]
    vessel: Integers
    classes: list[str]
    effort: Floats
    catch: Floats

    def totals(self, months: int, periods: Integers | None = None) -> tuple[Integers, Floats, Floats]:
        """Periods of `months` months, counted from 1970, with catch and effort by period and region."""
        own = self.month // months
        periods = np.unique(own) if periods is None else periods
        kept = np.isin(own, periods)
        cell = np.searchsorted(periods, own[kept]), self.region[kept]
        shape = len(periods), len(self.regions)
        return periods, summed(self.catch[kept], cell, shape), summed(self.effort[kept], cell, shape)


def joined(*parts: str) -> str:
    return "/".join(part for part in parts if part)


def in_standard_days(fleet: str, standard: str) -> str:
    return f"{fleet}:{standard}" if fleet else f"class {standard}"


def year_label(unit: str, year: int) -> str:
    return joined(unit, str(1970 + year))


def named_columns(frame: pd.DataFrame) -> list[str]:
    """Those of fleet and region that the table has, and does not leave wholly blank."""
    return [column for column in ("fleet", "region") if any(coded(frame, column)[1])]


def read_logbooks(
    data: Observations, settings: FleetSettings, notes: list[str], by_class: bool = False
) -> "Logbooks":
    """The usable rows of catch_effort in the chosen region."""
    power = getattr(settings, "fishing_power", None)
    wanted = [*NEEDS["catch_effort"], *named_columns(data.catch_effort)]
    if by_class or power:
        data.require("catch_effort", "vessel_class")
    frame = complete_rows(data, "catch_effort", wanted, notes)
    if frame.empty:
        raise NoData("catch_effort has no usable rows")
    return Logbooks(data, frame, settings.region, power or {}, by_class, notes)


@dataclass(frozen=True)
class Logbooks:
    """All fleets' rows, from which one fleet's are taken."""

    data: Observations
    frame: pd.DataFrame
    region: str | None
    power: Mapping[str, float]
    by_class: bool
    notes: list[str]

    @property
    def fleets(self) -> list[str]:
        """The fleets that logged a catch, the largest first."""
        codes, names = coded(self.frame, "fleet")
        caught = np.bincount(codes, self.frame["catch_t"].to_numpy() * self._in_region(), len(names))
        if not caught.any():
            raise NoData("no catch was logged")
        return [names[k] for k in np.argsort(-caught, kind="stable") if caught[k] > 0]

    def of(self, fleet: str | None) -> Logbook:
        """One fleet's rows, with effort in standard units if its fishing powers are given."""
        place = self.data.place("catch_effort")
        codes, names = coded(self.frame, "fleet")
        if fleet is None:
            fleet, *others = self.fleets
            if others:
                self.notes.append(f"Used {fleet}, which logged the most catch; set `fleet` for another.")
        kept = (codes == position(fleet, names, "fleet", place)) & self._in_region()
        effort, catch = self.frame["effort"].to_numpy(), self.frame["catch_t"].to_numpy()
        kept = self._without(kept, (effort == 0) & (catch > 0), "a catch but no effort")
        vessel, classes = coded(self.frame, "vessel_class")
        powers, standard = self._powers(fleet, classes)
        if (self.by_class or powers) and "vessel_class" in self.frame:
            kept = self._without(kept, self.frame["vessel_class"].isna().to_numpy(), "no vessel_class")
        if powers:
            effort = effort * np.array([powers.get(name, np.nan) for name in classes])[vessel]
            unknown = ", ".join(classes[k] for k in np.unique(vessel[kept & np.isnan(effort)]))
            kept = self._without(kept, np.isnan(effort), f"no fishing_power (class {unknown})")
        if not catch[kept].any():
            raise NoData(f"{fleet or 'the fleet'} logged no catch with its effort")
        month, span = months_and_span(
            self.data, "catch_effort", self.frame.loc[kept, ["date", "date_months"]]
        )
        if span > max(1, self.frame["date_months"].to_numpy()[kept].min()):
            self.notes.append(
                f"Rows of catch_effort are added up over {span} months, which the longest need."
            )
        region, regions = coded(self.frame, "region")
        unit = joined(in_standard_days(fleet, standard) if powers else fleet, self.region or "")
        return Logbook(
            fleet, unit, month, span, region[kept], regions, vessel[kept], classes, effort[kept], catch[kept]
        )

    def _in_region(self) -> Mask:
        if self.region is None:
            return np.ones(len(self.frame), dtype=bool)
        codes, names = coded(self.frame, "region")
        return codes == position(self.region, names, "region", self.data.place("catch_effort"))

    def _without(self, kept: Mask, faulty: Mask, fault: str) -> Mask:
        if count := int((kept & faulty).sum()):
            self.notes.append(f"Left out {count} rows of catch_effort that have {fault}.")
        return kept & ~faulty

    def _powers(self, fleet: str, classes: list[str]) -> tuple[dict[str, float], str]:
        """The fleet's powers by class, and its standard class. Keys are [fleet/]class[:standard]."""
        powers: dict[str, float] = {}
        standards = set()
        for key, value in self.power.items():
            name, _, standard = key.removeprefix(f"{fleet}/").partition(":")
            if name in classes:
                powers[name] = value
                standards |= {standard} - {""}
            elif "/" not in name:
                position(name, classes, "vessel_class", "fishing_power")
        if len(standards) > 1:
            raise InputError(f"fishing_power: has several standard classes: {', '.join(sorted(standards))}")
        if self.power and not powers:
            self.notes.append(f"fishing_power has no class of {fleet}, whose effort is used as logged.")
        if standards:
            standard = standards.pop()
            return {standard: 1.0} | powers, standard
        return powers, next((name for name, value in powers.items() if value == 1), "standard")
