"""Bias with its sign, the noise beside it, and the causes that it is the sum of."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simtest.planning.appraisal import Verdict
from simtest.planning.assumptions import RATES, taken_as_known
from simtest.planning.judge import Case, Judge
from simtest.planning.pilot import place_weights
from simtest.planning.plans import PLACE, Floats, along, margin
from simtest.planning.targets import Sample, known_mean
from simtest.results.measures import Z

LARGE = 0.05  # a bias worth speaking of
PLACING, CHANCE, METHOD = "where the fish are released", "chance and what is uncertain", "the method itself"


class Errors(NamedTuple):
    """By state and target, over the fits that did not fail, and relative to the mean truth."""

    bias: Floats
    mcse: Floats
    noise: Floats


def errors_of(sample: Sample) -> Errors:
    errors, truth = sample.errors[:, 0], sample.relative_truth[:, 0]
    bias, count = known_mean(errors), np.sum(~np.isnan(errors), axis=1)
    freedom = np.where(count > 1, count - 1, np.nan)
    mcse = np.sqrt(known_mean((errors - bias[:, None] * truth) ** 2) / freedom)
    return Errors(bias, mcse, np.sqrt(known_mean((errors - bias[:, None]) ** 2)))


class Causes(NamedTuple):
    """By state and target. The `parts` add up to the chosen plan's bias.

    If the plan leaves places out, `alone` has the bias that each of its own places would give by itself.
    """

    total: Errors
    parts: dict[str, Floats]
    alone: dict[str, Floats]

    def cancelling(self) -> list[tuple[int, int, dict[str, float]]]:
        """Each state and target whose bias is small beside parts of opposite signs, with them; the largest first."""
        found = []
        for state, target in np.ndindex(self.total.bias.shape):
            for parts in (self.alone, self.parts):
                own = {name: float(part[state, target]) for name, part in parts.items()}
                if abs(own.get(CHANCE, 0)) < Z * self.total.mcse[state, target]:
                    own.pop(CHANCE, None)
                large = {name: value for name, value in own.items() if abs(value) >= LARGE}
                hidden = min(sum(max(sign * value, 0) for value in large.values()) for sign in (1, -1))
                if hidden and hidden >= abs(self.total.bias[state, target]):
                    found.append((-hidden, state, target, large))
        return [each[1:] for each in sorted(found, key=lambda each: each[0])]


def causes(judge: Judge, verdict: Verdict) -> Causes:
    """Each cause is taken away in turn from a fit to noise-free data."""
    problem, plan = judge.problem, verdict.chosen.plan
    total = errors_of(verdict.chosen.sample)
    if not problem.noise_free:
        return Causes(total, {}, {})
    answer = next(method for method in problem.methods if method.label == problem.answer)
    without = {
        f"the {name} that the analysis takes": Case(plan, known=known)
        for name, quantities in RATES.items()
        if (known := tuple(taken_as_known(answer, quantities)))
    }
    share, each = margin(plan.fish, PLACE), {}

    def placed(weights: Floats) -> Case:
        fish = plan.fish.sum(axis=PLACE, keepdims=True) * along(PLACE, weights)
        return Case(replace(plan, fish=np.round(fish).astype(np.int64)))

    if len(share) > 1:
        if (stock := place_weights(problem.states, problem.weights, problem.file.choices)[0]) is not None:
            without[PLACING] = placed(stock)
        if 1 < np.count_nonzero(share) < len(share):
            places = problem.ledger.places
            each = {f"{places[k]} alone": placed(np.eye(len(share))[k]) for k in np.flatnonzero(share)}
    fits = judge.noise_free("causes of bias", [Case(plan), *without.values(), *each.values()])
    whole, *others = (errors_of(fit).bias for fit in fits)
    if np.isnan(whole).any():
        return Causes(total, {}, {})
    parts = {
        name: whole - rest for name, rest in zip(without, others, strict=False) if not np.isnan(rest).any()
    }
    parts |= {METHOD: whole - sum(parts.values()), CHANCE: total.bias - whole}
    return Causes(total, parts, dict(zip(each, others[len(without) :], strict=True)))
