"""The equations of Maunder (2012), sections 3.1 and 3.2, for one release group by period at liberty."""

import jax.numpy as jnp
import numpy as np

from simtest.engine import Array, Arrays, RandomEffects, log_mean_alive, negative_binomial_nll, normal_nll


def log_recaptures(p: Arrays, effect: Array, group: Arrays, data: Arrays) -> Array:
    """Log of C, the expected reported recaptures. Rates are per period, and exp(effect) is F per unit of effort."""
    log_F = effect + group["log_effort"] + group["unmixed"] * jnp.log(p["mixing_multiplier"])
    Z = jnp.exp(log_F) + data["M"] * group["years"] + group["chronic_loss"]
    earlier = np.tri(len(Z), k=-1)  # sums over the periods before each
    log_alive = jnp.log(group["released"]) - group["initial_loss"] - earlier @ Z
    log_caught = log_F + log_mean_alive(Z)  # F / Z × (1 - exp(-Z))
    return log_alive + log_caught + jnp.log(data["reporting"])


def fishing_nll(p: Arrays, effect: Array, data: Arrays) -> Array:
    """F is lognormal about its median, or about catchability × effort: the `level`."""
    return normal_nll(effect, jnp.log(p["level"]), p["F_sigma"])


def recaptures_nll(p: Arrays, effect: Array, group: Arrays, data: Arrays) -> Array:
    log_C = log_recaptures(p, effect, group, data)
    return group["observed"] * negative_binomial_nll(group["recaptured"], log_C, p["dispersion"])


MODEL = RandomEffects(recaptures_nll, fishing_nll)
