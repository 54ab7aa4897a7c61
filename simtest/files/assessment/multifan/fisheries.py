"""Each fishery's F. The .rep gives only each region's, so it is shared out by the catches that it predicts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simtest.files.assessment.stream import Floats

# How much of a period's growth the fish may have made when the program weighs its catch.
_GROWN = np.linspace(0, 1, 25)


@dataclass
class Fisheries:
    """`exposed` is the mean number of fish in a period, and `total` the F in it, both [period, region, class].

    `catch` [period, fishery] is in tonnes where `weighed`, and else in fish. A fishery has several `curves`
    of selectivity if that changes by season or with time, of which `selectivity` holds each period's.
    """

    exposed: Floats
    total: Floats
    region_of: NDArray[np.intp]
    catch: Floats
    curves: list[Floats]
    weight: Floats
    weighed: NDArray[np.bool_]

    def __post_init__(self) -> None:
        self.selectivity = np.tile([each[0] for each in self.curves], (len(self.catch), 1, 1))
        self._in_region = np.eye(self.total.shape[1])[self.region_of]

    def settle(self, units_known: bool) -> None:
        """Choose what the report leaves open so that the fisheries' F add up to each region's."""
        as_reported = self.weight
        # Each choice sharpens the others.
        for _ in range(2):
            if not units_known:
                self._choose_units()
            self._choose_curves()
            self._choose_weights(as_reported)

    def _choose_units(self) -> None:
        for _ in self.weighed:
            errors = [self._error_if_other_unit(fishery) for fishery in range(len(self.weighed))]
            if min(errors) >= self._errors().sum() * (1 - 1e-4):
                return
            self.weighed[np.argmin(errors)] ^= True

    def _choose_curves(self) -> None:
        for fishery, curves in enumerate(self.curves):
            errors = []
            for curve in curves if len(curves) > 1 else ():
                self.selectivity[:, fishery] = curve
                errors.append(self._errors())
            self.selectivity[:, fishery] = curves[np.argmin(errors, axis=0) if errors else 0]

    def _choose_weights(self, as_reported: Floats) -> None:
        classes = np.arange(len(as_reported))
        options, errors = [np.interp(classes + grown, classes, as_reported) for grown in _GROWN], []
        for weight in options:
            self.weight = weight
            errors.append(self._errors().sum())
        self.weight = options[int(np.argmin(errors))]

    def F(self) -> Floats:
        """[period, fishery, class], scaled so that each region loses as many fish as in the report."""
        F = self._from_catch()
        found, wanted = ((each * self.exposed).sum(axis=2) for each in (self._by_region(F), self.total))
        return F * np.divide(wanted, found, out=np.ones_like(found), where=found > 0)[:, self.region_of, None]

    def misfit(self) -> float:
        """The share of the fish caught that are put in another region, period or class than the report's."""
        error = np.abs(self._by_region(self._from_catch()) - self.total) * self.exposed
        return float(error.sum() / max((self.total * self.exposed).sum(), 1e-300))

    def _from_catch(self) -> Floats:
        unit = np.where(self.weighed[:, None], self.weight / 1000, 1.0)
        selected = (self.exposed[:, self.region_of] * self.selectivity * unit).sum(axis=2)
        level = np.divide(self.catch, selected, out=np.zeros_like(selected), where=selected > 0)
        return level[..., None] * self.selectivity

    def _by_region(self, F: Floats) -> Floats:
        return self._in_region.T @ F

    def _errors(self) -> Floats:
        """By period. Logs give the old fish, which few fisheries take, as much say as the young."""
        return np.abs(np.log((self._by_region(self._from_catch()) + 1e-6) / (self.total + 1e-6))).sum((1, 2))

    def _error_if_other_unit(self, fishery: int) -> float:
        self.weighed[fishery] ^= True
        error = float(self._errors().sum())
        self.weighed[fishery] ^= True
        return error
