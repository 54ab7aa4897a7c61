"""The targets of a design among a run's results, and the refusal of those that are not there."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from simtest.contracts.dates import month_number, parse_date, period_label
from simtest.contracts.errors import InputError
from simtest.contracts.numbers import listed
from simtest.planning.plans import Floats
from simtest.planning.problem import Problem
from simtest.planning.settings import Target

FIELDS = "estimate", "truth", "se"


class Sample(NamedTuple):
    """One plan's replicates, by state, variant, replicate and target. A target that is lacking has NaN.

    For power the variants are without the change and with it; otherwise there is one.
    """

    estimate: Floats
    truth: Floats
    se: Floats

    def first(self, replicates: int) -> "Sample":
        return Sample(*(values[:, :, :replicates] for values in self))

    @property
    def relative_truth(self) -> Floats:
        return self.truth / self._level

    @property
    def errors(self) -> Floats:
        """Relative to the size of the mean truth, as in a study."""
        return (self.estimate - self.truth) / np.abs(self._level)

    @property
    def _level(self) -> Floats:
        return known_mean(np.where(np.isnan(self.estimate), np.nan, self.truth))[:, :, None]


def known_mean(values: Floats) -> Floats:
    """The mean over the replicates that have a value, or NaN if none has."""
    count = np.sum(~np.isnan(values), axis=-2)
    return np.nansum(values, axis=-2) / np.where(count, count, np.nan)


def target_values(problem: Problem, results: xr.Dataset) -> Floats:
    """By field, scenario, replicate and target."""
    ok = (results["status"].values == "ok") & (results["estimator"].values == problem.answer)
    values = np.where(ok, [results[name].values for name in FIELDS], np.nan)
    quantities, labels = results["quantity"].values, results["label"].values.tolist()
    found = []
    for number, target in enumerate(problem.file.aim.targets, 1):
        weights = _weights(target, labels, ok & (quantities == target.quantity))
        estimate, truth, se = np.where(weights > 0, values, 0)
        # Periods are taken to be independent, which is near enough for comparing plans.
        own = np.array(
            [(weights * estimate).sum(2), (weights * truth).sum(2), np.linalg.norm(weights * se, axis=2)]
        )
        own[:, weights.sum(axis=2) < 1 - 1e-9] = np.nan
        if (~np.isnan(own[0]) & np.isnan(own[1])).any() or (
            (own[1] == 0).any() and not np.nansum(abs(own[1]))
        ):
            raise InputError(
                f"{problem.place}aim.targets[{number}]: the true {target.name} is missing or zero, "
                "so it has no relative error"
            )
        found.append(own)
    return np.stack(found, axis=-1)


def _weights(target: Target, labels: Sequence[str], given: np.typing.NDArray[np.bool_]) -> Floats:
    """What each column adds to the target. Each month of a span takes the shortest period given that holds it."""
    if not target.months:
        return 1.0 * (given & (np.asarray(labels) == target.label))
    weights, periods = np.zeros(given.shape), [_months(label, target) for label in labels]
    for month in target.months:
        unmet = np.ones(given.shape[:2], dtype=bool)
        for _, column in sorted((len(own), k) for k, own in enumerate(periods) if month in own):
            weights[..., column] += (unmet & given[..., column]) / len(target.months)
            unmet &= ~given[..., column]
    return weights


def _months(label: str, target: Target) -> range:
    """The months of a label that is a period, after the target's region if it has one."""
    region = f"{target.label}/" if target.label else ""
    try:
        day, span = parse_date(label.removeprefix(region) if label.startswith(region) else "")
    except ValueError:
        return range(0)
    return range(first := int(month_number(day)), first + span)


def refuse_unestimated(
    problem: Problem,
    samples: Sequence[Sample],
    labels: Mapping[str, Sequence[str]],
    causes: Counter[str],
    under: str = "any plan tried",
) -> None:
    """Refuse the first target that none of these fits gave. `labels` are those that they did give, by quantity."""
    for number, target in enumerate(problem.file.aim.targets):
        if not all(np.isnan(sample.estimate[..., number]).all() for sample in samples):
            continue
        given = list(labels.get(target.quantity, ()))
        held = {month for label in given for month in _months(label, target)}
        if held and (unmet := [period_label(month) for month in target.months if month not in held]):
            span = f"from {period_label(min(held))} to {period_label(max(held))}"
            cause = f"its estimates run {span}, and none is for {listed(unmet, 4)}"
        elif given:
            names = listed((repr(label) if label else "no label" for label in given), 12)
            cause = f"it gives {target.quantity} only with {names}"
        elif causes:
            cause = f"most often {causes.most_common(1)[0][0]}"
        else:
            cause = f"with its settings and these data it gives no {target.quantity}"
        raise InputError(
            f"{problem.place}aim.targets[{number + 1}]: {problem.answer!r} gave no estimate of {target.name} "
            f"under {under}; {cause}"
        )
