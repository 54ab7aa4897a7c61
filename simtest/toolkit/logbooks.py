"""One fleet's logged catch and effort as arrays, and their sums by period and region."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from simtest.contracts.errors import InputError, NoData
from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.observations import Observations
from simtest.contracts.settings import refusal, setting
from simtest.toolkit.basics import Floats, Integers, Name, position, summed
from simtest.toolkit.rows import Rows


class LogbookSettings(EstimatorSettings):
    """Settings that choose among the logbooks."""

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


@dataclass(frozen=True)
class Logbook:
    """One fleet's rows of catch and effort. `region` and `vessel` are places in `regions` and `classes`.

    `unit` starts the labels of results: fleet[:standard class][/region].
    """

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

    def label(self, *parts: str, standard: str | None = None) -> str:
        """A result's label: the unit, in days of a `standard` class if there is one, and then the parts."""
        unit = self.unit if standard is None else _in_standard_days(self.fleet, standard)
        return "/".join(filter(None, (unit, *parts)))


def _in_standard_days(fleet: str, standard: str) -> str:
    return f"{fleet}:{standard}" if fleet else f"class {standard}"


class Logbooks:
    """The usable rows of catch_effort in one `region` or all, from which `of` takes one fleet's.

    Effort is multiplied by the `power` of each vessel class, if that is given. `by_class` requires the classes.
    """

    def __init__(
        self,
        data: Observations,
        notes: list[str],
        region: str | None = None,
        power: Mapping[str, float] | None = None,
        by_class: bool = False,
    ) -> None:
        self._notes, self._place = notes, data.place("catch_effort")
        self._region, self._power, self._by_class = region, power or {}, by_class
        rows = Rows(data, "catch_effort", notes, *["vessel_class"] * bool(by_class or power))
        rows = rows.complete("date", "effort", "catch_t", *rows.named("fleet", "region"))
        if not len(rows):
            raise NoData("catch_effort has no usable rows")
        self._fleets, self._regions, self._classes = map(rows.names, ("fleet", "region", "vessel_class"))
        if region is not None:
            position(region, self._regions, "region", self._place)
            rows = rows.only("region", [region])
        self._rows = rows

    @property
    def fleets(self) -> list[str]:
        """The fleets that logged a catch, the largest first."""
        names = self._fleets
        caught = np.bincount(self._rows.positions("fleet", names), self._rows["catch_t"], len(names))
        if not caught.any():
            raise NoData("no catch was logged")
        return [names[k] for k in np.argsort(-caught, kind="stable") if caught[k] > 0]

    def of(self, fleet: str | None) -> Logbook:
        """One fleet's rows, by default the largest's, with effort in standard units if its powers are given."""
        if fleet is None:
            fleet, *others = self.fleets
            if others:
                self._notes.append(f"Used {fleet}, which logged the most catch; set `fleet` for another.")
        position(fleet, self._fleets, "fleet", self._place)
        rows = self._rows.where(self._rows.positions("fleet", [fleet]) == 0)
        rows = rows.without((rows["effort"] == 0) & (rows["catch_t"] > 0), "that have a catch but no effort")
        powers, standard = self._powers(fleet, self._classes)
        if self._by_class or powers:
            rows = rows.without(rows.positions("vessel_class", [""]) == 0, "that have no vessel_class")
        if powers:
            unknown = ", ".join(name for name in rows.names("vessel_class") if name not in powers)
            lacking = rows.positions("vessel_class", list(powers)) < 0
            rows = rows.without(lacking, f"that have no fishing_power (class {unknown})")
        if not rows["catch_t"].any():
            raise NoData(f"{fleet or 'the fleet'} logged no catch with its effort")
        month, span = rows.periods()
        if span > max(1, rows["date_months"].min()):
            self._notes.append(
                f"Rows of catch_effort are added up over {span} months, which the longest need."
            )
        region, vessel = (
            rows.positions("region", self._regions),
            rows.positions("vessel_class", self._classes),
        )
        effort = rows["effort"] * np.array([powers.get(name, 1.0) for name in self._classes])[vessel]
        unit = "/".join(filter(None, (_in_standard_days(fleet, standard) if powers else fleet, self._region)))
        return Logbook(
            fleet, unit, month, span, region, self._regions, vessel, self._classes, effort, rows["catch_t"]
        )

    def _powers(self, fleet: str, classes: list[str]) -> tuple[dict[str, float], str]:
        """The fleet's powers by class, and its standard class. Keys are [fleet/]class[:standard]."""
        powers: dict[str, float] = {}
        standards = set()
        for key, value in self._power.items():
            name, _, standard = key.removeprefix(f"{fleet}/").partition(":")
            if name in classes:
                powers[name] = value
                standards |= {standard} - {""}
            elif "/" not in name:
                position(name, classes, "vessel_class", "fishing_power")
        if len(standards) > 1:
            raise InputError(f"fishing_power: has several standard classes: {', '.join(sorted(standards))}")
        if self._power and not powers:
            self._notes.append(f"fishing_power has no class of {fleet}, whose effort is used as logged.")
        if standards:
            standard = standards.pop()
            return {standard: 1.0} | powers, standard
        return powers, next((name for name, value in powers.items() if value == 1), "standard")
