"""The rates at which tags are projected, and the likelihood. Tags are those that would be reported if caught."""

from collections.abc import Callable

import jax.numpy as jnp

from simtest.engine import Array, Arrays, Likelihood
from simtest.toolkit import project_tags


def moves(p: Arrays, data: Arrays) -> Array:
    """The chance of going from each region to each in one step of the projection."""
    # Within a small part of a step few fish move twice, so the odds against staying are in line with the rates.
    parts = len(data["moves_per_step"])
    odds = p["movement"] / (parts * len(data["steps"]))
    odds = jnp.eye(len(p["F_level"])).at[data["origin"], data["destination"]].add(odds)
    return jnp.linalg.matrix_power(odds / odds.sum(axis=1, keepdims=True), parts)


def expected_recaptures(p: Arrays, data: Arrays) -> Array:
    """By period at liberty, batch and region."""
    P = moves(p, data)

    def rates(cell: Arrays) -> tuple[Array, Array, Callable[[Array], Array]]:
        other_loss = (p["M"] * cell["years"] + cell["tag_loss"])[:, None]
        return p["F_level"] * cell["fishing"], other_loss, lambda tags: tags @ P

    mixing, names = len(data["unmixed"]), ("years", "tag_loss", "fishing", "stays", "moves")
    first = {name: data[name][:mixing] for name in (*names, "unmixed")}
    at_large, early = project_tags(data["released"], first, rates)
    _, later = project_tags(at_large, {name: data[name][mixing:] for name in names}, rates)
    return p["F_level"] * data["fishing"] * jnp.concatenate([early, later])


def nll(p: Arrays, data: Arrays) -> Array:
    """Poisson, over the cells that are fitted."""
    expected, recaptured = expected_recaptures(p, data) * data["fitted"], data["recaptured"]
    return jnp.sum(expected - recaptured * jnp.log(jnp.where(recaptured > 0, expected + 1e-12, 1)))


def derived(p: Arrays, data: Arrays) -> Arrays:
    fish = data["abundance"] / p["F_level"] ** data["per_F"]
    # The whole stock's F, and then each region's.
    weights = jnp.column_stack([fish / fish.sum(), jnp.eye(len(fish))])
    F = (p["F_level"] * data["fishery"]) @ weights
    F_mean = data["in_mean"] @ F
    in_period = jnp.linalg.matrix_power(moves(p, data), len(data["steps"]))
    return {"F": F, "F_mean": F_mean, "Z": F_mean[0] + p["M"], "moves": in_period, "weights": weights[:, 0]}


MODEL = Likelihood(nll, derived)
