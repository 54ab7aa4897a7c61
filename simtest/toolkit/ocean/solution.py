"""A fitted model of tags on a grid: its estimates, maps, checks and Fit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from simtest.contracts.dates import month_start
from simtest.contracts.fit import Estimate, Fit, fitted_table
from simtest.contracts.intervals import wald, wald_rows
from simtest.toolkit.basics import Floats, summed
from simtest.toolkit.ocean.checks import check_recaptures
from simtest.toolkit.ocean.grid import great_circle
from simtest.toolkit.ocean.habitat import CURVES, curves
from simtest.toolkit.ocean.model import Tree
from simtest.toolkit.ocean.search import Search
from simtest.toolkit.ocean.tags import GriddedTags

LOOSEST = 0.35  # standard error of log D
BANDS = np.array([0, 0.75, 1.5, 2.5, 3.5, 5, 7, 10, 14, 20, 28, 40, 56, 80])  # of distance, in cells


class GridSolution:
    """`values` holds the terms by name. `maps` holds arrays by month and cell: the model's own, "F", the "observed"
    and "fitted" recaptures, and "tag_density", the mean number of tags at large.
    """

    def __init__(
        self, tags: GriddedTags, search: Search, arrays: Mapping[str, np.ndarray], found: Tree
    ) -> None:
        self._tags, self._search, self._arrays, self._found = tags, search, arrays, found
        self._covariance, self._notes = search.covariance(), tags._notes
        self._df = float(np.where(search.c_hat > 1, search.df, np.inf).min())
        self._diffusion = float(np.exp(search.x[0]))
        self.values, self.maps = search.named(search.x), {}
        if batches := tags._batches:
            shape = found["by_month"].shape
            month = np.clip(
                np.ceil(batches.caught_time) - 1 if batches.until is None else batches.caught_time,
                0,
                shape[0] - 1,
            )
            self.maps = found["maps"] | {"fitted": found["by_month"]}
            self.maps["observed"] = summed(batches.caught, (month.astype(int), batches.caught_cell), shape)
            if tags.counted:
                self.maps |= {"F": found["F"], "tag_density": 12 * found["tag_years"] / tags._reporting}

    def _se(self, slopes: Floats) -> Floats:
        """`slopes` has a row for each of the first parameters."""
        covariance = self._covariance[: len(slopes), : len(slopes)]
        return np.sqrt(np.maximum(np.einsum("i...,ij,j...->...", slopes, covariance, slopes), 0))

    def estimates(
        self, name: str, quantity: str | None = None, labels: Sequence[str] = ("",)
    ) -> list[Estimate]:
        """Rows for one of the model's arrays that get errors, with intervals on the log scale."""
        values, slopes = np.ravel(self._found["totals"][name]), self._found["total_slopes"][name]
        se = self._se(slopes.reshape(len(slopes), -1))
        return wald_rows(
            quantity or name, values, np.where(se > 0, se, np.nan), labels, df=self._df, scale="log"
        )

    def movement(self) -> list[Estimate]:
        """Rows of diffusion, of preferred_habitat by covariate, and with tracks of position_error."""
        errors = self._search.named(np.sqrt(self._covariance.diagonal()))
        D, habitat = self._diffusion, self._tags._habitat
        rows = [wald("diffusion", D, D * errors["diffusion"][0], df=self._df, scale="log")]
        rows += [self._peak(k) for k in range(len(habitat.names) if habitat else 0)]
        if self._tags._tracks:
            km = np.exp(self.values["position_error"])
            se = km * errors["position_error"]
            rows += wald_rows("position_error", km[::-1], se[::-1], ["lon", "lat"], df=self._df, scale="log")
        return rows

    def _peak(self, k: int) -> Estimate:
        """The best value of a covariate, among those that the tags met."""
        habitat = self._tags._habitat
        assert habitat
        name, own = habitat.names[k], slice(1 + k * CURVES, 1 + (k + 1) * CURVES)
        values, weights = np.linspace(habitat.met[k, 0], habitat.met[k, 1], 4001), self._search.x[own]
        basis = curves((values - habitat.centre[k]) / habitat.scale[k])
        best, step = int(np.argmax(basis @ weights)), values[1] - values[0]
        covariance = self._covariance[own, own]
        df = np.sum(1 - covariance.diagonal() / self._search.sd[own] ** 2)
        if (chance := chdtrc(df, weights @ np.linalg.solve(covariance, weights))) > 0.05:
            self._notes.warn(
                "weak_data",
                f"The tags show no clear preference for {name} (P = {chance:.2f}), so its preferred "
                "value means little. Leave it out of `covariates`, or add tracks.",
            )
        if best in (0, len(values) - 1):
            return Estimate("preferred_habitat", values[best], label=name, at_bound=True)
        below, at, above = basis[best - 1 : best + 2]
        slopes = np.zeros(own.stop)
        slopes[own] = -step * (above - below) / 2 / ((above - 2 * at + below) @ weights)
        return wald("preferred_habitat", values[best], float(self._se(slopes)), label=name, df=self._df)

    def _preference(self) -> Floats:
        """By month, row and column."""
        grid, months = self._tags._grid, len(self._tags.months)
        h = self._arrays["basis"] @ self.values["preference"] if "basis" in self._arrays else 0
        return (h + np.zeros((months, grid.sea.size))).reshape(months, *grid.sea.shape)

    def _peclet(self) -> Floats:
        """By month, north or east side, row and column."""
        h = self._preference()
        rise = np.stack([np.roll(h, -1, axis) - h for axis in (1, 2)], 1)
        return (rise + self._arrays.get("flow", 0) / self._diffusion) * (self._tags._grid.openings > 0)

    def _cells(self, maps: Mapping[str, Floats]) -> pd.DataFrame:
        grid, months = self._tags._grid, self._tags.months
        columns: dict[str, np.ndarray] = dict(zip(("lon", "lat"), grid.centres, strict=True))
        if self._tags._dated:
            columns["date"] = month_start(months)[:, None]
        if "basis" in self._arrays or "flow" in self._arrays:
            h, sides = self._preference().reshape(len(months), -1), self._peclet().swapaxes(0, 1)
            columns["preference"] = h - h[:, grid.area > 0].max(axis=1, keepdims=True)
            for axis, (name, km) in enumerate(
                (("drift_north", grid.height), ("drift_east", grid.widths[:, None]))
            ):
                drift = self._diffusion * (sides[axis] + np.roll(sides[axis], 1, axis + 1)) / 2 / km
                columns[name] = drift.reshape(len(months), -1)
        shape = len(months), grid.sea.size
        return pd.DataFrame(
            {
                name: np.broadcast_to(each, shape)[:, grid.area > 0].ravel()
                for name, each in (columns | dict(maps)).items()
            }
        )

    def _fitted(self, by_liberty: bool) -> pd.DataFrame:
        """Each batch's recaptures by months at liberty, or by distance from where it was released."""
        batches, grid, legs = self._tags._batches, self._tags._grid, int(self._arrays["legs"])
        assert batches
        if by_liberty:
            start = np.floor(batches.mean(batches.time)).astype(int)
            x, title, batch = (
                np.arange(len(self._tags.months)),
                "Months at liberty",
                self._arrays["leg_batch"][:legs],
            )
            seen = np.maximum(batches.caught_time.astype(int) - start[batches.caught_batch], 0)
            cells = batch, np.maximum(self._arrays["leg_month"][:legs] - start[batch], 0)
            expected = self._found["by_leg"][:legs]
        else:
            lat, lon = (
                edge + grid.degrees * batches.mean(at)[:, None]
                for edge, at in zip((grid.south, grid.west), batches.place, strict=True)
            )
            band = np.searchsorted(BANDS, great_circle(lon, lat, *grid.centres) / grid.height, "right") - 1
            x, title = (BANDS * grid.height).round(), "Distance from release, km"
            seen, cells = (
                band[batches.caught_batch, batches.caught_cell],
                (np.indices(band.shape)[0].ravel(), band.ravel()),
            )
            expected = self._found["by_batch"][: len(batches)].ravel()
        observed = summed(batches.caught, (batches.caught_batch, seen), (len(batches), len(x)))
        fitted = summed(expected, cells, observed.shape)
        batch, at = used = np.nonzero(fitted > 1e-100)
        variance = self._search.c_hat[0] * fitted[used]
        columns = (
            observed[used],
            fitted[used],
            (observed - fitted)[used] / np.sqrt(variance),
            self._names()[batch],
        )
        return fitted_table(title, x[at], "Recaptures", *columns, variance=variance, counts=True)

    def _names(self) -> np.ndarray:
        batches, grid = self._tags._batches, self._tags._grid
        assert batches
        lat, lon = grid.degrees * np.array([batches.mean(at) for at in batches.place]) + [
            [grid.south],
            [grid.west],
        ]
        places = enumerate(zip((lon + 180) % 360 - 180, lat, strict=True), 1)
        return np.array([f"batch {k}, from {x:.1f}, {y:.1f}" for k, (x, y) in places])

    def to_fit(
        self,
        rows: Sequence[Estimate],
        *,
        by_liberty: bool = False,
        diagnostics: Mapping[str, float] | None = None,
    ) -> Fit:
        """A Fit with the tags' notes and the table "cells" of `maps`. Its "fitted" is by distance, or `by_liberty`."""
        tags, search, notes = self._tags, self._search, self._notes
        kinds = ["recaptures"] * bool(tags._batches) + ["tracks"] * bool(tags._tracks)
        found = {"parameters": round(search.effective_parameters(), 1), "evaluations": search.evaluations}
        found |= {
            "cells": int(np.count_nonzero(tags.area)),
            "c_hat": float(search.c_hat[0]),
            **(diagnostics or {}),
        }
        tables = {"cells": lambda: self._cells(self.maps)}
        if tags._batches:
            found |= check_recaptures(tags, self._found, self.maps, self._peclet(), self._diffusion)
            tables["fitted"] = lambda: self._fitted(by_liberty)
        for kind, c_hat, df in zip(kinds, search.c_hat, search.df, strict=True):
            if np.isinf(df):
                notes.append(
                    f"The {kind} come from too few releases to measure overdispersion, and none is allowed for."
                )
            elif c_hat > 1:
                notes.append(
                    f"The variance of the {kind} is multiplied by ĉ = {c_hat:.2f}, for overdispersion ({df:.0f} df)."
                )
        if self._covariance[0, 0] > LOOSEST**2:
            notes.warn(
                "weak_data",
                "The data tell little of D. It needs more recaptures, soon after release, or tracks.",
            )
        likelihood = f"{' and '.join(kinds)} on a grid, {'counted' if tags.counted else 'at given times'}"
        objective = sum(part.nll for part in search.parts)
        return Fit(rows, "ok", "", objective, notes, found | {"likelihood": likelihood}, tables)
