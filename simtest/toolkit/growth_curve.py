"""A growth curve that an estimator takes as known."""

import re
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from simtest.contracts.notes import Notes
from simtest.contracts.observations import Observations
from simtest.contracts.settings import Settings, refusal, setting
from simtest.curves.growth import cessation, richards
from simtest.toolkit.basics import Floats
from simtest.toolkit.rows import Rows
from simtest.units import DAYS_PER_YEAR, Length, Rate, Speed

UNUSED = {"von_bertalanffy": ("shape", "rmax", "k"), "richards": ("rmax", "k"), "cessation": ("K", "shape")}
BIGEYE = re.compile(r"^bet$|big.?eye|obesus|patudo|ob[eè]se", re.IGNORECASE)
FEWEST_FISH = 20  # that can speak against a curve
FAR_OFF = 1.25  # growth seen over growth expected, or the reverse


class GrowthCurve(Settings):
    """Settings for a known curve of mean length at age. The defaults are those of the bigeye preset."""

    curve: Literal["von_bertalanffy", "richards", "cessation"] = setting("cessation", "Growth curve")
    Linf: Length = setting(191.6, "Asymptotic length", gt=0)
    L0: Length = setting(22.79, "Length at age 0", gt=0)
    K: Rate = setting(0.33, "Growth coefficient of the von Bertalanffy and Richards curves", gt=0)
    shape: float = setting(0.0, "Shape δ of the Richards curve", quantity="richards_shape", lt=1)
    rmax: Speed = setting(4 * 10.21, "Growth rate of young fish on the cessation curve", gt=0)
    k: Rate = setting(
        4 * 0.1811, "Steepness with which growth ceases on that curve", quantity="cessation_steepness", gt=0
    )

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        for name in UNUSED[self.curve]:
            if name in self.model_fields_set:
                raise refusal(name, f"the {self.curve} curve has no {name}; set `curve` too")
        if self.Linf <= self.L0:
            raise refusal("Linf", f"must be above L0, {self.L0:g} cm")
        return self

    def length(self, age: Floats, start: Floats | float | None = None) -> Floats:
        """Mean length at age, or that long after the length `start`."""
        L0 = self.L0 if start is None else start
        if self.curve == "cessation":
            return np.asarray(cessation(age, self.Linf, self.rmax, self.k, L0))
        return np.asarray(richards(age, self.Linf, self.K, L0, self.shape))

    def check_growth(self, data: Observations, notes: Notes) -> None:
        """Show the curve among the assumed values, and warn if the data do not suit what is left at its default."""
        notes.assume("curve", self.curve)
        for name in UNUSED[self.curve]:
            notes.assume(name, None)
        rate = "rmax" if self.curve == "cessation" else "K"
        unset = [name for name in ("Linf", rate) if name not in self.model_fields_set]
        if unset and (cause := self._misfit(data, "Linf" in unset)):
            notes.warn(
                "unsuitable_default",
                f"The growth curve has bigeye's {' and '.join(unset)} by default, but {cause}. "
                f"Set curve, Linf, L0 and {rate} for this stock, or take them from a growth estimator.",
            )

    def _misfit(self, data: Observations, default_Linf: bool) -> str:
        """What in the data speaks against the curve, if anything."""
        for table in (data.releases, data.recaptures):
            names = table["species"].dropna().unique() if "species" in table else ()
            if others := [name for name in names if not BIGEYE.search(str(name))]:
                return f"the data are of {', '.join(map(str, others[:3]))}"
        ratio, se = self._growth_ratio(data)
        if ratio - 3 * se > FAR_OFF or ratio + 3 * se < 1 / FAR_OFF:
            return f"the recaptured fish grew {ratio:.2f} times as much as it expects"
        # Small fish alone may be young bigeye, if they are seen to grow like them.
        if not default_Linf or (ratio - 2 * se > 1 / FAR_OFF and ratio + 2 * se < FAR_OFF):
            return ""
        length, count = _measured(data)
        if count.sum() < FEWEST_FISH:
            return ""
        if (share := count[length > 1.15 * self.Linf].sum() / count.sum()) > 0.02:
            return f"{share:.0%} of the fish are far longer than its Linf of {self.Linf:g} cm"
        if count[length > self.Linf / 2].sum() < 0.002 * count.sum():
            return f"the lengths do not suit it: next to no fish reaches half its Linf of {self.Linf:g} cm"
        return ""

    def _growth_ratio(self, data: Observations) -> tuple[float, float]:
        """The growth of recaptured fish over the curve's, and its standard error. NaN if too few tell."""
        if data.recaptures.empty:
            return np.nan, np.nan
        columns = ["length_release_cm", "length_recapture_cm", "days_at_liberty", "count"]
        start, end, days, count = (Rows(data, "recaptures", [])[name] for name in columns)
        used = (days >= 90) & (start < 0.95 * self.Linf) & (end > 0)
        start, end, days, count = start[used], end[used], days[used], count[used]
        if count.sum() < FEWEST_FISH:
            return np.nan, np.nan
        expected = self.length(days / DAYS_PER_YEAR, start) - start
        ratio = count @ (end - start) / (count @ expected)
        return ratio, np.sqrt(count @ (end - start - ratio * expected) ** 2) / (count @ expected)


def _measured(data: Observations) -> tuple[Floats, Floats]:
    """Every length in the data, and its number of fish."""
    found = [np.empty((2, 0))]
    for name in data.tables:
        for column in ("length_cm", "length_release_cm", "length_recapture_cm"):
            if column in data[name] and len(data[name]):
                rows = Rows(data, name, [])
                found.append(np.array([rows[column], rows["count"]], dtype=float))
    length, count = np.concatenate(found, axis=1)
    return length[length > 0], np.nan_to_num(count, nan=1.0)[length > 0]
