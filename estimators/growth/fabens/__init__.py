"""Fabens's least squares, as Joseph & Calkins (1969) applied it."""

from collections.abc import Mapping
from functools import cache

from scipy.special import exprel

from simtest import Fit, Observations, estimator, setting
from simtest.toolkit import EditingSettings, Floats, Increments, LeastSquaresCurve, Notes

from .regions import draw_regions, region_table


class FabensSettings(EditingSettings):
    subsamples: int = setting(
        15, "Random subsamples behind Hotelling's confidence region", ge=3, le=1000, assumed=False
    )
    as_published: bool = setting(
        False,
        "Take the trimming band's t from a printed table, which stops at 120 degrees of freedom, "
        "and draw Hotelling's ellipse without its cross term",
    )


def growth_rate(p: Mapping[str, float], length: Floats) -> Floats:
    """K (Linf - length), from the rate at the mean length, which is finite even where Linf is not."""
    return p["rate"] - p["decay"] * (length - p["centre"])


def recapture_length(p: Mapping[str, float], start: Floats, years: Floats) -> Floats:
    """Eq. 36, in which "decay" is K. exprel(-x) is (1 - exp(-x)) / x."""
    return start + growth_rate(p, start) * years * exprel(-p["decay"] * years)


@estimator(needs=Increments.NEEDS, gives=["K", "Linf", "growth_rate"])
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
    notes = Notes()
    fish = Increments.read(data, settings, notes)
    curve = LeastSquaresCurve(settings.edited(fish, notes), recapture_length)
    rows = [
        *curve.estimates("K", lambda p: p["decay"], at_bound=curve.at_bound("decay")),
        *curve.asymptote(growth_rate, notes),
        *curve.estimates("growth_rate", lambda p: growth_rate(p, fish.lengths), fish.labels(notes)),
    ]
    regions = cache(lambda: region_table(curve, recapture_length, settings.subsamples, settings.as_published))
    plots = {"regions": lambda axes: draw_regions(axes, curve, regions())}
    return curve.to_fit(rows, notes, {"regions": regions}, plots)
