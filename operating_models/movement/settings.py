"""Settings of regions and movement."""

from typing import Literal

import numpy as np

from simtest.contracts.settings import Settings, refusal, setting
from simtest.units import Probability, Rate

from ..arrays import Floats
from ..setting_types import Ages, MonthOfYear, require_known
from .rates import rates_behind, why_no_rates

# Rows in the order of the regions, or a table by name: {west = {west = 0.9, east = 0.1}, ...}.
Matrix = dict[str, dict[str, Probability]] | list[list[Probability]]


class Region(Settings):
    share: float = setting(1.0, "Relative size of the region, which sets its recruits and its effort", gt=0)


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
    timing: Literal["continuous", "month_end"] | None = setting(
        None, "When fish move; by default at any time, unless no rates of movement give a matrix's chances"
    )
    emigration: Rate = setting(0.0, "Rate at which fish leave the stock for good")
    absence: Absence = setting({}, "Seasonal emigration and return")

    def check(self, regions: list[str]) -> None:
        """Refuse what does not fit the regions."""
        if self.absence.share and self.absence.leave_month == self.absence.return_month:
            raise refusal("movement.absence.return_month", "must differ from leave_month")
        for key, matrix in self._given.items():
            _check_matrix(key, matrix, regions)
        for key, chances in self.matrices(regions).items():
            if self.timing == "continuous" and rates_behind(chances) is None:
                raise refusal(
                    key, f"{why_no_rates(chances)}; change it, or set movement.timing = 'month_end'"
                )

    @property
    def _given(self) -> dict[str, Matrix]:
        usual = {} if self.matrix is None else {"movement.matrix": self.matrix}
        return usual | {f"movement.migrations.{name}.matrix": m.matrix for name, m in self.migrations.items()}

    def matrices(self, regions: list[str]) -> dict[str, Floats]:
        """Each matrix that was given, by its key, with rows that sum to exactly one."""
        given = {key: np.array(_rows(matrix, regions)) for key, matrix in self._given.items()}
        return {key: chances / chances.sum(axis=1, keepdims=True) for key, chances in given.items()}


def _rows(matrix: Matrix, regions: list[str]) -> list[list[float]]:
    """A matrix in the order of the regions. Fish stay in a region that a table gives no row for."""
    if isinstance(matrix, list):
        return matrix
    return [[matrix.get(origin, {origin: 1.0}).get(to, 0.0) for to in regions] for origin in regions]


def _check_matrix(key: str, matrix: Matrix, regions: list[str]) -> None:
    if isinstance(matrix, dict):
        require_known(key, [*matrix, *(to for row in matrix.values() for to in row)], regions, "region")
    elif {len(matrix), *map(len, matrix)} != {len(regions)}:
        raise refusal(key, f"needs a row and a column for each region: {', '.join(regions)}")
    for region, row in zip(regions, _rows(matrix, regions), strict=True):
        if abs(sum(row) - 1) > 1e-6:
            raise refusal(key, f"the row of {region!r} sums to {sum(row):.7g}, but must sum to 1")
