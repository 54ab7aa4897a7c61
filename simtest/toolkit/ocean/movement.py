"""Fish diffuse at D and drift at D ∇h, so that their density at rest is exp(h).

Rates between cells are those of Scharfetter and Gummel, which keep that density exactly. `p["diffusion"]` is log D.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf

from simtest.engine import Array, Arrays
from simtest.toolkit.projection import Stencil

STEEPEST = 4.0  # change in h between neighbours, beyond which more would only shorten the passes
WINDOW = np.arange(-3, 4)  # cells about a release that its cloud covers


def preference(p: Arrays, data: Arrays, month: Array, cells: Array | slice = slice(None)) -> Array:
    """h in these cells."""
    if "basis" not in data:
        return jnp.zeros_like(data["area"][cells])
    return jnp.tensordot(p["preference"], data["basis"][month, cells], (0, -1))


def between_cells(diffusion: Array, peclet: Sequence[Array], data: Arrays) -> Stencil:
    """`peclet` is drift times distance over D, to the next cell north and to the next east."""
    area = jnp.where(data["area"] > 0, data["area"], 1).reshape(peclet[0].shape)
    rates = []
    for axis, drift in enumerate(peclet):
        slight = jnp.abs(drift) < 1e-5
        safe = jnp.where(slight, 1, jnp.minimum(drift, 200))
        against = jnp.where(slight, 1 - drift / 2, safe / jnp.expm1(safe))
        mixing = diffusion * data["openings"][axis]
        rates += [mixing * (against + drift) / area, jnp.roll(mixing * against, 1, axis) / area]
    return Stencil.of(rates)


def in_month(p: Arrays, data: Arrays, month: Array) -> tuple[Array, Stencil]:
    """The share of the fish in each cell if they were at rest, and how they move."""
    D, h = jnp.exp(p["diffusion"][0]), preference(p, data, month)
    at_rest, h = jax.nn.softmax(h + jnp.log(data["area"])), h.reshape(data["openings"].shape[1:])
    rises = [jnp.roll(h, -1, axis) - h for axis in (0, 1)]
    peclet = [rise / jnp.sqrt(jnp.sqrt(1 + (rise / STEEPEST) ** 4)) for rise in rises]
    if "flow" in data:
        peclet = [own + data["flow"][month, axis] / D for axis, own in enumerate(peclet)]
    return at_rest, between_cells(D, peclet, data)


def cloud(p: Arrays, data: Arrays, month: Array, F: Array, place: Array, ages: Array) -> tuple[Array, Array]:
    """The cells about a release, and the share of its tags in each at these ages.

    They are a normal curve's, tilted by exp(h / 2): over a short time that is the drift. A fish has spent about
    half of its time in the cell where it is, and met that cell's F. Land gets none.
    """
    rows, columns = data["openings"].shape[1:]
    home = jnp.floor(place).astype(int)
    row, column = home[0] + WINDOW, (home[1] + WINDOW) % columns if "wraps" in data else home[1] + WINDOW
    inside = ((row >= 0) & (row < rows))[:, None] & ((column >= 0) & (column < columns))
    cells = jnp.clip(row, 0, rows - 1)[:, None] * columns + jnp.clip(column, 0, columns - 1)
    side = data["sides"][home[0]]
    variance = 2 * jnp.exp(p["diffusion"][0]) * (ages[:, None] + 1e-9) / side**2
    centre = place - home + jnp.zeros_like(variance)
    if "flow" in data:
        centre += jnp.clip(data["flow"][month, :, home[0], home[1]] * ages[:, None] / side**2, -2, 2)
    below = erf((np.append(WINDOW, WINDOW[-1] + 1) - centre[..., None]) / jnp.sqrt(2 * variance)[..., None])
    along = jnp.log(jnp.diff(below) + 1e-14)
    # Cells widen the curve by a twelfth, which must not add to the drift.
    tilt = (variance[:, 0] / (variance[:, 0] + 1 / 12) / 2)[:, None, None]
    h = preference(p, data, month, cells)
    rise = jnp.clip(h - h[WINDOW[-1], WINDOW[-1]], -3 * STEEPEST, 3 * STEEPEST)
    weights = along[:, 0, :, None] + along[:, 1, None] + tilt * rise - F[cells] * ages[:, None, None] / 2
    shares = jax.nn.softmax(weights + jnp.log(data["sea"][cells] * inside), axis=(1, 2))
    return cells.ravel(), shares.reshape(len(ages), -1)
