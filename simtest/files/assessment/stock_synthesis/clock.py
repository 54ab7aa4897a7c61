"""From a model's years and seasons to calendar months, and back."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from simtest.contracts.dates import month_number, parse_date
from simtest.contracts.errors import InputError
from simtest.files.assessment.stream import Floats, periods


@dataclass(frozen=True)
class Clock:
    """The model's year `year` starts in month number `month`, and has seasons of these lengths in months."""

    seasons: tuple[float, ...]
    year: int = 1970
    month: int = 0

    @property
    def months(self) -> int:
        """In one of the model's years."""
        return max(1, round(sum(self.seasons)))

    def with_seasons(self, seasons: tuple[float, ...]) -> "Clock":
        return replace(self, seasons=seasons)

    def first_month(self, year: ArrayLike, season: ArrayLike = 1) -> Floats:
        """The month nearest to the season's start. Seasons past the last run on into later years."""
        later, within = np.divmod(np.asarray(season, dtype=int) - 1, len(self.seasons))
        starts = np.minimum(np.floor(np.cumsum([0, *self.seasons]) + 0.5 + 1e-9), self.months - 1)
        return np.asarray(self.month + (year + later - self.year) * self.months + starts[within])

    def span(self, season: Floats, count: int = 1) -> Floats:
        """The months in so many seasons, from the start of each one given."""
        return self.first_month(0, season + count) - self.first_month(0, season)

    def labels(self, year: Floats, season: Floats) -> list[str]:
        return periods(self.first_month(year, season), np.maximum(self.span(season), 1))

    def year_and_season(self, month: float) -> tuple[float, float]:
        """For seasons of one length."""
        years, within = divmod(month - self.month, self.months)
        return self.year + years, within // self.seasons[0] + 1


def model_clock(model_year: object) -> Clock:
    """From "13=1950-Q1": the model's year 13 is that quarter, and each of its years is as long."""
    year, _, period = str(model_year).partition("=")
    try:
        day, span = parse_date(period)
        if span in (1, 3, 6, 12) and month_number(day) % span == 0:
            return Clock((span,), int(year), int(month_number(day)))
    except ValueError:
        pass
    raise InputError(
        f"--model-year is {model_year!r}, but must pair a model's year with a period: 13=1950-Q1"
    )
