"""The variance of lengths, in likelihoods that give each fish two lengths and an effect of its own."""

from typing import Any, Literal

import jax.numpy as jnp

from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.settings import setting
from simtest.engine import Parameter, normal_nll

from .increments import Increments

Form = Literal["proportional", "constant", "linear"]
FORM_MEANING = "The SD of measurement error is β L (proportional), α (constant) or α + β L (linear)"

SMALLEST_CV = 1e-5
HALVED = (
    "With a parameter for each fish, variances come out at about half their true value, and intervals are "
    "too narrow. The setting correct_variance mends that."
)


class VarianceSettings(EstimatorSettings):
    correct_variance: bool = setting(
        False, "Allow for the degree of freedom that each fish's own parameter uses, which the paper does not"
    )

    def freedom(self, fish: Increments, shared: int) -> float:
        """The share of the lengths that count towards the variance, with `shared` parameters for the mean."""
        return (fish.n - shared) / (2 * fish.n) if self.correct_variance else 1.0


def proportional(form: Form) -> Parameter:
    """The share of an SD, at the mean release length, that is proportional to length."""
    return Parameter(float(form != "constant"), 0.0, 1.0, fixed=form != "linear")


def sd_scale(p: Any, data: Any, length: Any) -> Any:
    """α + β L, over its coefficient of variation at the mean release length."""
    return p["proportional"] * length + (1 - p["proportional"]) * data["centre"]


def length_nll(length: Any, mean: Any, sd: Any, data: Any) -> Any:
    """The normal density if `freedom` is 1; otherwise the restricted likelihood, which counts ln(sd) less."""
    return normal_nll(length, mean, sd) - (1 - data["freedom"]) * jnp.log(sd)
