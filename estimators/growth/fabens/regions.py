"""Joint 95% confidence regions for von Bertalanffy's K and Linf (Joseph & Calkins 1969, eqs 46-55)."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import fdtri

from simtest.contracts.errors import FitFailure
from simtest.contracts.fit import LEVEL

from ...common.arrays import Floats
from ..increments import FEWEST_FISH, Increments
from ..least_squares import CurveFit, fit_curve, second_length, slopes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ANGLES = np.linspace(0, 2 * np.pi, 241)
CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def williams_squares(fish: Increments, centre: float, x: Floats) -> tuple[float, float]:
    """Regression and error sums of squares (eq. 49), of the residuals at `x` on the slopes there."""
    root_weight = np.sqrt(fish.weight)
    residual = root_weight * (fish.end - second_length(fish, centre, *x))
    tangent = slopes(lambda x: root_weight * second_length(fish, centre, *x), x)
    regression = float(np.sum((np.linalg.qr(tangent)[0].T @ residual) ** 2))
    return regression, float(residual @ residual) - regression


def williams_region(fit: CurveFit) -> Floats:
    """Points (K, Linf) at which the regression is just significant. They are NaN where the region is open."""
    critical = fdtri(2, fit.df, LEVEL)

    def excess(distance: float, direction: Floats) -> float:
        regression, error = williams_squares(fit.fish, fit.centre, fit.x + distance * direction)
        return regression / 2 - critical * error / fit.df

    values, vectors = np.linalg.eigh(2 * critical * fit.covariance)
    points = np.full(CIRCLE.shape, np.nan)
    for k, direction in enumerate(CIRCLE * np.sqrt(np.maximum(values, 0)) @ vectors.T):
        with suppress(ValueError), np.errstate(all="ignore"):
            far = next((d for d in (1.5, 3.0, 6.0) if excess(d, direction) > 0), 6.0)
            x = fit.x + brentq(excess, 0, far, args=(direction,), xtol=1e-4) * direction
            if x[1] > 0:
                points[k] = fit.K(x), fit.Linf(x)
    return points


def subsample_estimates(fish: Increments, subsamples: int) -> Floats:
    """K and Linf of the random subsamples that have a finite Linf. The split is always the same."""
    fish = fish.take(np.lexsort(fish[:3]))
    copies = np.ceil(fish.weight).astype(int)
    fish = fish._replace(weight=fish.weight / copies).take(np.repeat(np.arange(len(copies)), copies))
    shuffled = np.random.default_rng(0).permutation(len(fish.weight))
    estimates = []
    for part in map(fish.take, np.array_split(shuffled, subsamples)):
        with suppress(FitFailure):
            if part.n >= FEWEST_FISH and part.years.any() and (fit := fit_curve(part)).has_asymptote:
                estimates.append((fit.K(fit.x), fit.Linf(fit.x)))
    return np.reshape(estimates, (-1, 2))


def hotelling_region(estimates: Floats, as_published: bool = False) -> Floats:
    """The ellipse of eq. 55 about the subsamples' mean. The paper draws it without its cross term."""
    m = len(estimates)
    if m < 3:
        return np.empty((0, 2))
    covariance = np.cov(estimates.T)
    if as_published:
        covariance = np.diag(1 / np.linalg.inv(covariance).diagonal())
    values, vectors = np.linalg.eigh(2 * (m - 1) / (m * (m - 2)) * fdtri(2, m - 2, LEVEL) * covariance)
    return estimates.mean(axis=0) + CIRCLE * np.sqrt(np.maximum(values, 0)) @ vectors.T


def region_table(fit: CurveFit, subsamples: int, as_published: bool) -> pd.DataFrame:
    """The outline of each region, in order."""
    estimates = subsample_estimates(fit.fish, subsamples)
    outlines = {
        "Williams": williams_region(fit),
        f"Hotelling ({len(estimates)} of {subsamples} subsamples have a finite Linf)": hotelling_region(
            estimates, as_published
        ),
    }
    rows = [(name, *point) for name, outline in outlines.items() for point in outline]
    return pd.DataFrame(rows, columns=["region", "K", "Linf"])


def draw_regions(axes: "Axes", fit: CurveFit, regions: pd.DataFrame) -> None:
    for (name, outline), style in zip(regions.groupby("region", sort=False), ("-", "--"), strict=False):
        axes.plot(outline["Linf"], outline["K"], style, label=name)
    if fit.has_asymptote:
        axes.plot(fit.Linf(fit.x), fit.K(fit.x), "k+", label="Estimate")
    # As K nears zero the Williams region runs off to any Linf.
    left, right = axes.get_xlim()
    axes.set_xlim(max(left, 0), min(right, 5 * fit.fish.end.max()))
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])  # room for the legend
    axes.set(xlabel="Linf (cm)", ylabel="K (1/year)", title="Joint 95% confidence regions")
    axes.legend(loc="upper right")
