"""Fabens's least squares, as Joseph & Calkins (1969) applied it."""

from functools import cache

from simtest import Fit, Observations, estimator
from simtest.contracts.settings import setting

from ..editing import EditingSettings, fit_edited
from ..increments import NEEDS, read_increments
from .regions import draw_regions, region_table


class FabensSettings(EditingSettings):
    subsamples: int = setting(15, "Random subsamples behind Hotelling's confidence region", ge=3, le=1000)
    as_published: bool = setting(
        False,
        "Take the trimming band's t from a printed table, which stops at 120 degrees of freedom, "
        "and draw Hotelling's ellipse without its cross term",
    )


@estimator(needs=NEEDS, gives=["K", "Linf", "growth_rate"])
def fabens(data: Observations, settings: FabensSettings) -> Fit:
    """Von Bertalanffy growth from tags, by least squares.

    Model: a fish released at length L1 and at liberty for t years is recaptured at

        L2 = L1 + (Linf - L1) (1 - exp(-K t)) + error

    The objective is the sum of squared errors, in cm². Intervals are Student's for K and the growth rates,
    and Fieller's for Linf. Where growth does not slow with length, K is zero and flagged, Linf is left out,
    and the growth rates stand. The table and plot "regions" hold Williams's and Hotelling's joint regions.

    Assumptions: all fish follow one von Bertalanffy curve; release lengths are exact; errors are independent
    and of one variance. Error in release lengths makes K too high and Linf too low;
    lasting differences in size between fish do the opposite.

    Fabens (1965), as applied by Joseph & Calkins (1969), IATTC Bulletin 13(1), eqs 36 and 44-55.
    """
    fish, lengths, notes = read_increments(data, settings)
    fit = fit_edited(fish, settings, 0.0, notes)
    regions = cache(lambda: region_table(fit, settings.subsamples, settings.as_published))
    return fit.to_fit(
        lengths, notes, {"regions": regions}, {"regions": lambda axes: draw_regions(axes, fit, regions())}
    )
