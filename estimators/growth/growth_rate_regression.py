"""Growth rate against mean length (Maunder et al. 2022)."""

import math

import numpy as np
from scipy.optimize import nnls

from simtest import Fit, Observations, estimator, fitted_table, setting, wald
from simtest.toolkit import Increments, IncrementSettings, Notes, Regression, asymptote
from simtest.units import DAYS_PER_YEAR, Speed


class RateSettings(IncrementSettings):
    min_days: float = setting(50.0, "Leave out fish at liberty for fewer days than this", gt=0, assumed=False)
    min_rate: Speed = setting(-0.1 * DAYS_PER_YEAR, "Leave out fish that seem to have grown more slowly")
    max_rate: Speed = setting(0.2 * DAYS_PER_YEAR, "Leave out fish that seem to have grown faster")
    as_published: bool = setting(False, "Take all rates to be equally precise in the errors and the test")


@estimator(
    needs=Increments.NEEDS,
    gives=["growth_rate", "mean_growth_rate", "K", "Linf", "test_statistic", "p_value"],
)
def growth_rate_regression(data: Observations, settings: RateSettings) -> Fit:
    """Growth rate as a straight line in length.

    Model: by least squares, for a fish that grew from L1 to L2 in t years,

        (L2 - L1) / t = a + b (L1 + L2) / 2 + error

    The test is of b = 0, which is linear growth. If b is negative, K = -b and Linf = -a / b. A rate over a
    short time is less precise than one over a long time, so the standard errors are robust ones (HC3).

    Assumptions: times at liberty are short beside 1 / K. Under von Bertalanffy growth the rate and K are too
    low by the factor tanh(K t / 2) / (K t / 2), which is 2% at K t = 0.5. Both lengths are measured equally
    well, so that their errors cancel in b. Cruder release lengths make growth seem to slow, and calibrated
    ones make it seem to quicken. The default limits on growth are the paper's, for skipjack.

    Maunder, Fuller & Schaefer (2022), IATTC document SAC-13 INF-J.
    """
    notes, by_default = Notes(), not {"min_rate", "max_rate"} & settings.model_fields_set
    fish = Increments.read(data, settings, notes)
    fish = fish.screened(settings.min_rate, settings.max_rate, notes, by_default=by_default)
    length, rate = (fish.start + fish.end) / 2, fish.growth / fish.years
    line = Regression(
        length, rate, counts=fish.weight, robust=not settings.as_published, x_name="mean length"
    )

    mean = fish.mean(rate)
    rows = [
        wald("mean_growth_rate", mean, math.sqrt(fish.mean((rate - mean) ** 2) / (fish.n - 1)), df=fish.n - 1)
    ]
    rows += line.estimates("growth_rate", fish.lengths, fish.labels(notes))
    if Linf := asymptote(fish, line.coefficients, line.covariance, notes, line.df):
        rows += [wald("K", -line.slope, line.se[1], df=line.df), *Linf]
    rows += line.slope_test(0.0)

    if settings.calibration_slope != 1:
        notes.warn(
            "unsuitable_data",
            "Calibrated release lengths tilt this line upwards, and can hide a slowing of growth. "
            "Give it the lengths as recorded.",
        )
    half = max(-line.slope - 2 * line.se[1], 1e-9) * fish.years / 2
    if (shortfall := 1 - fish.mean(np.tanh(half) / half)) > 0.1:
        notes.warn(
            "unsuitable_data",
            f"Times at liberty are long beside 1 / K, which makes K and the rates at least {shortfall:.0%} too low. "
            "Try fabens or growth-random-age.",
        )
    # Error in the lengths counts for less in a rate over a longer time.
    timing = np.column_stack([np.ones(len(rate)), fish.years**-2])
    variance = timing @ nnls(timing * fish.years[:, None] ** 2, (line.residuals * fish.years) ** 2)[0]
    variance *= np.mean(line.residuals**2 / np.maximum(variance, 1e-30))
    fitted = fitted_table(
        *("mean length (cm)", length, "growth (cm/year)", rate, line.fitted),
        variance=variance,
        counts=False,
        rows=fish.row,
    )
    return Fit(
        rows, notes=notes, diagnostics={"increments": fish.n, "parameters": 2}, tables={"fitted": fitted}
    )
