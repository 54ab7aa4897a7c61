"""The assessment's equations, in JAX. Rates are per step, weights are tonnes, and numbers are [sex, age]."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from simtest.engine import Array, Arrays, Scoring

SEXES = ("female", "male")
HIGHEST_F = 3.0  # per step, so that a trial stock that is too small for the catch stays positive
CATCH_SIGMA = 0.02  # felt only by such a stock, since any other gives the catch
INITIAL_CATCH_SIGMA = 0.25
LEAST_CPUE_SIGMA = 0.03
STRAY = 1e-7  # a chance for any length, so that one odd fish cannot rule the fit
MULTIPLIERS = np.geomspace(0.01, 100, 81)  # searched for MSY


class Gear(NamedTuple):
    """By [fleet, age]: selectivity and its product with weight, as means over a step, and that product's tilt."""

    selected: Array
    weight: Array
    tilt: Array

    def vulnerable(self, fished: Array, Z: Array) -> Array:
        return over_step(fished, Z, self.weight.T, self.tilt.T)


class History(NamedTuple):
    """By step. `fished` holds numbers at age averaged over the step, and `vulnerable` each fleet's biomass."""

    F: Array
    fished: Array
    Z: Array
    vulnerable: Array
    recruits: Array
    spawning_biomass: Array  # at the start of each step, and at the end of the last
    initial_catch: Array


class Predictions(NamedTuple):
    log_cpue: Array  # [period, fleet]
    cpue_sigma: Array  # [fleet]
    shares: Array  # [period, fleet, length class]
    penalties: Array  # standard normal


def selectivity(p: Arrays, data: Arrays, length: Array) -> Array:
    """[fleet, length]: a rising logistic curve, times a falling one for a dome. Widths run from 50% to 95%."""
    rise, rise_width, fall, fall_width = (
        p[name][data["curve"], None] for name in ("rise_length", "rise_width", "fall_length", "fall_width")
    )
    falling = jax.nn.sigmoid(np.log(19) * (fall - length) / fall_width)
    return jax.nn.sigmoid(np.log(19) * (length - rise) / rise_width) * jnp.where(
        data["dome"][:, None], falling, 1
    )


def gear(p: Arrays, data: Arrays) -> Gear:
    selected = selectivity(p, data, data["lengths"])
    weighed = selected * data["weights"]
    return Gear(selected @ data["key"].T, weighed @ data["key"].T, weighed @ data["key_tilt"].T)


def over_step(fished: Array, Z: Array, mean: Array, tilt: Array) -> Array:
    """The mean over a step of numbers times a value at age. The more that die, the more its early values count."""
    return fished @ mean - (fished * jnp.minimum(Z, 1.5)) @ tilt


def mean_alive(Z: Array) -> Array:
    """The share alive on average over a step, which times F is Baranov's catch."""
    return -jnp.expm1(-Z) / Z


def per_recruit(Z: Array, data: Arrays) -> Array:
    """Equilibrium numbers from one recruit a step. The last age holds all older fish."""
    # Sums over earlier slices and earlier steps are by matrices, since cumsum is slow to compile.
    by_step = Z.reshape(*data["M"].shape, -1)
    steps, slices = (np.triu(np.ones((n, n)), 1) for n in by_step.shape[1:])
    earlier = (by_step.sum(axis=2) @ steps)[..., None] + by_step @ slices
    alive = data["sex_shares"][:, None] * jnp.exp(-earlier.reshape(Z.shape))
    return jnp.concatenate([alive[:, :-1], alive[:, -1:] / -jnp.expm1(-Z[:, -1:])], axis=1)


def equilibrium(F: Array, M: Array, fleets: Gear, data: Arrays) -> tuple[Array, Array]:
    """Numbers, and each fleet's catch, per unfished recruit, under Beverton and Holt's recruitment."""
    Z = M + F @ fleets.selected
    numbers, h = per_recruit(Z, data), data["steepness"]
    spawning = numbers[0] @ data["mature_weight"] / (per_recruit(M, data)[0] @ data["mature_weight"])
    numbers *= jnp.maximum((4 * h - (1 - h) / spawning) / (5 * h - 1), 1e-9)
    return numbers, F * fleets.vulnerable(numbers * mean_alive(Z), Z).sum(axis=0)


