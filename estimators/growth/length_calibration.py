"""Correction of release lengths from quick recaptures (Joseph & Calkins 1969, eq. 26)."""

import numpy as np

from simtest import Fit, Observations, estimator, fitted_table, setting, wald
from simtest.toolkit import Increments, Notes, RecaptureSettings, Regression
from simtest.units import Speed

GROWTH_WINDOW = 10  # cut-offs: long enough to show growth, and short enough for it to be straight


class CalibrationSettings(RecaptureSettings):
    cutoff_days: float = setting(
        10.0, "Use the fish at liberty for fewer days than this", gt=0, assumed=False
    )
    growth_rate: Speed | None = setting(
        None,
        f"Growth to take off the recapture lengths; by default that within {GROWTH_WINDOW} times cutoff_days",
        quantity="rmax",
    )
    as_published: bool = setting(False, "Take off no growth, unless growth_rate is set")


def _growth(
    everyone: Increments, quick: Increments, settings: CalibrationSettings, notes: Notes
) -> tuple[float, float]:
    """The growth rate of the quick recaptures, and the variance that its error adds to their mean length."""
    if settings.growth_rate is not None or settings.as_published or not quick.years.any():
        notes.assume("growth_rate", settings.growth_rate or 0.0)
        return settings.growth_rate or 0.0, 0.0
    days = GROWTH_WINDOW * settings.cutoff_days
    fish = everyone.take(everyone.days < days)
    if np.ptp(fish.days) < 1:
        notes.append(
            "The times at liberty are too alike to show growth, so none is taken off: set growth_rate."
        )
        notes.assume("growth_rate", 0.0)
        return 0.0, 0.0
    # The intercept takes up any bias in the release lengths.
    line = Regression(fish.years, fish.growth, counts=fish.weight, x_name="time at liberty")
    notes.append(
        f"Took off growth of {line.slope:.1f} cm a year, that of the fish at liberty under {days:g} days."
    )
    # The quick fish are among these, so their mean and the slope have a covariance too.
    years = quick.mean(quick.years)
    return line.slope, line.se[1] ** 2 * years * (2 * fish.mean(fish.years) - years)


@estimator(
    needs=Increments.NEEDS,
    gives=["calibration_slope", "calibration_intercept", "calibrated_length", "test_statistic", "p_value"],
)
def length_calibration(data: Observations, settings: CalibrationSettings) -> Fit:
    """Bias in release lengths, from quick recaptures.

    Model: for fish at liberty only a few days, by least squares,

        recapture length - growth = intercept + slope × recorded length + error

    The line gives the expected true length of a fish from its recorded one, and the test is of a slope of 1.
    Random error alone brings the slope below 1, and the line undoes that too. The estimators of growth take
    calibration_slope and calibration_intercept as settings. The paper ignores growth, which makes every
    calibrated length too long by a few days' worth. Here its rate is the slope of growth on time at liberty.

    Assumptions: fish of all sizes grow steadily from the day of release; recapture lengths are unbiased; fish
    recaptured quickly are of the same sizes as the rest.

    Joseph & Calkins (1969), IATTC Bulletin 13(1), eq. 26.
    """
    notes, days = Notes(), settings.cutoff_days
    everyone = Increments.read(data, settings, notes)
    fish = everyone.without(everyone.days >= days, f"at liberty for {days:g} days or more", notes)
    rate, variance = _growth(everyone, fish, settings, notes)
    actual = fish.end - rate * fish.years
    line = Regression(fish.start, actual, counts=fish.weight, x_name="release length")
    line.covariance[0, 0] += variance
    rows = [
        wald("calibration_slope", line.slope, line.se[1], df=line.df),
        wald("calibration_intercept", line.intercept, line.se[0], df=line.df),
        *line.estimates("calibrated_length", fish.lengths, fish.labels(notes)),
        *line.slope_test(1.0),
    ]
    fitted = fitted_table(
        *("recorded release length (cm)", fish.start, "length (cm)", actual, line.fitted),
        variance=line.sd**2,
        counts=False,
        rows=fish.row,
    )
    return Fit(
        rows, notes=notes, diagnostics={"increments": fish.n, "parameters": 2}, tables={"fitted": fitted}
    )
