"""The projection of tags through regions, and its likelihood. Tags are those that would be reported if caught."""

import jax
import jax.numpy as jnp

from simtest.engine import Array, Arrays, Likelihood


def moves(p: Arrays, data: Arrays) -> Array:
    """The chance of going from each region to each in one step of the projection."""
    # Within a small part of a step few fish move twice, so the odds against staying are in line with the rates.
    parts = len(data["moves_per_step"])
    odds = p["movement"] / (parts * len(data["steps"]))
    odds = jnp.eye(len(p["F_level"])).at[data["origin"], data["destination"]].add(odds)
    return jnp.linalg.matrix_power(odds / odds.sum(axis=1, keepdims=True), parts)


def period(at_large: Array, F: Array, other_loss: Array, cell: Arrays, P: Array) -> tuple[Array, Array]:
    """The tags left after a period by batch and region, and their mean number in it. Rates are per period."""

    def step(at_large: Array, shares: tuple[Array, Array]) -> tuple[Array, Array]:
        """Baranov's equation holds in each region for a share of the period, and then fish move."""
        stay, move = (share[:, None] for share in shares)
        Z = (F + other_loss) * stay + 1e-12
        dead = at_large * -jnp.expm1(-Z)
        alive = at_large - dead
        return alive + move * (alive @ P - alive), dead / Z * stay

    at_large, exposure = jax.lax.scan(step, at_large, (cell["stays"], cell["moves"]))
    return at_large, exposure.sum(axis=0)


def expected_recaptures(p: Arrays, data: Arrays) -> Array:
    """By period at liberty, batch and region."""
    P = moves(p, data)

    def project(at_large: Array, cell: Arrays) -> tuple[Array, Array]:
        F = p["F_level"] * cell["fishing"]
        other_loss = (p["M"] * cell["years"] + cell["tag_loss"])[:, None]
        own_F = 0.0
        if "unmixed" in cell:
            # Unmixed tags meet whatever F gives their recaptures.
            unfished = period(at_large, F, other_loss, cell, P)[1]
            own_F = -jnp.log1p(-jnp.minimum(cell["unmixed"] / (unfished + 1e-9), 0.99))
        at_large, exposure = period(at_large, F + own_F, other_loss, cell, P)
        return at_large, F * exposure

    at_large, early = jax.lax.scan(project, data["released"], data["early"])
    return jnp.concatenate([early, jax.lax.scan(project, at_large, data["later"])[1]])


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