def recruitment_multipliers(p: Arrays) -> Array:
    """Scaled to a mean of one, so that no correction for lognormal bias hangs on the assumed σ."""
    return jnp.exp(p["deviations"]) / jnp.mean(jnp.exp(p["deviations"]))


def project(p: Arrays, data: Arrays, fleets: Gear) -> History:
    M, h = p["M_scale"] * data["M"], data["steepness"]
    unfished = p["R0"] * per_recruit(M, data)[0] @ data["mature_weight"]
    start, initial_catch = equilibrium(p["initial_F"], M, fleets, data)
    M_both = M.mean(axis=0)

    def step(numbers: Array, now: tuple[Array, Array]) -> tuple[Array, tuple[Array, ...]]:
        landed, usual_recruits = now
        spawning = numbers[0] @ data["mature_weight"]
        depletion = spawning / unfished
        recruits = usual_recruits * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)
        numbers = jnp.concatenate([recruits * data["sex_shares"][:, None], numbers[:, 1:]], axis=1)
        # Baranov's equation is solved for F by iteration; each round cuts the error by about F/2.
        unfished_mean = (numbers * mean_alive(M)).sum(axis=0)
        fished, Z = unfished_mean, M_both
        for _ in range(2):
            Z = M_both + (landed / fleets.vulnerable(fished, Z)) @ fleets.selected
            fished = unfished_mean * mean_alive(Z) / mean_alive(M_both)

        vulnerable = fleets.vulnerable(fished, Z)
        F = jnp.minimum(landed / vulnerable, HIGHEST_F)
        left = numbers * jnp.exp(-M) * jnp.exp(-F @ fleets.selected)
        older = jnp.concatenate([0 * left[:, :1], left[:, :-2], left[:, -2:-1] + left[:, -1:]], axis=1)
        return older, (F, fished, Z, vulnerable, recruits, spawning)

    usual = p["R0"] * p["mean_deviation"] * recruitment_multipliers(p)
    last, by_step = jax.lax.scan(step, p["R0"] * start, (data["landed"], usual))
    F, fished, Z, vulnerable, recruits, spawning = by_step
    spawning = jnp.append(spawning, last[0] @ data["mature_weight"])
    return History(F, fished, Z, vulnerable, recruits, spawning, p["R0"] * initial_catch)


def predictions(p: Arrays, data: Arrays) -> Predictions:
    history = project(p, data, gear(p, data))
    log_biomass, seen = jnp.log(by_period(history.vulnerable, data, "cpue_periods")), data["has_cpue"]
    counts = jnp.maximum(seen.sum(axis=0), 1)
    # Catchability and σ have closed forms given the rest, so neither is searched for.
    log_cpue = log_biomass + ((data["log_cpue"] - log_biomass) * seen).sum(axis=0) / counts
    variance = (seen * (data["log_cpue"] - log_cpue) ** 2).sum(axis=0) / counts + LEAST_CPUE_SIGMA**2
    present = over_step(history.fished, history.Z, data["sample_key"] + STRAY, data["sample_key_tilt"])
    selected = selectivity(p, data, data["middles"]) + STRAY
    sigma = data["recruitment_sigma"]
    penalties = [
        p["deviations"] / sigma,
        # The mean of so many lognormal deviations is itself uncertain, and MSY with it.
        jnp.log(p["mean_deviation"]) * jnp.sqrt(len(data["landed"]) / jnp.expm1(sigma**2)),
        _log_ratio(history.F * history.vulnerable, data["landed"]) / CATCH_SIGMA,
        _log_ratio(history.initial_catch, data["initial_catch"])
        * (data["initial_catch"] > 0)
        / INITIAL_CATCH_SIGMA,
    ]
    shares = present[:, None, :] * selected / (present @ selected.T)[..., None]
    if "length_periods" in data:
        # Each step's share of a period's sample is its share of the fish caught.
        caught = by_period(
            shares * ((history.F + 1e-12) * (present @ selected.T))[..., None], data, "length_periods"
        )
        shares = caught / caught.sum(axis=2, keepdims=True)
    return Predictions(log_cpue, jnp.sqrt(variance), shares, jnp.concatenate([x.ravel() for x in penalties]))


