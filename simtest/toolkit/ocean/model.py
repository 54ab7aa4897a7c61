"""The projection of each batch over the grid, and the likelihood of its recaptures.

Slopes are carried forward with the tags, so memory does not grow with the number of steps.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from simtest.engine import Array, Arrays
from simtest.toolkit.ocean.movement import between_cells, cloud, in_month
from simtest.toolkit.projection import Move, movement_steps, project_tags

Tree: TypeAlias = Any  # arrays, in any nest of dicts and tuples
Ocean: TypeAlias = Callable[[Array, Array], tuple[Array, Move]]
Fishing: TypeAlias = Callable[[Arrays, Arrays, Ocean], tuple[Array, Arrays, Arrays]]


def with_slopes(formula: Callable[..., Tree], values: Tree, slopes: Tree) -> tuple[Tree, Tree]:
    """A formula's result and its slopes, given its arguments and theirs, which have a row for each parameter."""
    return jax.vmap(lambda change: jax.jvp(formula, values, change), out_axes=(None, 0))(slopes)


def monthly_ocean(p: Arrays, data: Arrays) -> Callable[[Arrays, Array, Array], tuple[Array, Move]]:
    """Movement is worked out once for each month, with its slopes at `p`. What is returned is linear about `p`."""

    def moving(p: Arrays) -> Array:
        return jnp.concatenate([p["diffusion"], p["preference"]])

    def with_own_slopes(month: Array) -> Tree:
        def formula(x: Array) -> Tree:
            return in_month({"diffusion": x[:1], "preference": x[1:]}, data, month)

        return with_slopes(formula, (moving(p),), (jnp.eye(len(moving(p))),))

    values, slopes = lax.map(with_own_slopes, jnp.arange(len(data["months"])))

    def ocean(near: Arrays, month: Array, years: Array) -> tuple[Array, Move]:
        change = moving(near) - moving(p)
        at_rest, stencil = jax.tree.map(
            lambda value, slope: value[month] + jnp.tensordot(change, slope[month], 1), values, slopes
        )
        return at_rest, stencil.move(years, "wraps" in data)

    return ocean


def one_leg(
    data: Arrays, ocean: Callable[..., Tree], leg: Arrays, p: Arrays, F: Array, state: Arrays
) -> tuple[Arrays, Array]:
    """Project a batch through a leg. "met" gathers the tags that the fishery meets until the next count."""
    counted, month, years = "M" in p, leg["month"], leg["years"]
    other_loss = p["M"][0] * years + leg["loss"] if counted else jnp.zeros(())
    steps = 2 if counted else 1
    timing = movement_steps(np.ones((1, 1)), "continuous" if counted else "month_end", steps)
    timing["moves"] = timing["moves"][:, :steps]
    rates = F * years * counted, other_loss, ocean(p, month, years / steps)[1]
    left, mean = project_tags(jnp.where(leg["first"], 0, state["tags"])[None], timing, lambda _: rates)

    def add_cloud(k: Array, carried: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        tags, met, alive = carried
        (start, end), slot, joins = data["cloud_ages"][k], data["cloud_slot"][k], data["cloud_joins"][k]
        cells, (midway, last) = cloud(
            p, data, month, F * counted, data["cloud_place"][k], jnp.stack([(start + end) / 2, end])
        )
        before = jnp.where(data["cloud_new"][k], data["cloud_tags"][k], alive[slot])
        Z = (midway @ F[cells] * counted + other_loss / years) * (end - start) + 1e-12
        after = before * jnp.exp(-Z)
        own = before * -jnp.expm1(-Z) / Z * (end - start) * midway if counted else after * last
        return tags.at[cells].add(joins * after * last), met.at[cells].add(own), alive.at[slot].set(after)

    begun = left[0], mean[0, 0] * years if counted else left[0], state["alive"]
    tags, met, alive = lax.fori_loop(leg["clouds"][0], leg["clouds"][1], add_cloud, begun)
    return {"tags": tags, "met": state["met"] + met, "alive": alive}, met


def expected_recaptures(data: Arrays, total: Array, p: Arrays, F: Array, met: Array) -> Array:
    """By cell. Where tags are not counted, they add up to the `total` that was seen."""
    caught = F * met
    if "reported" in p:
        caught *= jnp.exp(p["reported"][0])
    if "M" not in p:
        caught = total * (caught + 1e-100 * data["area"]) / (caught.sum() + 1e-100 * data["area"].sum())
    if "error" in data:
        blur = between_cells(data["error"] ** 2 / 2, list(jnp.zeros_like(data["openings"])), data)
        caught = blur.move(1.0, "wraps" in data)(caught[None])[0]
    return (1 - data["stray"]) * caught + data["stray"] * caught.sum() * data["area"] / data["area"].sum()


def recapture_likelihood(fishing: Fishing, p: Arrays, slopes: Arrays, data: Arrays) -> Tree:
    """The Poisson likelihood of recaptures by batch, time and cell, with each batch's gradient and information."""
    ocean = monthly_ocean(p, data)
    (F, totals, maps), (F_slopes, total_slopes, _) = with_slopes(
        lambda p: fishing(p, data, partial(ocean, p)), (p,), (slopes,)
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
            partial(one_leg, data, ocean, leg), (*given, state), (*given_slopes, state_slopes)
        )
        seen = lax.fori_loop(
            leg["entries"][0],
            leg["entries"][1],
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
