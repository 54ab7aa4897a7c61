"""Move each thing that the problem held fixed, and see whether the advice stands.

A stress shifts each estimate as it shifts a fit to noise-free data, and scales its noise as it scales that fit's
standard error. The replicates of the fresh seeds are moved so, and scored again. Movement is simulated.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from simtest.contracts.errors import InputError
from simtest.planning.appraisal import Entry, Verdict, distinct, fewer, scored
from simtest.planning.judge import Case, Judge
from simtest.planning.names import CHOSEN
from simtest.planning.problem import Problem
from simtest.planning.scores import Score
from simtest.planning.targets import Sample, known_mean
from simtest.study.draws import settings_in
from simtest.study.experiment import Adjustment
from simtest.study.paths import overlap, path_of, value_at, within

SIZE, FISHING, MOVEMENT, MORTALITY, REPORTING = 2.0, 3.0, 3.0, 1.3, 2.0  # each is tried up and down
MOST_FLEETS = 3  # whose reporting is moved one by one
NEAREST = 2  # rivals that are simulated under a stress
ByStress = Iterator[tuple[str, dict[str, Sample]]]  # and by plan
MARKED = 0.05  # the least share of its score by which the advice must lose, to be overturned


class Thing(NamedTuple):
    """The first of `keys` that the model has is multiplied. A draw of any of them, or of `akin`, stands for it."""

    name: str
    keys: tuple[str, ...]
    factor: float
    akin: tuple[str, ...] = ()
    odds: bool = False


class Stressed(NamedTuple):
    """The plans under one stress, the chosen one first. A plan is left out if its noise-free fit failed.

    `before` has each on the same replicates without the stress. `winner` is the plan that would overturn the
    advice, if any would.
    """

    name: str
    entries: list[Entry]
    before: dict[str, Entry]
    winner: Entry | None


class StressTest(NamedTuple):
    """`drawn` names the things that need no stress, since [uncertain] moves them in every replicate."""

    results: list[Stressed]
    drawn: list[str]


def _overturns(other: Score, chosen: Score) -> bool:
    return other.beats(chosen) and other.value < (1 - MARKED) * chosen.value


def things(problem: Problem) -> Iterator[Thing]:
    own = settings_in(problem.states[0])
    regions, fleets = (list(getattr(own, key, ())) for key in ("regions", "fleets"))
    for region in regions if len(regions) > 1 else ():
        key = f"regions.{region}"
        yield Thing(f"Size of {region}", (f"{key}.recruits",), SIZE, (f"{key}.share",))
        efforts = tuple(f"fleets.{fleet}.effort.regions.{region}.intensity" for fleet in fleets)
        yield Thing(f"F in {region}", (f"{key}.fishing",), FISHING, efforts if len(fleets) == 1 else ())
    if len(regions) > 1 or problem.file.choices.sites:
        yield Thing("Movement", ("movement.scale", "movement.diffusion"), MOVEMENT, ("movement.rate",))
    yield Thing("M", ("mortality.scale",), MORTALITY, ("mortality.M",))
    if 1 < len(problem.fleets) <= MOST_FLEETS:
        for fleet in problem.fleets:
            yield Thing(f"Odds of reporting by {fleet}", (f"reporting.{fleet}",), REPORTING, odds=True)
    elif problem.fleets:
        drawn = problem.states[0].uncertain.inputs
        fixed = [f for f in problem.fleets if not any(overlap(f"reporting.{f}", key) for key in drawn)]
        akin = () if fixed else ("reporting",)
        yield Thing("Odds of reporting", ("reporting",), REPORTING, akin, odds=True)


def _stresses(problem: Problem) -> tuple[dict[str, Adjustment], list[str]]:
    inputs, found, drawn = problem.states[0].uncertain.inputs, {}, []
    settings = [settings_in(state) for state in problem.states]
    for thing in things(problem):
        named = [key for key in thing.keys if key != "reporting"]
        if any(overlap(key, other) for key in (*named, *thing.akin) for other in inputs):
            drawn.append(thing.name)
        elif key := next((key for key in thing.keys if all(_has(own, key) for own in settings)), None):
            for sign, factor in (("×", thing.factor), ("÷", 1 / thing.factor)):
                adjustment = Adjustment(key, odds=factor) if thing.odds else Adjustment(key, times=factor)
                found[f"{thing.name} {sign} {thing.factor:g}"] = adjustment
    return found, drawn


def _has(settings: object, key: str) -> bool:
    try:
        return isinstance(value_at(settings, path_of(key)), float | int | Mapping)
    except InputError:
        return False


def stress_test(judge: Judge, verdict: Verdict) -> StressTest:
    stresses, drawn = _stresses(judge.problem)
    entries = [own for own in distinct(verdict.rivals) if own is verdict.chosen or own.score.failed < 0.5]
    of_movement = {name: own for name, own in stresses.items() if within(own.key, "movement")}
    others = {name: own for name, own in stresses.items() if name not in of_movement}
    found = dict(_approximated(judge, entries, others)) | dict(_simulated(judge, verdict, of_movement))
    results = []
    for name in stresses:
        samples, chosen = found[name], found[name].get(CHOSEN)
        moved = [
            scored(judge, entry.name, entry.plan, samples[entry.name], chosen)
            for entry in entries
            if chosen and entry.name in samples
        ]
        usual = {entry.name: entry.sample for entry in entries}
        before = {
            own.name: scored(judge, own.name, own.plan, usual[own.name].first(own.replicates), usual[CHOSEN])
            for own in moved
        }
        better = (entry for entry in verdict.open_to(moved) if _overturns(entry.score, entry.base))
        winner = min(better, key=lambda entry: entry.score.value - entry.base.value, default=None)
        results.append(Stressed(name, moved, before, winner))
    return StressTest(results, drawn)


def _approximated(judge: Judge, entries: list[Entry], stresses: Mapping[str, Adjustment]) -> ByStress:
    layers = [(), *((adjustment,) for adjustment in stresses.values())] if stresses else []
    fits = judge.noise_free("stress test", [Case(entry.plan, layer) for layer in layers for entry in entries])
    for number, name in enumerate(stresses, 1):
        own = zip(entries, fits, fits[number * len(entries) :], strict=False)
        yield (
            name,
            {e.name: sample for e, before, after in own if (sample := shifted(e.sample, before, after))},
        )


def _simulated(judge: Judge, verdict: Verdict, stresses: Mapping[str, Adjustment]) -> ByStress:
    """Movement evens out the regions' luck, of which noise-free data have none, so it takes replicates."""
    chosen, *rivals = verdict.open_to(verdict.rivals)
    rivals = sorted(
        (own for own in rivals if own.score.failed < 0.5), key=lambda own: own.score.minus(own.base)[0]
    )
    entries = [chosen, *rivals[:NEAREST]]
    for name, adjustment in stresses.items():
        stage = judge.stage(
            "stress test", [Case(entry.plan, (adjustment,)) for entry in entries], verdict.stage
        )
        samples = judge.samples(stage, fewer(judge.problem))
        yield name, {entry.name: sample for entry, sample in zip(entries, samples, strict=True)}


def shifted(sample: Sample, before: Sample, after: Sample) -> Sample | None:
    """The replicates, moved as the noise-free fits were. None if one of those failed."""
    old, new = (known_mean(own.estimate / own.truth)[:, :, None] for own in (before, after))
    if not (old > 0).all() or np.isnan(new).any():
        return None
    ratios = sample.estimate / sample.truth
    centre = known_mean(ratios)[:, :, None]
    variance = known_mean((ratios / centre - 1) ** 2)
    more = np.nan_to_num(
        known_mean((after.se / after.estimate) ** 2) - known_mean((before.se / before.estimate) ** 2)
    )
    # Only that part of the noise changes which the standard error measures.
    spread = np.sqrt(np.clip(1 + more / np.where(variance > 0, variance, np.inf), 0.25, None))[:, :, None]
    truth = sample.truth * (known_mean(after.truth) / known_mean(before.truth))[:, :, None]
    return Sample(truth * new / old * (centre + spread * (ratios - centre)), truth, sample.se)
