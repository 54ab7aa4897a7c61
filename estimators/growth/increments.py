"""What the growth estimators share: each fish's two lengths, and the lengths at which to compare growth."""

from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import PositiveFloat

from simtest.contracts.errors import NoData
from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.fit import fitted_table
from simtest.contracts.observations import Observations, complete_rows
from simtest.contracts.quantities import label
from simtest.contracts.settings import setting
from simtest.units import DAYS_PER_YEAR, Speed, Unit

from ..common.arrays import Floats, Mask
from ..common.settings import ONE_OR_MORE, PositiveLength

COLUMNS = ("length_release_cm", "length_recapture_cm", "days_at_liberty")
NEEDS = {"recaptures": COLUMNS}
FEWEST_FISH = 4
THAWED_BIGEYE = (1.01814, 0.1481)  # slope and intercept of fresh length on thawed

# Two fixed sets, far from the size that parts them, so that every replicate of a study gets the same one.
SMALL_SPECIES, LARGE_SPECIES, PARTING_CM = (45.0, 55.0, 65.0), (60.0, 90.0, 120.0), 90.0


class LengthSettings(EstimatorSettings):
    lengths: Annotated[tuple[PositiveLength, ...], ONE_OR_MORE] | None = setting(
        None,
        "Lengths in cm at which to report; by default 45, 55 and 65, "
        "or 60, 90 and 120 if over 2% of the fish reach 90 cm",
        min_length=1,
    )


class RecaptureSettings(LengthSettings):
    shrinkage: bool | tuple[PositiveFloat, float] = setting(
        False,
        "Undo shrinkage of recaptured fish: true for 1.01814 × length + 0.1481 cm, or [slope, intercept]",
    )


class IncrementSettings(RecaptureSettings):
    min_days: float = setting(0.0, "Leave out fish at liberty for fewer days than this", ge=0)
    calibration_slope: float = setting(1.0, "Release lengths are multiplied by this", gt=0)
    calibration_intercept: Annotated[float, Unit("cm")] = setting(
        0.0, "Added to release lengths after calibration_slope"
    )


class ScreenedSettings(IncrementSettings):
    """The sample of Maunder et al. (2022)."""

    min_days: float = setting(50.0, "Leave out fish at liberty for fewer days than this", gt=0)
    min_rate: Speed = setting(-0.1 * DAYS_PER_YEAR, "Leave out fish that seem to have grown more slowly")
    max_rate: Speed = setting(0.2 * DAYS_PER_YEAR, "Leave out fish that seem to have grown faster")


class Increments(NamedTuple):
    """Two lengths in cm, `years` apart, for `weight` fish each. `row` is the index in the source table."""

    start: Floats
    end: Floats
    years: Floats
    weight: Floats
    row: NDArray[np.int64]

    @property
    def n(self) -> float:
        return float(self.weight.sum())

    @property
    def growth(self) -> Floats:
        return self.end - self.start

    @property
    def days(self) -> Floats:
        # Rounded, so that a fish exactly on a cut-off stays there after the trip through years.
        return np.round(self.years * DAYS_PER_YEAR, 8)

    @property
    def growth_per_year(self) -> float:
        """The slope of growth on time, through the origin."""
        return self.mean(self.growth * self.years) / self.mean(self.years**2)

    def mean(self, values: Floats) -> float:
        return float(values @ self.weight) / self.n

    def take(self, chosen: Any) -> "Increments":
        return Increments(*(column[chosen] for column in self))

    def without(self, unwanted: Mask, why: str, notes: list[str]) -> "Increments":
        """The other fish, if there are enough. `why` completes the note "Left out 3 of 40 fish ..."."""
        if unwanted.any():
            notes.append(f"Left out {self.weight[unwanted].sum():g} of {self.n:g} fish {why}.")
        kept = self.take(~unwanted)
        if kept.n < FEWEST_FISH:
            raise NoData(" ".join([f"{kept.n:g} fish can be used, and {FEWEST_FISH} are needed.", *notes]))
        return kept

    def fitted(self, end: Floats, residual: Floats | None = None, series: Any = "") -> pd.DataFrame:
        """The "fitted" table, given the expected second lengths."""
        return fitted_table("days", self.days, "growth (cm)", self.growth, end - self.start, residual, series)

    def fitted_lengths(self, x_name: str, x: Floats, mean: Floats, sd: Floats) -> pd.DataFrame:
        """The "fitted" table of all first and then all second lengths. `x` is in years, at release."""
        seen, series = np.concatenate(self[:2]), np.repeat(["release", "recapture"], len(x))
        x = np.concatenate([x, x + self.years])
        return fitted_table(x_name, x, "length (cm)", seen, mean, (seen - mean) / sd, series)


