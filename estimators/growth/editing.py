"""How Joseph & Calkins (1969) edited their recaptures before fitting: trimming, then grouping."""

import numpy as np
from scipy.special import stdtrit

from simtest.contracts.errors import NoData
from simtest.contracts.settings import setting

from .increments import FEWEST_FISH, Increments, IncrementSettings
from .least_squares import CurveFit, fit_curve
from .lines import regress

BAND = 0.90
LAST_TABULATED_DF = 120
CLASS_DAYS, CLASS_CM = 10, 5


class EditingSettings(IncrementSettings):
    trim: bool = setting(False, "Leave out fish beyond the 90% band of the regression of growth on days")
    grouped: bool = setting(False, "Fit the means of classes of 10 days and 5 cm, each with equal weight")
    as_published: bool = setting(
        False, "Take the band's t from a printed table, which stops at 120 degrees of freedom"
    )


def trimmed(fish: Increments, as_published: bool, notes: list[str]) -> Increments:
    """The fish within the prediction band of eq. 44."""
    line = regress(fish.days, fish.growth, fish.weight, "time at liberty")
    df = min(line.df, LAST_TABULATED_DF) if as_published else line.df
    variance = fish.n * line.covariance[0, 0]
    reach = stdtrit(df, (1 + BAND) / 2) * np.sqrt(variance + line.se(fish.days) ** 2)
    notes.append("The intervals take no account of trimming, and are too narrow.")
    outside = np.abs(fish.growth - line.at(fish.days)) > reach + 1e-9
    return fish.without(outside, f"beyond the {BAND:.0%} band of growth on days", notes)


def class_means(fish: Increments) -> Increments:
    """The mean fish of each class, weighted by the number in it (Appendix Table 5)."""
    classes = np.column_stack([fish.days // CLASS_DAYS, fish.start // CLASS_CM])
    index = np.unique(classes, axis=0, return_inverse=True)[1]
    size = np.bincount(index, fish.weight).astype(float)
    start, end, years = (np.bincount(index, fish.weight * column) / size for column in fish[:3])
    return Increments(start, end, years, size, np.arange(len(size)))


def fit_edited(
    fish: Increments, settings: EditingSettings, shape: float | None, notes: list[str]
) -> CurveFit:
    if settings.trim:
        fish = trimmed(fish, settings.as_published, notes)
    if not settings.grouped:
        return fit_curve(fish, shape)
    means = class_means(fish)
    if len(means.weight) < FEWEST_FISH:
        raise NoData(f"the fish fall in {len(means.weight)} classes, and {FEWEST_FISH} are needed")
    notes.append(f"Fitted the means of {len(means.weight)} classes.")
    return fit_curve(means._replace(weight=np.ones_like(means.weight)), shape, 1 / means.weight)
