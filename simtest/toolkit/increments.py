"""Growth data: each recaptured fish's two lengths, and the time between them."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat

from simtest.contracts.errors import NoData
from simtest.contracts.fit import fitted_table
from simtest.contracts.observations import Observations
from simtest.contracts.settings import Settings, setting
from simtest.toolkit.basics import Floats, Integers, Mask, Notes, OneOrMore, label
from simtest.toolkit.rows import Rows
from simtest.units import DAYS_PER_YEAR, Length, Unit

if TYPE_CHECKING:
    from simtest.engine import Effects

COLUMNS = ("length_release_cm", "length_recapture_cm", "days_at_liberty")
THAWED_BIGEYE = (1.01814, 0.1481)  # slope and intercept of fresh length on thawed

# Two fixed sets, far from the size that parts them, so that every replicate of a study gets the same one.
SMALL_SPECIES, LARGE_SPECIES, PARTING_CM = (45.0, 55.0, 65.0), (60.0, 90.0, 120.0), 90.0


class RecaptureSettings(Settings):
    """The settings with which `Increments.read` takes every measured recapture."""

    lengths: OneOrMore[Annotated[Length, Field(gt=0)]] | None = setting(
        None,
        "Lengths in cm at which to report; by default 45, 55 and 65, "
        "or 60, 90 and 120 if over 2% of the fish reach 90 cm",
        min_length=1,
        assumed=False,
    )
    shrinkage: bool | tuple[PositiveFloat, float] = setting(
        False,
        "Undo shrinkage of recaptured fish: true for 1.01814 × length + 0.1481 cm, or [slope, intercept]",
    )


class IncrementSettings(RecaptureSettings):
    """With these, `Increments.read` also calibrates release lengths and leaves out quick recaptures."""

    min_days: float = setting(0.0, "Leave out fish at liberty for fewer days than this", ge=0, assumed=False)
    calibration_slope: float = setting(1.0, "Release lengths are multiplied by this", gt=0)
    calibration_intercept: Annotated[float, Unit("cm")] = setting(
        0.0, "Added to release lengths after calibration_slope"
    )


@dataclass(frozen=True)
class Increments:
    """Lengths `start` and `end` in cm, `years` apart, for `weight` fish each.

    `row` is the index in `data.recaptures`, or -1. `lengths` are those at which to report growth. Where rows
    are means, `averaged` has the number of fish behind each.
    """

    NEEDS: ClassVar = {"recaptures": COLUMNS}
    FEWEST: ClassVar = 4

    start: Floats
    end: Floats
    years: Floats
    weight: Floats
    row: Integers
    lengths: Floats = field(default_factory=lambda: np.array(SMALL_SPECIES))
    averaged: Floats | None = None

    @classmethod
    def read(cls, data: Observations, settings: RecaptureSettings, notes: Notes) -> Self:
        """The recaptures that have both lengths and a time at liberty, corrected as the settings say."""
        rows = Rows(data, "recaptures", notes).complete(*COLUMNS)
        start, end, days, weight = (rows[name].astype(float) for name in (*COLUMNS, "count"))
        if settings.shrinkage:
            slope, intercept = THAWED_BIGEYE if settings.shrinkage is True else settings.shrinkage
            notes.assume("shrinkage", (slope, intercept))
            end = slope * end + intercept
        fish = cls(start, end, days / DAYS_PER_YEAR, weight, rows.frame.index.to_numpy()).take(weight > 0)
        fish = fish.without(fish.end <= 0, "whose corrected length is not above zero", notes)
        fish = fish.reported_at(settings.lengths)
        if not isinstance(settings, IncrementSettings):
            return fish
        fish = replace(fish, start=settings.calibration_intercept + settings.calibration_slope * fish.start)
        fish = fish.without(fish.start <= 0, "whose calibrated length is not above zero", notes)
        least = settings.min_days
        fish = fish.without(fish.days < least, f"at liberty under {least:g} days", notes)
        if not fish.years.any():
            raise NoData("no fish was at liberty for any time")
        if fish.growth_per_year < 0:
            notes.warn(
                "impossible",
                "The fish shrank on average. Check that the two lengths are not swapped, and have one unit.",
            )
        return fish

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
    def centre(self) -> float:
        """The mean length at release."""
        return self.mean(self.start)

    @property
    def growth_per_year(self) -> float:
        """The slope of growth on time, through the origin."""
        return self.mean(self.growth * self.years) / self.mean(self.years**2)

    def mean(self, values: Floats | Mask) -> float:
        return float(values @ self.weight) / self.n

    def take(self, chosen: Mask | Integers) -> Self:
        columns = {
            name: getattr(self, name) for name in ("start", "end", "years", "weight", "row", "averaged")
        }
        return replace(self, **{name: each[chosen] for name, each in columns.items() if each is not None})

    def without(self, unwanted: Mask, why: str, notes: Notes) -> Self:
        """The other fish, if there are enough. `why` completes the note "Left out 3 of 40 fish ..."."""
        if unwanted.any():
            notes.append(f"Left out {self.weight[unwanted].sum():g} of {self.n:g} fish {why}.")
        kept = self.take(~unwanted)
        if kept.n < self.FEWEST:
            said = (note for note in notes if isinstance(note, str))
            raise NoData(" ".join([f"{kept.n:g} fish can be used, and {self.FEWEST} are needed.", *said]))
        return kept

    def screened(self, low: float, high: float, notes: Notes, *, by_default: bool = False) -> Self:
        """The fish that grew `low` to `high` cm a year. Limits set `by_default` may cut few without a warning."""
        rate, why = self.growth / self.years, f"whose growth lies outside {low:g} to {high:g} cm a year"
        kept = self.without((rate < low) | (rate > high), why, notes)
        if by_default and self.n - kept.n > max(0.05 * self.n, 3):
            notes.warn(
                "unsuitable_default",
                f"The default limits on growth are for skipjack, and leave out {1 - kept.n / self.n:.0%} of "
                "these fish, which biases the rest. Set min_rate and max_rate, or raise min_days.",
            )
        return kept

    def reported_at(
        self, lengths: tuple[float, ...] | None, sizes: Floats | None = None, counts: Floats | None = None
    ) -> Self:
        """The same fish with these `lengths`, or else with a set that suits the `sizes` reached, by default `end`."""
        sizes, counts = self.end if sizes is None else sizes, self.weight if counts is None else counts
        large = counts[sizes >= PARTING_CM].sum() > 0.02 * counts.sum()
        chosen = lengths or (LARGE_SPECIES if large else SMALL_SPECIES)
        return replace(self, lengths=np.unique(np.round(chosen, 2)))

    def labels(self, notes: Notes) -> list[str]:
        """The labels of `lengths`, with a note of those that lie beyond these fish."""
        low, high = min(self.start.min(), self.end.min()), max(self.start.max(), self.end.max())
        if beyond := ", ".join(label(at) for at in self.lengths if not low <= at <= high):
            note = f"The data span {low:.0f} to {high:.0f} cm: at {beyond} cm the fit extrapolates."
            notes += [] if note in notes else [note]
        return [label(at) for at in self.lengths]

    def arrays(self, **more: Floats) -> dict[str, Floats]:
        """A likelihood's data: `centre`, `lengths`, and each fish's start, end, years, weight and `more`.

        Fish of no weight are added, so that few sizes are compiled.
        """
        from simtest.engine import padded, padded_size  # least squares start faster without JAX

        size, each = (
            padded_size(len(self.weight)),
            {"start": self.start, "end": self.end, "years": self.years},
        )
        shared = {"weight": padded(self.weight, size, 0.0), "centre": np.array(self.centre)}
        return (
            {name: padded(v, size) for name, v in (each | more).items()} | shared | {"lengths": self.lengths}
        )

    def effects(self, start: Floats) -> "Effects":
        """For IndividualEffects: a block of start, end and years for each fish, and one effect."""
        from simtest.engine import Effects

        arrays = self.arrays(effect=start[:, None])
        blocks = {name: arrays[name] for name in ("start", "end", "years")}
        return Effects(arrays["effect"], blocks, weights=arrays["weight"])

    def fitted(
        self, growth: Floats, variance: Floats | float, series: ArrayLike = "", standardised: bool = False
    ) -> pd.DataFrame:
        """The "fitted" table of growth against time, given its mean and variance. Residuals are in cm or in SDs."""
        residual = (self.growth - growth) / (np.sqrt(variance) if standardised else 1)
        return fitted_table(
            *("days at liberty", self.days, "growth (cm)", self.growth, growth, residual),
            series=series,
            variance=variance,
            counts=False,
            rows=self.row,
        )

    def fitted_lengths(self, age: Floats, mean: Floats, variance: Floats) -> pd.DataFrame:
        """The "fitted" table of all first and then all second lengths, given each fish's age at release."""
        seen, ages = np.concatenate([self.start, self.end]), np.concatenate([age, age + self.years])
        return fitted_table(
            *("estimated age (years)", ages, "length (cm)", seen, mean, (seen - mean) / np.sqrt(variance)),
            series=np.repeat(["release", "recapture"], len(age)),
            variance=variance,
            counts=False,
            rows=np.tile(self.row, 2),
        )
