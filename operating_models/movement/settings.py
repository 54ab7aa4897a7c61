"""Settings of regions and movement."""

from typing import Literal

import numpy as np

from simtest.contracts.settings import Settings, refusal, setting
from simtest.units import Duration, Probability, Rate

from ..arrays import Floats
from ..setting_types import Ages, Amount, MonthOfYear, Name, require_known
from .rates import rates_behind, why_no_rates

# Rows in the order of the regions, or a table by name: {west = {west = 0.9, east = 0.1}, ...}.
Matrix = dict[str, dict[str, Probability]] | list[list[Probability]]
# By month of the year, age, origin and destination.
Seasons = dict[MonthOfYear, dict[Duration, dict[Name, dict[Name, Probability]]]]


class Region(Settings):
    share: float = setting(1.0, "Relative size of the region, which sets its recruits and its effort", gt=0)
    recruit_share: Amount | None = setting(None, "Relative share of the recruits, in place of share")
    recruits: float = setting(1.0, "Multiplier on its recruits, its initial numbers and its size", gt=0)
    fishing: Amount = setting(1.0, "Multiplier on the effort, and so the F, of all fleets in it")


class Migration(Settings):
    """Movement that takes the place of the usual one at some ages and in some months."""

    matrix: Matrix = setting(..., "Chance of moving from each region to each in one month")
    months: tuple[MonthOfYear, ...] = setting(tuple(range(1, 13)), "Months in which it applies")
    ages: Ages = setting((0.0, 100.0), "Youngest and oldest age at which it applies")


class Absence(Settings):
    """Fish that leave the fishing grounds for part of each year (Joseph & Calkins 1969)."""

    share: Probability = setting(0.0, "Share of the fish that leaves each year")
    leave_month: MonthOfYear = setting(12, "Month at whose start they leave")
    return_month: MonthOfYear = setting(4, "Month at whose start they return")
    return_share: Probability = setting(1.0, "Share of the survivors that returns; the others never do")


class Movement(Settings):
    rate: Rate = setting(0.0, "Rate at which the regions mix")
    layout: Literal["all", "line"] = setting(
        "all", "Whether each region mixes with all others, or with its neighbours in the order listed"
    )
    matrix: Matrix | None = setting(
        None, "Chance of moving from each region to each in one month, in place of rate"
    )
    migrations: dict[str, Migration] = setting(
        {}, "Movement by age and season; a later one overrides an earlier"
    )
    seasons: Seasons = setting(
        {}, "Chance of moving in one step by month, age, origin and destination, in place of all the above"
    )
    timing: Literal["continuous", "month_end", "step_start", "step_end"] | None = setting(
        None,
        "When fish move. By default at any time; but at step_end with seasons, and at month_end under stepwise "
        "ageing or where no rates of movement give a matrix's chances",
    )
    scale: Amount = setting(1.0, "Multiplier on the rates of movement, however they are given")
    emigration: Rate = setting(0.0, "Rate at which fish leave the stock for good")
    absence: Absence = setting({}, "Seasonal emigration and return")

    def check(self, regions: list[str]) -> None:
        """Refuse what does not fit the regions."""
        for month in (month for month, by_age in self.seasons.items() if not by_age):
            raise refusal(f"movement.seasons.{month}", "needs the chances at one age or more")
        if self.absence.share and self.absence.leave_month == self.absence.return_month:
            raise refusal("movement.absence.return_month", "must differ from leave_month")
        for key, matrix in (self._monthly | self._by_step).items():
            # An assessment prints its chances rounded.
            _check_matrix(key, matrix, regions, 1e-3 if key in self._by_step else 1e-6)
        if self.timing == "continuous" or (self.seasons and self.timing == "month_end"):
            for key, chances in self.matrices(regions).items():
                if rates_behind(chances) is None:
                    cause = (
                        "no steady rates of movement give these chances"
                        if self.seasons
                        else why_no_rates(chances)
                    )
                    other = "step_end" if self.seasons else "month_end"
                    raise refusal(key, f"{cause}; change it, or set movement.timing = {other!r}")

    @property
    def _monthly(self) -> dict[str, Matrix]:
        usual = {} if self.matrix is None else {"movement.matrix": self.matrix}
        return usual | {f"movement.migrations.{name}.matrix": m.matrix for name, m in self.migrations.items()}

    @property
    def _by_step(self) -> dict[str, Matrix]:
        return {
            f"movement.seasons.{month}.{age}": self.seasons[month][age]
            for month in sorted(self.seasons)
            for age in sorted(self.seasons[month])
        }

    def matrices(self, regions: list[str]) -> dict[str, Floats]:
        """Each matrix in use, by its key, with rows that sum to exactly one."""
        given = {
            key: np.array(_rows(matrix, regions)) for key, matrix in (self._by_step or self._monthly).items()
        }
        return {key: chances / chances.sum(axis=1, keepdims=True) for key, chances in given.items()}


def _rows(matrix: Matrix, regions: list[str]) -> list[list[float]]:
    """A matrix in the order of the regions. Fish stay in a region that a table gives no row for."""
    if isinstance(matrix, list):
        return matrix
    return [[matrix.get(origin, {origin: 1.0}).get(to, 0.0) for to in regions] for origin in regions]


def _check_matrix(key: str, matrix: Matrix, regions: list[str], tolerance: float) -> None:
    if isinstance(matrix, dict):
        require_known(key, [*matrix, *(to for row in matrix.values() for to in row)], regions, "region")
    elif {len(matrix), *map(len, matrix)} != {len(regions)}:
        raise refusal(key, f"needs a row and a column for each region: {', '.join(regions)}")
    for region, row in zip(regions, _rows(matrix, regions), strict=True):
        if abs(sum(row) - 1) > tolerance:
            raise refusal(key, f"the row of {region!r} sums to {sum(row):.7g}, but must sum to 1")
