"""Advection and diffusion of tags on the grid, and the likelihood of their recaptures, with its slopes.

Fish diffuse at D and drift at D ∇h, so that their density at rest is exp(h). Rates between cells are those of
Scharfetter and Gummel, which keep that density exactly. Slopes are carried forward with the tags, so memory
does not grow with the number of steps.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import erf

from simtest.engine import Array, Arrays
from simtest.toolkit.projection import Move, movement_steps, project_tags, stencil

STEEPEST = 4.0  # change in h between neighbours, beyond which more would only shorten the steps
WINDOW = np.arange(-3, 4)  # cells about a release that its cloud covers
Tree: TypeAlias = Any  # arrays, in any nest of dicts and tuples
Ocean: TypeAlias = Callable[[Array, Array], tuple[Array, Move]]
Fishing: TypeAlias = Callable[[Arrays, Arrays, Ocean], tuple[Array, Arrays, Arrays]]


def with_slopes(formula: Callable[..., Tree], values: Tree, slopes: Tree) -> tuple[Tree, Tree]:
    """A formula's result and its slopes, given its arguments and theirs, which have a row for each parameter."""
    return jax.vmap(lambda change: jax.jvp(formula, values, change), out_axes=(None, 0))(slopes)


def preference(p: Arrays, data: Arrays, month: Array) -> Array:
    return p["preference"] @ data["basis"][month] if "basis" in data else jnp.zeros(len(data["area"]))


def peclet(p: Arrays, data: Arrays, month: Array) -> Array:
    """Drift times distance over D, to the next cell north and east."""
    h = preference(p, data, month).reshape(data["openings"].shape[1:])
    rise = jnp.stack([jnp.roll(h, -1, axis) - h for axis in (0, 1)])
    rise = rise / jnp.sqrt(jnp.sqrt(1 + (rise / STEEPEST) ** 4))
    return rise + data["flow"][month] / jnp.exp(p["diffusion"][0]) if "flow" in data else rise


def rates_between(diffusion: Array, drift: Array, data: Arrays) -> Array:
    """The rates for `stencil`."""
    slight = jnp.abs(drift) < 1e-5
    safe = jnp.where(slight, 1, jnp.minimum(drift, 200))
    against = jnp.where(slight, 1 - drift / 2, safe / jnp.expm1(safe))
    onward, back = (diffusion * data["openings"] * weight for weight in (against + drift, against))
    area = jnp.where(data["area"] > 0, data["area"], 1).reshape(drift.shape[1:])
    return jnp.stack([onward[0], jnp.roll(back[0], 1, 0), onward[1], jnp.roll(back[1], 1, 1)]) / area


def ocean(p: Arrays, data: Arrays, month: Array, years: Array) -> tuple[Array, Move]:
    """The share of the fish in each cell if they were at rest in this month, and their movement over `years`."""
    at_rest = jax.nn.softmax(preference(p, data, month) + jnp.log(data["area"]))
    rates = rates_between(jnp.exp(p["diffusion"][0]), peclet(p, data, month), data)
    return at_rest, stencil(rates, years, "wraps" in data)


