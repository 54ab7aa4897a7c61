"""`simtest.estimator`, which also lets the function be called as `(data, **settings)`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from simtest.contracts.estimator import Estimator, Needs, SamplingUnit, declared
from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.fitting.api import fit


class CallableEstimator(Estimator):
    """Calling it is `simtest.fit`, with every check."""

    def __call__(self, data: Observations, **settings: Any) -> Fit:
        return fit(self, data, **settings)


def estimator(
    *,
    name: str | None = None,
    needs: Needs | Sequence[Needs] | None = None,
    gives: Iterable[str] | Mapping[str, str] = (),
    resample: SamplingUnit = "fish",
) -> Callable[[Callable[..., Fit]], CallableEstimator]:
    """Declare a function `(data, **settings) -> Fit` to be an estimator.

    Its further arguments, with their types and defaults, are its settings. `needs` lists columns by table,
    or several such alternatives. `gives` names quantities of the catalogue, or maps new ones to their units.
    `resample` is the independent unit, for bootstrap intervals.
    """

    def declare(function: Callable[..., Fit]) -> CallableEstimator:
        return CallableEstimator(**vars(declared(function, name, needs, gives, resample)))

    return declare