def by_period(values: Array, data: Arrays, periods: str) -> Array:
    """Values by step, averaged over a table's periods if those are longer."""
    return jnp.tensordot(data[periods], values, 1) if periods in data else values


def _log_ratio(predicted: Array, observed: Array) -> Array:
    return jnp.log((predicted + 1e-9) / (observed + 1e-9))


def nll(p: Arrays, data: Arrays) -> Array:
    """Lognormal CPUE, multinomial lengths and the penalties, without their constants."""
    _, cpue_sigma, shares, penalties = predictions(p, data)
    return (
        data["has_cpue"].sum(axis=0) @ jnp.log(cpue_sigma)
        - jnp.sum(data["measured"] * jnp.log(shares))
        + 0.5 * penalties @ penalties
    )


def signals(p: Arrays, data: Arrays) -> Array:
    log_cpue, cpue_sigma, shares, penalties = predictions(p, data)
    cpue = data["has_cpue"] * log_cpue / jax.lax.stop_gradient(cpue_sigma)
    lengths = 2 * jnp.sqrt(data["measured"].sum(axis=2, keepdims=True)) * jnp.sqrt(shares)
    return jnp.concatenate([cpue.ravel(), lengths.ravel(), penalties])


def advice(p: Arrays, data: Arrays) -> Arrays:
    history = project(p, data, gear(p, data))
    # At many times recent F a step is too coarse, so the equilibrium is by slices of age.
    slices = data["slice_M"].shape[1] // data["M"].shape[1]
    selected = selectivity(p, data, data["lengths"])
    weight = (selected * data["weights"]) @ data["slice_key"].T
    fleets = Gear(selected @ data["slice_key"].T, weight, jnp.asarray(jnp.gradient(weight, axis=1)) / 12)
    recent_F, M = data["recent"] @ history.F / slices, p["M_scale"] * data["slice_M"] / slices
    sliced = {**data, "mature_weight": data["slice_mature_weight"] / slices}

    def catch(log_multiplier: Array) -> Array:
        return equilibrium(jnp.exp(log_multiplier) * recent_F, M, fleets, sliced)[1].sum()

    # Newton's method from the best of a grid. Its last step carries the multiplier's derivatives.
    grid = np.log(MULTIPLIERS)
    best = jnp.asarray(grid)[jnp.argmax(jax.vmap(catch)(grid))]

    def newton(x: Array) -> Array:
        slope, bend = jax.jvp(jax.grad(catch), (x,), (1.0,))
        return jnp.clip(
            x + slope / jnp.abs(bend), jnp.maximum(best - 0.12, grid[0]), jnp.minimum(best + 0.12, grid[-1])
        )

    multiplier = jnp.exp(jax.lax.fori_loop(0, 4, lambda _, x: newton(x), best))
    numbers, MSY = equilibrium(multiplier * recent_F, M, fleets, sliced)
    return {
        "MSY": p["R0"] * MSY.sum() * data["steps_a_year"],
        "F_multiplier": multiplier,
        "highest_F": jnp.maximum(history.F.max(), (history.F @ gear(p, data).selected).max()),
        "spawning_biomass_ratio": history.spawning_biomass[-1]
        / (p["R0"] * numbers[0] @ sliced["mature_weight"]),
        "spawning_biomass": history.spawning_biomass[data["reported_steps"]],
        "recruitment": jnp.append(p["R0"] * data["steps_a_year"], data["whole_years"] @ history.recruits),
    }


MODEL = Scoring(nll, signals, advice)