def recaptured(data: Observations, settings: RecaptureSettings, notes: list[str]) -> Increments:
    """All fish with both lengths and a time at liberty."""
    rows = complete_rows(data, "recaptures", COLUMNS, notes)
    start, end, days, weight = (rows[name].to_numpy(dtype=float) for name in (*COLUMNS, "count"))
    if settings.shrinkage:
        slope, intercept = THAWED_BIGEYE if settings.shrinkage is True else settings.shrinkage
        end = slope * end + intercept
    fish = Increments(start, end, days / DAYS_PER_YEAR, weight, rows.index.to_numpy()).take(weight > 0)
    return fish.without(fish.end <= 0, "whose corrected length is not above zero", notes)


def selected(fish: Increments, settings: IncrementSettings, notes: list[str]) -> Increments:
    """The fish that the settings ask for, with their release lengths calibrated."""
    fish = fish._replace(start=settings.calibration_intercept + settings.calibration_slope * fish.start)
    fish = fish.without(fish.start <= 0, "whose calibrated length is not above zero", notes)
    fish = fish.without(fish.days < settings.min_days, f"at liberty under {settings.min_days:g} days", notes)
    if isinstance(settings, ScreenedSettings):
        rate, low, high = fish.growth / fish.years, settings.min_rate, settings.max_rate
        why = f"whose growth lies outside {low:g} to {high:g} cm a year"
        fish = fish.without((rate < low) | (rate > high), why, notes)
    if not fish.years.any():
        raise NoData("no fish was at liberty for any time")
    return fish


def short_term(fish: Increments, days: float, notes: list[str]) -> Increments:
    return fish.without(fish.days >= days, f"at liberty for {days:g} days or more", notes)


def set_lengths(settings: LengthSettings, sizes: Floats, weight: Floats) -> Floats:
    """The lengths at which to report, given the sizes that fish were seen to reach."""
    large = weight[sizes >= PARTING_CM].sum() > 0.02 * weight.sum()
    return np.unique(np.round(settings.lengths or (LARGE_SPECIES if large else SMALL_SPECIES), 2))


def note_extrapolation(lengths: Floats, fish: Increments, notes: list[str]) -> None:
    low, high = min(fish.start.min(), fish.end.min()), max(fish.start.max(), fish.end.max())
    if beyond := labels(lengths[(lengths < low) | (lengths > high)]):
        notes.append(
            f"The data span {low:.0f} to {high:.0f} cm: at {', '.join(beyond)} cm the fit extrapolates."
        )


def read_increments(data: Observations, settings: IncrementSettings) -> tuple[Increments, Floats, list[str]]:
    """The fish to fit, the lengths at which to report, and the notes so far."""
    notes: list[str] = []
    everyone = recaptured(data, settings, notes)
    lengths = set_lengths(settings, everyone.end, everyone.weight)
    fish = selected(everyone, settings, notes)
    note_extrapolation(lengths, fish, notes)
    return fish, lengths, notes


def labels(lengths: Any) -> list[str]:
    return [label(length) for length in lengths]
