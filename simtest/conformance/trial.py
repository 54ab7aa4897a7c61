"""An estimator with data to try it on, and how two of its fits differ."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from simtest import registry
from simtest.contracts.errors import InputError, MissingData
from simtest.contracts.estimator import Needs
from simtest.contracts.fit import Fit, target_name
from simtest.contracts.observations import Observations
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth
from simtest.fitting.chain import Step, run_step
from simtest.study.simulation import simulate

FIRST_PRESET = "skipjack"
# Sums in another order move an optimiser's answer: by at most this share of it, or of its standard error.
SHARE_OF_VALUE, SHARE_OF_SE = 1e-4, 0.02


@dataclass(frozen=True)
class Trial:
    step: Step
    data: Observations
    truth: Truth
    first: Fit

    @classmethod
    def start(cls, step: Step, data: Observations, truth: Truth) -> "Trial":
        return cls(step, data, truth, run_step(step, data, truth, {}, Streams(1)))

    def fit(self, data: Observations) -> Fit:
        return run_step(self.step, data, self.truth, {}, Streams(1))

    def changed(self, change: Callable[[str, pd.DataFrame], pd.DataFrame]) -> Observations:
        tables = self.data.tables.items()
        return self.data._with(**{name: change(name, table).reset_index(drop=True) for name, table in tables})

    @property
    def needs_met(self) -> list[Needs]:
        return [needs for needs in self.step.estimator.needs if meets(self.data, needs)]


def meets(data: Observations, needs: Needs) -> bool:
    try:
        return all(len(data.require(table, *columns)) for table, columns in needs.items())
    except MissingData:
        return False


def simulated(step: Step, preset: registry.Reference | None) -> Trial:
    """A trial on the first preset that holds enough for the estimator, or else on the last that was tried."""
    installed = sorted(registry.names(registry.OPERATING_MODELS), key=lambda name: name != FIRST_PRESET)
    trial = None
    for candidate in installed if preset is None else [preset]:
        data, truth = simulate(candidate)
        if any(meets(data, needs) for needs in step.estimator.needs):
            trial = Trial.start(step, data, truth)
            if trial.first.status not in ("no_data", "not_identifiable"):
                break
    if trial is None:
        wanted = "; or ".join(str(dict(needs)) for needs in step.estimator.needs)
        raise InputError(f"{step.label}: the simulated data lack what it needs ({wanted}); pass it `data`")
    return trial


def outcome(fit: Fit) -> str:
    return f"{fit.status} ({fit.message})" if fit.message else fit.status


def difference(one: Fit, other: Fit, exact: bool = False) -> str:
    """The first way in which two fits differ, if any."""
    if one.status != other.status:
        return f"{outcome(one)}, then {outcome(other)}"
    if one.status != "ok":
        return ""
    before, after = ({target_name(row.quantity, row.label): row for row in fit.rows} for fit in (one, other))
    if before.keys() != after.keys():
        return f"only one of the fits gives {min(before.keys() ^ after.keys())}"
    codes = [[warning.code for warning in fit.warnings] for fit in (one, other)]
    if exact and codes[0] != codes[1]:
        return f"its warnings are {codes[0]}, then {codes[1]}"
    if one.assumed.keys() != other.assumed.keys() and exact:
        return f"only one of the fits assumes {min(one.assumed.keys() ^ other.assumed.keys())}"
    for name, row in before.items():
        slack = SHARE_OF_SE * row.se if math.isfinite(row.se) else 0.0
        tolerance = {} if exact else {"rel_tol": SHARE_OF_VALUE, "abs_tol": max(slack, 1e-9)}
        for part in ("estimate", "se", "lower", "upper"):
            a, b = getattr(row, part), getattr(after[name], part)
            if not (math.isclose(a, b, **{"rel_tol": 0.0, **tolerance}) or (math.isnan(a) and math.isnan(b))):
                return f"the {part} of {name} is {a!r}, then {b!r}"
    return ""
