"""Growth rate against mean length (Maunder et al. 2022)."""

import math

from simtest import Fit, Observations, estimator
from simtest.contracts.fit import fitted_table
from simtest.contracts.intervals import wald
from simtest.contracts.settings import setting

from .increments import NEEDS, ScreenedSettings, read_increments
from .lines import regress, von_bertalanffy_rows


class RateSettings(ScreenedSettings):
    as_published: bool = setting(False, "Take all rates to be equally precise in the errors and the test")


@estimator(needs=NEEDS, gives=["growth_rate", "mean_growth_rate", "K", "Linf", "test_statistic", "p_value"])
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
    fish, lengths, notes = read_increments(data, settings)
    if settings.calibration_slope != 1:
        notes.append("Calibrated release lengths tilt this line upwards, and can hide a slowing of growth.")
    length, rate = (fish.start + fish.end) / 2, fish.growth / fish.years
    line = regress(length, rate, fish.weight, "mean length", robust=not settings.as_published)
    spread = math.sqrt(fish.mean((rate - line.level) ** 2) / (fish.n - 1))
    rows = [
        wald("mean_growth_rate", line.level, spread, df=fish.n - 1),
        *line.rows("growth_rate", lengths),
        *von_bertalanffy_rows(line, notes),
        *line.slope_test(0.0),
    ]
    tables = {
        "fitted": lambda: fitted_table("mean length (cm)", length, "growth (cm/year)", rate, line.at(length))
    }
    return Fit(rows, notes=notes, diagnostics={"increments": fish.n}, tables=tables)
