"""How Joseph & Calkins (1969) edited their recaptures before fitting: trimming, then grouping."""

import numpy as np
from scipy.special import stdtrit

from simtest.contracts.errors import NoData
from simtest.contracts.settings import setting
from simtest.toolkit.basics import Notes
from simtest.toolkit.increments import Increments, IncrementSettings
from simtest.toolkit.regression import Regression

BAND = 0.90
LAST_TABULATED_DF = 120
CLASS_DAYS, CLASS_CM = 10, 5


class EditingSettings(IncrementSettings):
    """Adds the trimming and grouping of Joseph & Calkins (1969), which `edited` applies."""

    trim: bool = setting(False, "Leave out fish beyond the 90% band of the regression of growth on days")
    grouped: bool = setting(False, "Fit the means of classes of 10 days and 5 cm, each with equal weight")
    as_published: bool = setting(
        False, "Take the band's t from a printed table, which stops at 120 degrees of freedom"
    )

    def edited(self, fish: Increments, notes: Notes) -> Increments:
        fish = _trimmed(fish, self.as_published, notes) if self.trim else fish
        return _class_means(fish, notes) if self.grouped else fish


def _trimmed(fish: Increments, as_published: bool, notes: Notes) -> Increments:
    """The fish within the prediction band of eq. 44."""
    line = Regression(fish.days, fish.growth, counts=fish.weight, x_name="time at liberty")
    df = min(line.df, LAST_TABULATED_DF) if as_published else line.df
    reach = stdtrit(df, (1 + BAND) / 2) * np.hypot(line.sd, line.se_at(fish.days))
    notes.append("The intervals take no account of trimming, and are too narrow.")
    outside = np.abs(line.residuals) > reach + 1e-9
    return fish.without(outside, f"beyond the {BAND:.0%} band of growth on days", notes)


def _class_means(fish: Increments, notes: Notes) -> Increments:
    """The mean fish of each class (Appendix Table 5)."""
    classes = np.column_stack([fish.days // CLASS_DAYS, fish.start // CLASS_CM])
    index = np.unique(classes, axis=0, return_inverse=True)[1]
    size = np.bincount(index, fish.weight).astype(float)
    if len(size) < fish.FEWEST:
        raise NoData(f"the fish fall in {len(size)} classes, and {fish.FEWEST} are needed")
    notes.append(f"Fitted the means of {len(size)} classes.")
    start, end, years = (
        np.bincount(index, fish.weight * x) / size for x in (fish.start, fish.end, fish.years)
    )
    row = np.full(len(size), -1)
    row[index] = np.where(np.bincount(index)[index] == 1, fish.row, -1)
    return Increments(start, end, years, np.ones(len(size)), row, fish.lengths, size)
