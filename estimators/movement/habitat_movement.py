"""Diffusion, and drift up a preference for habitat, from recaptures and tracks."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from simtest import Fit, Observations, estimator, setting
from simtest.engine import Array, Arrays
from simtest.toolkit import GriddedTags, GridModel, GridSettings, Notes, Term

RECAPTURES = {"recaptures": ["date", "lon", "lat", "release_date", "release_lon", "release_lat"]}
TRACKS = {"tracks": ["tag_id", "date", "lon", "lat"]}


class HabitatMovementSettings(GridSettings):
    effort: bool = setting(True, "Allow for where the effort was, if catch_effort has it by lon and lat")


def fishing(p: Arrays, data: Arrays, ocean: Callable[..., object]) -> tuple[Array, Arrays, Arrays]:
    """F is each fleet's effort per km² times its catchability, and all catchabilities creep together."""
    if "catchability" not in p:
        return data["effort"][0], {}, {}
    F = jnp.tensordot(jnp.exp(p["catchability"]), data["effort"], 1)
    return F * jnp.exp(p["creep"] @ data["in_time"])[:, None] if "creep" in p else F, {}, {}


MODEL = GridModel(fishing)


@estimator(needs=[RECAPTURES, TRACKS], gives=["diffusion", "preferred_habitat", "position_error"])
def habitat_movement(data: Observations, settings: HabitatMovementSettings) -> Fit:
    """Diffusion and a smooth preference for habitat, from recaptures, tracks or both.

    Model: on a sphere, fish diffuse at D and drift at D times the slope of a preference, and with the habitat's
    currents if it has any. The preference is a sum over covariates, each a parabola with penalised departures.
    Tags are projected over cells from their point and day of release, and coasts turn them back. With effort by
    cell, recaptures by batch, month and cell are Poisson, and catchability may creep. Without it, each time at
    liberty is taken as given, and every place as fished alike. Tracks are fitted by a Kalman filter, with an
    error of position on each axis. Variances are widened by how much batches, or tracks, disagree.

    Assumptions: all fish move alike, whatever their size, and D is the same everywhere; the covariates are those
    that fish follow; a unit of a fleet's effort per km² catches and reports alike everywhere; a track's errors are
    independent, and it seldom meets a coast. Reporting and tag loss matter only for the tags that fishing takes.

    It follows the idea of the IATTC's spatiotemporal tagging model, whose public code is the R package admove
    (Mildenberger and others), and is not a copy of it.
    """
    notes, logged = Notes(), data.catch_effort.reindex(columns=["effort", "lon", "lat"])
    known = settings.effort and bool(logged.notna().all(axis=1).any())
    tags = GriddedTags(data, settings, notes, "effort" if known else None)
    shape = len(tags.fishing), len(tags.months), len(tags.area)
    effort, terms = np.broadcast_to(tags.area > 0, shape).astype(float), {}
    if known:
        effort = effort * tags.fishing / np.maximum(tags.area, 1e-9)
        effort = effort[effort.any(axis=(1, 2))]
        effort /= effort.mean(axis=(1, 2), keepdims=True)
        Z, catchability = tags.guess(effort.sum(axis=0))
        terms["catchability"] = Term(np.full(len(effort), np.log(catchability)), 3)
    in_time = tags.smooth_in_time(4)
    if tags.counted:
        terms["creep"] = Term(np.zeros(len(in_time)), 0.1, smooth=True)
        terms["M"] = Term([Z / 2])
    solution = MODEL.fit(tags, terms, {"effort": effort, "in_time": in_time})
    return solution.to_fit(solution.movement())
