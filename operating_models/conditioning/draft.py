"""The settings found so far, and what they are found from."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import cast

import pandas as pd

from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.operating_model import OperatingModel
from simtest.contracts.settings import leaves
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth
from simtest.fitting.proration import time_step

from ..arrays import Floats
from ..settings import OceanSettings

DATA = "From your data"
FITTED = "Fitted to your data"
ASSUMED = "Assumed by the fit, and made true here"
MATCHED = "Set so that the model gives the fitted values, or as many tags as you had back"

_OF_ALL_TAGS = {"F", "F_mean", "F_median", "tag_attrition", "tag_survival"}


def rounded(value: float) -> float:
    return float(f"{value:.5g}")


def table_of(keys: Iterable[object], values: Iterable[float]) -> dict[str, float]:
    """A setting's table by age, length or period."""
    return {key_of(key): rounded(value) for key, value in zip(keys, values, strict=True)}


def key_of(key: object) -> str:
    return f"{key:.6g}" if isinstance(key, float) else str(key)


def chances_by_name(matrix: Floats, regions: list[str]) -> dict[str, dict[str, float]]:
    matrix = matrix / matrix.sum(axis=1, keepdims=True)
    return {
        start: {stop: rounded(chance) for stop, chance in zip(regions, row, strict=True)}
        for start, row in zip(regions, matrix, strict=True)
    }


@dataclass
class Sketch:
    """Settings by dotted key, each with its origin. `filed` is as in `Conditioned`.

    `refusal` starts the message if the model cannot take them.
    """

    model: OperatingModel
    data: Observations
    _: KW_ONLY
    refusal: str = ""
    values: dict[str, tuple[object, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    filed: dict[str, dict[str, object]] = field(default_factory=dict)

    def set(self, key: str, value: object, origin: str) -> None:
        self.values[key] = (rounded(value) if isinstance(value, float) else value), origin

    def file(self, key: str, name: str, by: str | list[str] = "", column: str = "") -> None:
        """Have the value at this key written to a CSV file."""
        place = {"file": f"{name}.csv", "by": by, "column": column}
        self.filed[key] = {part: given for part, given in place.items() if given}

    def state(self, name: str, table: pd.DataFrame, origin: str) -> None:
        """Have the simulated data carry one of an assessment's tables."""
        rows = [
            {
                key: rounded(cell) if isinstance(cell, float) else cell
                for key, cell in row.items()
                if pd.notna(cell)
            }
            for row in table.to_dict("records")
        ]
        if rows:
            self.set(f"observation.stated.{name}", rows, origin)
            self.file(
                f"observation.stated.{name}", "stated" + f"-{name.replace('_', '-')}" * (name != "stated")
            )

    def overrule(self, values: Mapping[str, object], origin: str) -> None:
        """Set those of the dotted keys that have another value now, so that the file lists no others."""
        now = dict(leaves(self.settings().model_dump(mode="json")))
        for key, value in values.items():
            if now.get(key) != value:
                self.set(key, value, origin)

    def settings(self, **changes: object) -> OceanSettings:
        values = {key: value for key, (value, _) in self.values.items()}
        place = self.refusal or f"the {self.model.name} preset cannot take these data; try another --preset: "
        return cast(OceanSettings, self.model.configure(values, changes, place=place))

    def simulate(self, settings: OceanSettings, replicate: int = 0) -> tuple[Observations, Truth]:
        return self.model(settings, Streams(1, replicate))


@dataclass
class Draft(Sketch):
    """Those that come from a fit."""

    fit: Fit
    fit_settings: Mapping[str, object] = field(default_factory=dict)
    changed_settings: dict[str, object] = field(default_factory=dict)

    def estimates(self, quantity: str) -> dict[str, float]:
        """The fit's finite values of a quantity, by label."""
        rows = (row for row in self.fit.rows if row.quantity == quantity and math.isfinite(row.estimate))
        return {row.label: float(row.estimate) for row in rows}

    @cached_property
    def assumed(self) -> dict[str, object]:
        """The fit's settings, with what it used in their place."""
        used = {name: each.value for name, each in self.fit.assumed.items() if each.value is not None}
        # A mixing period for each group becomes the longest.
        if isinstance(periods := used.get("mixing_period"), list):
            used["mixing_period"] = max(periods)
        return {**self.fit_settings, **used}

    def known(self, setting: str) -> dict[str, float]:
        """What the fit took as known, by label; one value for all has the label ""."""
        value = self.assumed.get(setting)
        table = value if isinstance(value, Mapping) else {"": value}
        return {label: float(value) for label, value in table.items() if isinstance(value, int | float)}

    @property
    def restated(self) -> dict[str, object]:
        """Settings that the estimator needs in the study, as simulated data do not state what the real ones did."""
        stated = (name for name, each in self.fit.assumed.items() if "source" in each)
        given = {name: self.assumed[name] for name in stated if name in self.fit_settings}
        # None stands for a setting that the simulated data state too.
        return {name: value for name, value in (given | self.changed_settings).items() if value is not None}

    @cached_property
    def one_F(self) -> bool:
        """Whether the fit takes all mixed tags in a place to meet the same F, whatever their size."""
        return any(row.quantity in _OF_ALL_TAGS for row in self.fit.rows)

    @property
    def by_fleet(self) -> bool:
        """Whether the fit gives each fleet an F of its own in each region."""
        return "F_by_fleet" in self.fit.tables

    @cached_property
    def M_by_age(self) -> bool:
        return bool(self.estimates("M").keys() - {""})

    @cached_property
    def period(self) -> int:
        """The months to which the tags are dated."""
        return time_step(self.data) if self.one_F or self.M_by_age else 1

    @property
    def fitted_period(self) -> int:
        """The months for which the fit gives chances of moving: it labels them from/to/3 months."""
        span = re.search(r"/(\d+) months$", next(iter(self.estimates("movement")), ""))
        return int(span[1]) if span else 1

    def scale_fishing(self, factor: float) -> None:
        for name, fleet in self.settings().fleets.items():
            self.set(f"fleets.{name}.catchability", float(fleet.catchability * factor), MATCHED)
