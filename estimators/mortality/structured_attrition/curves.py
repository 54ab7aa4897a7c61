"""Selectivity, M and movement as smooth functions of age."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from simtest import InputError
from simtest.toolkit import Floats, Notes

from .cohorts import NEARLY_ALL, Cohorts
from .fisheries import Fisheries
from .settings import StructuredAttritionSettings

SELECTIVITY_KNOTS, M_KNOTS, MOVEMENT_KNOTS = 6, 4, 3


@dataclass(frozen=True)
class Curves:
    """The log of a rate at any age, as a weighted sum of its parameters."""

    cohorts: Cohorts
    span: tuple[float, float]  # of log size, beyond which rates are level
    selectivity: str
    M_curve: str
    settings: StructuredAttritionSettings

    def spline(self, age: Floats, knots: int) -> Floats:
        return _natural_spline(knots)(np.interp(self.cohorts.size(age), self.span, (0, 1)))

    def _centred(self, age: Floats, knots: int) -> Floats:
        """Zero on average at the tagged sizes. The first knot is the others' reference."""
        usual = self.cohorts.tagged_shares @ self.spline(self.cohorts.tagged_ages, knots)
        return (self.spline(age, knots) - usual)[..., 1:]

    def on_selectivity(self, age: Floats) -> Floats:
        return (
            self._centred(age, SELECTIVITY_KNOTS)
            if self.selectivity == "smooth"
            else np.zeros((*age.shape, 0))
        )

    def on_M(self, age: Floats) -> Floats:
        level = np.ones((*age.shape, int(self.M_curve != "given")))
        return np.concatenate([level, self._centred(age, M_KNOTS)], -1) if self.M_curve == "smooth" else level

    def M_shape(self, age: Floats) -> Floats:
        """The part of M that is known."""
        if self.settings.M is not None:
            return self.settings.mortality_at_age(self.settings.M, age)
        if self.M_curve != "lorenzen":
            return np.ones(age.shape)
        usual = self.cohorts.tagged_shares @ self.cohorts.size(self.cohorts.tagged_ages)
        return np.exp(usual - self.cohorts.size(age))

    def regime(self, age: Floats, season: Floats) -> Floats:
        """The weight of each regime of movement, given that of each season. It is straight between ages."""
        by_age: Floats = np.ones((*age.shape, 1))
        if "age" in self.settings.movement_by:
            by_age = straight(self.cohorts.size(age), np.linspace(*self.span, MOVEMENT_KNOTS))
        return (season[..., None] * by_age[..., None, :]).reshape(*age.shape, -1)


@cache
def _natural_spline(knots: int) -> CubicSpline:
    return CubicSpline(np.linspace(0, 1, knots), np.eye(knots), bc_type="natural")


def straight(at: Floats, knots: Floats) -> Floats:
    return np.stack([np.interp(at, knots, unit) for unit in np.eye(len(knots))], axis=-1)


def choose_curves(
    cohorts: Cohorts, fisheries: Fisheries, s: StructuredAttritionSettings, notes: Notes
) -> Curves:
    selectivity = s.selectivity or ("smooth" if cohorts.varied else "flat")
    M_curve = "given" if s.M is not None else s.M_curve or ("smooth" if cohorts.varied else "constant")
    if isinstance(s.M, dict) and not cohorts.aged:
        if "" not in s.M:
            raise InputError("structured-attrition: M: a table by age needs length_cm or age in the releases")
        s = s.model_copy(update={"M": s.M[""]})
        notes.assume("M", s.M)
    notes.assume("selectivity", selectivity)
    notes.assume("M_curve", None if M_curve == "given" else M_curve)
    released, returned = cohorts.size(cohorts.tagged_ages), cohorts.size(cohorts.age).ravel()
    low = np.quantile(released, 1 - NEARLY_ALL, weights=cohorts.tagged_shares, method="inverted_cdf")
    high = np.quantile(
        returned, NEARLY_ALL, weights=fisheries.returns.sum(axis=2).ravel(), method="inverted_cdf"
    )
    return Curves(cohorts, (float(low), float(max(high, low + 0.1))), selectivity, M_curve, s)
