"""Tracks, by a Kalman filter that needs no grid: each step is a drift, diffusion and two errors of position."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from simtest.contracts.observations import Observations
from simtest.engine import Array, Arrays, compiled, padded, padded_size
from simtest.toolkit.basics import Floats, Notes
from simtest.toolkit.ocean.grid import KM_PER_DEGREE
from simtest.toolkit.ocean.habitat import Habitat, days
from simtest.toolkit.ocean.model import with_slopes
from simtest.toolkit.ocean.search import Evidence
from simtest.toolkit.rows import Rows
from simtest.units import DAYS_PER_YEAR


def _growth(x: Array) -> Array:
    """(exp(x) - 1) / x."""
    safe = jnp.where(jnp.abs(x) < 1e-6, 1, x)
    return jnp.where(jnp.abs(x) < 1e-6, 1 + x / 2, jnp.expm1(safe) / safe)


def predicted_steps(p: Arrays, steps: Arrays) -> tuple[Array, Array]:
    """The mean and variance of each step north and east, given the track so far. Drift is linear about a point."""
    D, error = jnp.exp(p["diffusion"][0]), jnp.exp(2 * p["position_error"])

    def step(known: tuple[Array, Array], now: Arrays) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        # The true position less the recorded one, and its variance.
        offset, doubt = jnp.where(now["first"], 0, known[0]), jnp.where(now["first"], error, known[1])
        pull = D * now["bend"] @ p["preference"]
        drift = now["current"] + D * now["slope"] @ p["preference"] + pull * (now["from_point"] + offset)
        parting = jnp.clip(pull * now["years"], -20, 0.5)
        mean = offset + drift * now["years"] * _growth(parting)
        variance = doubt * jnp.exp(2 * parting) + 2 * D * now["years"] * _growth(2 * parting)
        noise = error / (variance + error)
        return (noise * (mean - now["km"]), noise * variance), (mean, variance + error)

    begun: tuple[Array, Array] = jnp.zeros(2), jnp.zeros(2)
    return jax.lax.scan(step, begun, steps)[1]


@compiled
def _with_slopes(p: Arrays, slopes: Arrays, steps: Arrays) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    return with_slopes(lambda p: predicted_steps(p, steps), (p,), (slopes,))


class Tracks:
    """The steps between successive positions of each archival tag, with first guesses of D and of the errors."""

    def __init__(self, data: Observations, notes: Notes) -> None:
        rows = Rows(data, "tracks", notes).complete("tag_id", "date", "lon", "lat")
        rows = rows.without(rows["date_months"] > 0, "that are not dated to the day")
        self.names, tag = np.unique(rows["tag_id"].astype(str), return_inverse=True)
        order = np.lexsort((days(rows["date"]), tag))
        tag, day = tag[order], days(rows["date"])[order]
        # Positions of one day are taken to be evenly spread over it.
        _, first, group, size = np.unique(tag + 1j * day, True, True, True)
        self.day = day + (np.arange(len(day)) - first[group] + 0.5) / size[group]
        self.lon, self.lat = np.unwrap(rows["lon"][order], period=360), rows["lat"][order]
        self.start = start = np.flatnonzero(np.diff(tag) == 0)
        self.track = np.unique(tag[start], return_inverse=True)[1]
        self.first = np.diff(self.track, prepend=-1) > 0
        self.years = np.diff(self.day)[start] / DAYS_PER_YEAR
        self.position = np.column_stack([self.lat, self.lon])
        narrowing = np.cos(np.radians((self.lat[start] + self.lat[start + 1]) / 2))
        self.km_per_degree = KM_PER_DEGREE * np.column_stack([np.ones(len(start)), narrowing])
        self.km = np.diff(self.position, axis=0)[start] * self.km_per_degree
        self.steps: dict[str, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.start)

    def guesses(self) -> tuple[float, Floats]:
        """D and the errors. An error lengthens one step by what it takes from the next."""
        square = np.mean(self.km**2, axis=0) + 1e-6
        shared = -np.sum((self.km[1:] * self.km[:-1])[~self.first[1:]], axis=0) / len(self)
        error = np.clip(shared, 0.02 * square, 0.48 * square)
        return float(np.mean(square - 2 * error) / (2 * self.years.mean())), np.sqrt(error)

    def prepare(self, habitat: Habitat | None) -> None:
        """Drift is taken about a running mean of the past, since a position's own error also sets its step."""
        diffusion, error = self.guesses()
        signal = 2 * diffusion * np.median(self.years) / np.mean(error**2)
        gain = (np.sqrt(signal**2 + 4 * signal) - signal) / 2
        point = pd.DataFrame(self.position[self.start]).groupby(self.track).ewm(alpha=gain).mean().to_numpy()
        slope = bend = np.zeros((len(self), 2, 0))
        current: Floats = np.zeros((len(self), 2))
        if habitat is not None:
            day = (self.day[self.start] + self.day[self.start + 1]) / 2
            apart = np.array(
                [np.diff(axis).mean() if len(axis) > 1 else 1 for axis in (habitat.lat, habitat.lon)]
            )

            def basis(at: Floats) -> Floats:
                return habitat.basis(habitat.at(at[:, 1], at[:, 0], day, habitat.fields))

            ahead, behind = (
                np.stack([basis(point + side * each) for each in np.diag(apart)], 1) for side in (1, -1)
            )
            km = (apart * self.km_per_degree)[..., None]
            slope, bend = (ahead - behind) / (2 * km), (ahead + behind - 2 * basis(point)[:, None]) / km**2
            if habitat.currents:
                current = habitat.at(point[:, 1], point[:, 0], day, habitat.currents)
        steps = {"first": self.first, "years": self.years, "km": self.km, "slope": slope, "bend": bend}
        steps |= {"current": current, "from_point": (self.position[self.start] - point) * self.km_per_degree}
        self.steps = {name: padded(values, padded_size(len(self))) for name, values in steps.items()}

    def predicted(self, p: Arrays, slopes: Arrays) -> list[Floats]:
        """Means and variances by step and axis, and then their slopes."""
        names = ("diffusion", "preference", "position_error")
        own, own_slopes = ({name: each[name] for name in names} for each in (p, slopes))
        values, changes = _with_slopes(own, own_slopes, self.steps)
        return [np.asarray(each)[..., : len(self), :] for each in (*values, *changes)]

    def evidence(self, p: Arrays, slopes: Arrays) -> Evidence:
        """The normal likelihood of the steps, track by track."""
        mean, variance, mean_slopes, variance_slopes = self.predicted(p, slopes)
        residual = (self.km - mean) / np.sqrt(variance)
        signals = np.concatenate(
            [mean_slopes / np.sqrt(variance), variance_slopes / variance / 2**0.5], axis=2
        )
        surprise = np.concatenate([residual, (residual**2 - 1) / 2**0.5], axis=1)
        cuts = np.flatnonzero(self.first)
        by_track = [own.reshape(len(own), -1) for own in np.split(signals, cuts[1:], axis=1)]
        return Evidence(
            float(np.sum(residual**2 + np.log(2 * np.pi * variance)) / 2),
            -np.add.reduceat((signals * surprise).sum(axis=2), cuts, axis=1).T,
            np.array([own @ own.T for own in by_track]),
        )