def cloud(p: Arrays, h: Array, data: Arrays, month: Array, place: Array, ages: Array) -> tuple[Array, Array]:
    """The cells about a release, and the share of its tags in each at these ages.

    They are a normal curve's, tilted by exp(h / 2): over a short time that is the drift. Land gets none.
    """
    rows, columns = data["openings"].shape[1:]
    home = jnp.floor(place).astype(int)
    row, column = home[0] + WINDOW, (home[1] + WINDOW) % columns if "wraps" in data else home[1] + WINDOW
    inside = ((row >= 0) & (row < rows))[:, None] & ((column >= 0) & (column < columns))
    cells = (jnp.clip(row, 0, rows - 1)[:, None] * columns + jnp.clip(column, 0, columns - 1)).ravel()
    side = data["sides"][home[0]]
    variance = 2 * jnp.exp(p["diffusion"][0]) * (ages[:, None] + 1e-9) / side**2
    centre = place - home + jnp.zeros_like(variance)
    if "flow" in data:
        centre += jnp.clip(data["flow"][month, :, home[0], home[1]] * ages[:, None] / side**2, -2, 2)
    below = erf((np.append(WINDOW, WINDOW[-1] + 1) - centre[..., None]) / jnp.sqrt(2 * variance)[..., None])
    along = jnp.diff(below) + 1e-14
    # Cells widen the curve by a twelfth, which must not add to the drift.
    tilt = variance.mean(axis=1, keepdims=True) / (variance.mean(axis=1, keepdims=True) + 1 / 12) / 2
    rise = jnp.clip(h[cells] - h[cells[len(cells) // 2]], -3 * STEEPEST, 3 * STEEPEST)
    shares = (along[:, 0, :, None] * along[:, 1, None] * inside).reshape(len(ages), -1)
    shares *= data["sea"][cells] * jnp.exp(tilt * rise)
    return cells, shares / shares.sum(axis=1, keepdims=True)


def one_leg(data: Arrays, leg: Arrays, p: Arrays, F: Array, state: Arrays) -> tuple[Arrays, Array]:
    """Project a batch through a leg. "met" gathers the tags that the fishery meets until the next count."""
    counted, month, years = "reported" in p, leg["month"], leg["years"]
    other_loss = p["M"][0] * years + leg["loss"] if counted else 0.0
    steps = 2 if counted else 1
    timing = movement_steps(np.ones((1, 1)), "continuous" if counted else "month_end", steps)
    timing["moves"] = timing["moves"][:, :steps]
    rates = F * years * counted, other_loss, ocean(p, data, month, years / steps)[1]
    left, mean = project_tags(jnp.where(leg["first"], 0, state["tags"])[None], timing, lambda _: rates)
    h = preference(p, data, month)

    def add_cloud(k: Array, carried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        tags, met, alive = carried
        (start, end), slot, joins = data["cloud_ages"][k], data["cloud_slot"][k], data["cloud_joins"][k]
        cells, (midway, last) = cloud(
            p, h, data, month, data["cloud_place"][k], jnp.stack([(start + end) / 2, end])
        )
        before = jnp.where(data["cloud_new"][k], data["cloud_tags"][k], alive[slot])
        Z = (midway @ F[cells] * counted + other_loss / years) * (end - start) + 1e-12
        after = before * jnp.exp(-Z)
        own = before * -jnp.expm1(-Z) / Z * (end - start) * midway if counted else after * last
        return tags.at[cells].add(joins * after * last), met.at[cells].add(own), alive.at[slot].set(after)

    begun = left[0], mean[0, 0] * years if counted else left[0], state["alive"]
    tags, met, alive = lax.fori_loop(*leg["clouds"], add_cloud, begun)
    return {"tags": tags, "met": state["met"] + met, "alive": alive}, met


def expected_recaptures(data: Arrays, total: Array, p: Arrays, F: Array, met: Array) -> Array:
    """By cell. Where tags are not counted, they add up to the `total` that was seen."""
    caught = F * met
    if "reported" in p:
        caught *= jnp.exp(p["reported"][0])
    else:
        caught = total * (caught + 1e-100 * data["area"]) / (caught.sum() + 1e-100 * data["area"].sum())
    if "error" in data:
        blur = rates_between(data["error"] ** 2 / 2, jnp.zeros(data["openings"].shape), data)
        caught = stencil(blur, jnp.ones(()), "wraps" in data)(caught[None])[0]
    return (1 - data["stray"]) * caught + data["stray"] * caught.sum() * data["area"] / data["area"].sum()


def recapture_likelihood(fishing: Fishing, p: Arrays, slopes: Arrays, data: Arrays) -> Tree:
    """The Poisson likelihood of recaptures by batch, time and cell, with each batch's gradient and information."""
    (F, totals, maps), (F_slopes, total_slopes, _) = with_slopes(
        lambda p: fishing(p, data, partial(ocean, p, data)), (p,), (slopes,)
    )
    size, cells, batches = len(slopes["diffusion"]), len(data["area"]), len(data["batches"])

    def step(k: Array, carried: Tree) -> Tree:
        state, state_slopes, sums = carried
        leg = {
            name.removeprefix("leg_"): values[k] for name, values in data.items() if name.startswith("leg_")
        }
        month, batch = leg["month"], leg["batch"]
        given, given_slopes = (p, F[month]), (slopes, F_slopes[:, month])
        (state, met), (state_slopes, _) = with_slopes(
            partial(one_leg, data, leg), (*given, state), (*given_slopes, state_slopes)
        )
        seen = lax.fori_loop(
            *leg["entries"],
            lambda i, n: n.at[data["entry_cell"][i]].set(data["entry_count"][i]),
            jnp.zeros(cells),
        )
        mean, change = with_slopes(
            partial(expected_recaptures, data, seen.sum()),
            (*given, state["met"]),
            (*given_slopes, state_slopes["met"]),
        )
        seen, mean = seen * leg["fitted"], jnp.maximum(mean * leg["fitted"], 1e-200)
        scaled = change * leg["fitted"] / jnp.sqrt(mean)
        stray = data["stray"] * mean.sum() * data["area"] / data["area"].sum()
        additions = {
            "nll": (batch, jnp.sum(mean - seen * jnp.log(mean))),
            "gradient": (batch, scaled @ ((mean - seen) / jnp.sqrt(mean))),
            "information": (batch, scaled @ scaled.T),
            "strays": (batch, seen @ (stray / mean)),
            "by_batch": (batch, mean),
            "by_month": (month, mean),
            "by_leg": (k, mean.sum()),
            "tag_years": (month, met),
        }
        state["met"], state_slopes["met"] = (each["met"] * ~leg["closes"] for each in (state, state_slopes))
        return (
            state,
            state_slopes,
            {name: sums[name].at[at].add(more) for name, (at, more) in additions.items()},
        )

    shapes = {"nll": (batches,), "gradient": (batches, size), "information": (batches, size, size)}
    shapes |= {"strays": (batches,), "by_batch": (batches, cells), "by_leg": data["leg_month"].shape}
    sums = {
        name: jnp.zeros(shape)
        for name, shape in (shapes | {"by_month": F.shape, "tag_years": F.shape}).items()
    }
    state = {"tags": jnp.zeros(cells), "met": jnp.zeros(cells), "alive": data["slots"]}
    state_slopes = {name: jnp.zeros((size, len(values))) for name, values in state.items()}
    sums = lax.fori_loop(0, data["legs"], step, (state, state_slopes, sums))[2]
    return sums | {"F": F, "totals": totals, "total_slopes": total_slopes, "maps": maps}
