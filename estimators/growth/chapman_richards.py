"""The Chapman-Richards curve fitted to tags (Joseph & Calkins 1969)."""

from collections.abc import Mapping

import numpy as np
from scipy.special import exprel

from simtest import Estimate, Fit, Observations, estimator, setting
from simtest.toolkit import EditingSettings, Floats, Increments, LeastSquaresCurve, Notes, asymptote

Values = Mapping[str, float]

SHAPES = (-2.0, 0.95)  # K is infinite at δ = 1


class RichardsSettings(EditingSettings):
    shape: float | None = setting(
        None,
        f"The shape δ, where 0 is von Bertalanffy; by default estimated, from {SHAPES[0]:g} to {SHAPES[1]:g}",
        quantity="richards_shape",
        ge=-10,
        lt=1,
    )


def straightened(p: Values, length: Floats) -> Floats:
    """Length on the scale y that grows as von Bertalanffy's does: dy/dt = rate - decay y, with decay = (1 - δ) K."""
    power = 1 - p["shape"]
    return p["centre"] * ((length / p["centre"]) ** power - 1) / power


def length_of(p: Values, y: Floats) -> Floats:
    power = 1 - p["shape"]
    return p["centre"] * np.maximum(1 + power * y / p["centre"], 0) ** (1 / power)


def growth_rate(p: Values, length: Floats) -> Floats:
    return (length / p["centre"]) ** p["shape"] * (p["rate"] - p["decay"] * straightened(p, length))


def recapture_length(p: Values, start: Floats, years: Floats) -> Floats:
    """Eq. 43. exprel(-x) is (1 - exp(-x)) / x."""
    y = straightened(p, start)
    return length_of(p, y + (p["rate"] - p["decay"] * y) * years * exprel(-p["decay"] * years))


def asymptotic_length(curve: LeastSquaresCurve, notes: Notes) -> list[Estimate]:
    """Linf, where dy/dt is zero. A free shape moves that line as it moves the y of Linf."""
    p = curve.values
    Linf = length_of(p, np.array(p["rate"] / max(p["decay"], 1e-6))) or np.array(p["centre"])

    def line(q: Values) -> Floats:
        return np.array(
            [q["rate"] - p["decay"] * (straightened(q, Linf) - straightened(p, Linf)), -q["decay"]]
        )

    slopes = curve.slopes(line)
    covariance = slopes @ curve.covariance @ slopes.T
    return asymptote(
        curve.fish, line(p), covariance, notes, curve.df, lambda y: float(length_of(p, np.array(y)))
    )


@estimator(needs=Increments.NEEDS, gives=["K", "Linf", "richards_shape", "growth_rate"])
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
    notes = Notes()
    fish = Increments.read(data, settings, notes)
    shape = (0.0, *SHAPES) if settings.shape is None else settings.shape
    curve = LeastSquaresCurve(settings.edited(fish, notes), recapture_length, {"shape": shape})
    rows = curve.estimates("K", lambda p: p["decay"] / (1 - p["shape"]), at_bound=curve.at_bound("decay"))
    rows += asymptotic_length(curve, notes)
    if settings.shape is None:
        rows += curve.estimates("richards_shape", lambda p: p["shape"], at_bound=curve.at_bound("shape"))
    rows += curve.estimates("growth_rate", lambda p: growth_rate(p, fish.lengths), fish.labels(notes))
    return curve.to_fit(rows, notes)
