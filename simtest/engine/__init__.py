"""Maximum likelihood in JAX: declare the parameters and one formula, and inherit the fitting.

Define a model once, at the top of a file, so that it is compiled once for each size of data.
"""

from simtest.engine.arrays import Array, Arrays
from simtest.engine.compiled import compiled
from simtest.engine.densities import POISSON_LIMIT, log_mean_alive, negative_binomial_nll, normal_nll
from simtest.engine.models import Blocks, Effects, IndividualEffects, Likelihood, RandomEffects, Scoring
from simtest.engine.padding import padded, padded_size
from simtest.engine.parameters import Parameter
from simtest.engine.solution import Solution

__all__ = [
    "POISSON_LIMIT",
    "Array",
    "Arrays",
    "Blocks",
    "Effects",
    "IndividualEffects",
    "Likelihood",
    "Parameter",
    "RandomEffects",
    "Scoring",
    "Solution",
    "compiled",
    "log_mean_alive",
    "negative_binomial_nll",
    "normal_nll",
    "padded",
    "padded_size",
]
