"""Joint 95% confidence regions for von Bertalanffy's K and Linf (Joseph & Calkins 1969, eqs 46-55)."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import fdtri

from simtest.toolkit import FitFailure, Floats, Increments, LeastSquaresCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Values = Mapping[str, float]
Model = Callable[[Values, Floats, Floats], Floats]

LEVEL = 0.95
_ANGLES = np.linspace(0, 2 * np.pi, 241)
CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def K_and_Linf(p: Values) -> tuple[float, float]:
    """Both are NaN if growth does not slow."""
    return (p["decay"], p["centre"] + p["rate"] / p["decay"]) if p["decay"] > 1e-6 else (np.nan, np.nan)


def williams_squares(fit: LeastSquaresCurve, p: Values) -> tuple[float, float]:
    """Regression and error sums of squares (eq. 49), of the residuals at `p` on the slopes there."""
    residual, tangent = fit.residuals(p), fit.slopes(fit.residuals, p)
    regression = float(np.sum((np.linalg.qr(tangent)[0].T @ residual) ** 2))
    return regression, float(residual @ residual) - regression


def williams_region(fit: LeastSquaresCurve) -> Floats:
    """Points (K, Linf) at which the regression is just significant. They are NaN where the region is open."""
    critical = fdtri(2, fit.df, LEVEL)

    def moved(step: Floats) -> Values:
        return fit.values | {"rate": fit.values["rate"] + step[0], "decay": fit.values["decay"] + step[1]}

    def excess(distance: float, direction: Floats) -> float:
        regression, error = williams_squares(fit, moved(distance * direction))
        return regression / 2 - critical * error / fit.df

    values, vectors = np.linalg.eigh(2 * critical * fit.covariance[:2, :2])
    points = np.full(CIRCLE.shape, np.nan)
    for k, direction in enumerate(CIRCLE * np.sqrt(np.maximum(values, 0)) @ vectors.T):
        with suppress(ValueError), np.errstate(all="ignore"):
            far = next((d for d in (1.5, 3.0, 6.0) if excess(d, direction) > 0), 6.0)
            points[k] = K_and_Linf(moved(brentq(excess, 0, far, args=(direction,), xtol=1e-4) * direction))
    return points


def subsample_estimates(fish: Increments, model: Model, subsamples: int) -> Floats:
    """K and Linf of the random subsamples that have a finite Linf. The split is always the same."""
    fish = fish.take(np.lexsort((fish.start, fish.end, fish.years)))
    copies = np.ceil(fish.weight).astype(int)
    fish = replace(fish, weight=fish.weight / copies).take(np.repeat(np.arange(len(copies)), copies))
    shuffled = np.random.default_rng(0).permutation(len(fish.weight))
    estimates = []
    for part in map(fish.take, np.array_split(shuffled, subsamples)):
        with suppress(FitFailure):
            if part.n >= part.FEWEST and part.years.any():
                estimates.append(K_and_Linf(LeastSquaresCurve(part, model).values))
    return np.reshape([pair for pair in estimates if pair[0] > 0], (-1, 2))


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


def region_table(fit: LeastSquaresCurve, model: Model, subsamples: int, as_published: bool) -> pd.DataFrame:
    """The outline of each region, in order."""
    estimates = subsample_estimates(fit.fish, model, subsamples)
    outlines = {
        "Williams": williams_region(fit),
        f"Hotelling ({len(estimates)} of {subsamples} subsamples have a finite Linf)": hotelling_region(
            estimates, as_published
        ),
    }
    rows = [(name, *point) for name, outline in outlines.items() for point in outline]
    return pd.DataFrame(rows, columns=["region", "K", "Linf"])


def draw_regions(axes: "Axes", fit: LeastSquaresCurve, regions: pd.DataFrame) -> None:
    for (name, outline), style in zip(regions.groupby("region", sort=False), ("-", "--"), strict=False):
        axes.plot(outline["Linf"], outline["K"], style, label=name)
    K, Linf = K_and_Linf(fit.values)
    if K > 0:
        axes.plot(Linf, K, "k+", label="Estimate")
    # As K nears zero the Williams region runs off to any Linf.
    left, right = axes.get_xlim()
    axes.set_xlim(max(left, 0), min(right, 5 * fit.fish.end.max()))
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])  # room for the legend
    axes.set(xlabel="Linf (cm)", ylabel="K (1/year)", title="Joint 95% confidence regions")
    axes.legend(loc="upper right")
