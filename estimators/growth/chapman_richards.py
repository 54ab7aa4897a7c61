"""The Chapman-Richards curve fitted to tags (Joseph & Calkins 1969)."""

from simtest import Fit, Observations, estimator
from simtest.contracts.settings import setting

from .editing import EditingSettings, fit_edited
from .increments import NEEDS, read_increments
from .least_squares import SHAPES


class RichardsSettings(EditingSettings):
    shape: float | None = setting(
        None,
        f"The shape δ, where 0 is von Bertalanffy; by default estimated, from {SHAPES[0]:g} to {SHAPES[1]:g}",
        quantity="richards_shape",
        ge=-10,
        lt=1,
    )


@estimator(needs=NEEDS, gives=["K", "Linf", "richards_shape", "growth_rate"])
def chapman_richards(data: Observations, settings: RichardsSettings) -> Fit:
    """Richards growth from tags, by least squares.

    Model: with p = 1 - δ, a fish released at length L1 is recaptured t years later at

        L2 = (Linf^p + (L1^p - Linf^p) exp(-K p t))^(1/p) + error

    The objective is the sum of squared errors, in cm². K changes its meaning with the shape δ, so compare
    fits by their growth rates. Tags from a narrow range of lengths say little about δ, which then ends on a
    bound and is flagged. Where growth does not cease, K is zero and flagged, and Linf is left out.

    Assumptions: all fish follow one curve; release lengths are exact; errors are independent and of one
    variance.

    Joseph & Calkins (1969), IATTC Bulletin 13(1), eqs 43 and 45.
    """
    fish, lengths, notes = read_increments(data, settings)
    return fit_edited(fish, settings, settings.shape, notes).to_fit(lengths, notes)
