"""Read a design problem, and check all of it before any work."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.quantities import QUANTITIES
from simtest.contracts.settings import leaves, merged, validate
from simtest.planning.own_plans import own_plans, refuse_unknown
from simtest.planning.pilot import fullest, return_rates
from simtest.planning.plans import Floats, Ledger, Plan
from simtest.planning.releases import plan_settings, readied
from simtest.planning.settings import ProblemFile
from simtest.planning.study_file import with_study
from simtest.registry import find_operating_model
from simtest.study.experiment import Experiment, Method, Scenario
from simtest.study.loading import Source, is_design, methods, read_source
from simtest.study.paths import overlap
from simtest.study.scenarios import scenarios
from simtest.study.uncertain import check_draws, with_doubt

DRAWS_CHECKED = 20_000  # about as many as a search meets, so that no tail stops it half way


@dataclass(frozen=True)
class Problem:
    """`place` starts a message about the file. `answer` is the label of the estimator that gives the targets.

    `fleets` are those with a rate of reporting, and `noise_free` says whether the model gives expected data.
    """

    file: ProblemFile
    place: str
    states: list[Scenario]
    weights: Floats
    methods: list[Method]
    answer: str
    ledger: Ledger
    own_plans: dict[str, Plan]
    fleets: list[str]
    noise_free: bool


def load_problem(source: Source) -> Problem:
    table, place, folder = read_source(source, "design problem")
    if not is_design(table):
        raise InputError(
            f"{place}a design problem needs a budget and [costs]; an experiment goes to `simtest run`"
        )
    file = validate(ProblemFile, with_study(table, folder, place), place)
    _check_names(file, place)
    plans = own_plans(file, place)
    states, weights = _states(file, folder, place)
    analysis = methods(file.estimators, folder, place)
    Experiment(file.name, states, analysis).check(place)
    answer = _answer(file, analysis, place)
    analysis = [answer if method.label == answer.label else method for method in analysis]
    _check_choices(file, states, place)
    _check_doubts(file, states, place)
    ledger = Ledger(file.choices, file.costs, file.limits, return_rates(states, file.choices))
    settings = [find_operating_model(state.preset).configure(*state.changes) for state in states]
    rates = [getattr(own, "reporting", None) for own in settings]
    fleets = list({fleet: None for own in rates if isinstance(own, Mapping) for fleet in own})
    noise_free = all(hasattr(own, "expected") for own in settings)
    return Problem(file, place, states, weights, analysis, answer.label, ledger, plans, fleets, noise_free)


def _states(file: ProblemFile, folder: Path, place: str) -> tuple[list[Scenario], Floats]:
    weights = [state.get("weight", 1) for state in file.states] or [1]
    for number, weight in enumerate(weights, 1):
        if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 < weight < np.inf:
            raise InputError(f"{place}states[{number}].weight: must be a number above zero, not {weight!r}")
    cases = [{key: value for key, value in state.items() if key != "weight"} for state in file.states]
    try:
        states = scenarios(file.operating_model, cases, {}, folder, place)
    except InputError as error:
        raise InputError(str(error).replace(f"{place}scenarios[", f"{place}states[", 1)) from None
    states = with_doubt(states, file.uncertain, folder, place, file.states, "states")
    return [readied(state, file.choices) for state in states], np.array(weights) / sum(weights)


def _answer(file: ProblemFile, analysis: list[Method], place: str) -> Method:
    """The estimator that gives the targets, set to record nothing else."""
    by_label = {method.label: method for method in analysis}
    for method in (method for method in analysis if method.only):
        raise InputError(f"{method.place}only: the analysis cannot depend on a state that nobody knows")
    label = file.aim.estimator or analysis[-1].label
    if label not in by_label:
        raise InputError(
            f"{place}aim.estimator: no estimator is labelled {label!r}; {suggest(label, by_label)}"
        )
    gives = by_label[label].step().estimator.gives or QUANTITIES
    for number, target in enumerate(file.aim.targets, 1):
        if target.quantity not in gives:
            others = [own.label for own in analysis if target.quantity in own.step().estimator.gives]
            hint = f"{others[0]!r} does: see aim.estimator" if others else suggest(target.quantity, gives)
            raise InputError(
                f"{place}aim.targets[{number}].quantity: {label!r} does not give {target.quantity!r}; {hint}"
            )
    return replace(by_label[label], keep=sorted({target.quantity for target in file.aim.targets}))


def _check_names(file: ProblemFile, place: str) -> None:
    """Tables of prices and limits must use the names of the choices."""
    choices, costs, limits = file.choices, file.costs, file.limits

    def check(key: str, given: Any, among: str, *, complete: bool = False) -> None:
        refuse_unknown(given, choices, among, place + key)
        if not complete or not isinstance(given, Mapping):
            return
        for name in (name for name in getattr(choices, among) or [None] if name not in given):
            raise InputError(
                f"{place}{key}: no value is given for {name!r}" if name else f"{place}{key}: give one number"
            )

    check("costs.cruise", costs.cruise, f"{choices.place}s", complete=True)
    check("costs.tag", costs.tag, "tag_types", complete=True)
    check("costs.seeded_tag", costs.seeded_tag, "seeding", complete=True)
    check("limits.fish_per_day", limits.fish_per_day, "sizes", complete=True)
    check("limits.fish", limits.fish, "tag_types")
    check("limits.seeded", limits.seeded, "seeding")
    if choices.seeding and costs.seeded_tag is None:
        raise InputError(f"{place}costs.seeded_tag: is needed, since choices.seeding lists fleets")
    if limits.fish_per_day is None and (costs.sea_day or limits.days_per_cruise):
        raise InputError(f"{place}limits.fish_per_day: is needed to count the sea days")


def _check_choices(file: ProblemFile, states: list[Scenario], place: str) -> None:
    """The operating model must accept a plan that uses every choice."""
    choices = file.choices
    plan = fullest(choices, next(iter(choices.rewards)), fish=1)
    for state in states:
        model = find_operating_model(state.preset)
        own = model.configure(*state.changes)
        fleets = getattr(own, "reporting", {})
        for name, reward in choices.rewards.items():
            key = f"{place}choices.rewards.{name}.odds"
            if reward.odds != 1 and not (isinstance(fleets, Mapping) and fleets):
                raise InputError(f"{key}: the operating model has no table of reporting by fleet")
            for fleet in (
                f for f in (reward.odds if isinstance(reward.odds, Mapping) else ()) if f not in fleets
            ):
                raise InputError(
                    f"{key}: the operating model has no reporting for {fleet!r}; {suggest(fleet, fleets)}"
                )
        if choices.follow_up and getattr(getattr(own, "study", None), "end", None):
            raise InputError(f"{place}choices.follow_up: would do nothing, since study.end is set")
        if getattr(getattr(own, "releases", None), "scale", 1) != 1:
            raise InputError(
                f"{place}operating_model.releases.scale: would release fish that are not paid for"
            )
        follow_ups: list[float | None] = [*choices.follow_up] or [None]
        for follow_up in follow_ups:
            one = replace(plan, options=plan.options._replace(follow_up=follow_up))
            changes = *state.changes, plan_settings(one, choices)
            try:
                model.configure(*changes, place=f"{place}choices: the operating model refuses them: ")
            except InputError as error:
                if not re.search("the study's (start|end)", str(error)):
                    raise
                remedy = "set choices.first_year, or delete study.start and study.end"
                raise InputError(f"{error}; {remedy}") from None
        model.configure(*changes, file.aim.change, place=f"{place}aim.change.")


def _check_doubts(file: ProblemFile, states: list[Scenario], place: str) -> None:
    """A draw must not undo what a plan, or the change to be detected, has set."""
    uncertain = states[0].uncertain
    planned = ["releases.plan", "releases.number", "releases.scale", "seeding.fish"]
    planned += ["study.follow_up", "study.end"] if file.choices.follow_up else []
    for drawn in uncertain.inputs:
        if any(overlap(drawn, key) for key in planned):
            hint = "; for cruises, set releases.catch_cv and releases.failure" * drawn.startswith("releases")
            raise InputError(f"{place}uncertain.{drawn}: the plan sets this{hint}")
        for key, _ in leaves(merged({}, file.aim.change)):
            if overlap(drawn, key) and drawn not in uncertain.relative:
                raise InputError(
                    f"{place}aim.change.{key}: [uncertain] would overwrite this; add relative = true there"
                )
    if uncertain:
        check_draws(states, file.seed, DRAWS_CHECKED, place)
