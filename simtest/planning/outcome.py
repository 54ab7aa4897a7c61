"""What `simtest.design` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simtest.planning.agreement import is_near_best
from simtest.planning.appraisal import Entry
from simtest.planning.causes import errors_of
from simtest.planning.findings import headlines
from simtest.planning.problem import Problem
from simtest.planning.releases import plan_settings, release_table
from simtest.planning.review import Review
from simtest.planning.wording import features, shown


@dataclass(frozen=True)
class Design:
    """The chosen plan, with the scores that it and its rivals got on fresh seeds.

    `plan` has a row per release, `seeded` the tags to seed by fleet, `choices` the plan in words and `costs`
    its cost by item. `scores` has a row per plan compared; its bias is a root mean square over targets and
    states, and has no sign. `settings` are the plan as the operating model takes it, and `findings` the answer
    in a few sentences. `bias` has the signed bias and the noise by plan, state and target, `stress` the same under
    each stress, and `sensitivity` the share of the chosen plan's error that each uncertain input explains.
    """

    plan: pd.DataFrame
    seeded: dict[str, int]
    choices: dict[str, str]
    costs: dict[str, float]
    scores: pd.DataFrame
    settings: dict[str, Any]
    findings: list[str]
    bias: pd.DataFrame = field(default_factory=pd.DataFrame)
    stress: pd.DataFrame = field(default_factory=pd.DataFrame)
    sensitivity: pd.DataFrame = field(default_factory=pd.DataFrame)


def outcome(problem: Problem, review: Review) -> Design:
    file, ledger, chosen = problem.file, problem.ledger, review.verdict.chosen.plan
    return Design(
        release_table(chosen, file.choices),
        dict(zip(file.choices.seeding, chosen.seeded, strict=True)),
        features(chosen, ledger, file),
        ledger.items(chosen),
        _scores(problem, review),
        plan_settings(chosen, file.choices),
        headlines(problem, review),
        pd.DataFrame(row for entry in review.verdict.rivals for row in _errors(problem, entry)),
        _stress(problem, review),
        review.sensitivity,
    )


def _measure(problem: Problem) -> str:
    return "power" if problem.file.aim.kind == "power" else "relative_rmse"


def _scores(problem: Problem, review: Review) -> pd.DataFrame:
    verdict, nearby, measure = review.verdict, review.nearby, _measure(problem)
    varied = [entry for own in nearby.variations.values() for entry in own]
    same_budget = [*verdict.rivals, *nearby.runners_up, *varied]
    return pd.DataFrame(
        {
            "plan": entry.name,
            "cost": problem.ledger.cost(entry.plan),
            "fish": entry.plan.total,
            "replicates": entry.replicates,
            measure: shown(entry.score, problem.file),
            f"{measure}_mcse": entry.score.mcse,
            "rms_relative_bias": entry.score.bias,
            "failed": entry.score.failed,
            **dict(
                zip(
                    ("chosen_gain", "chosen_gain_mcse"),
                    entry.base.gain(entry.score),
                    strict=True,
                )
            ),
            "best_rule": entry is verdict.rule,
            "near_best": position < len(same_budget)
            and bool(verdict.open_to([entry]))
            and is_near_best(entry),
        }
        for position, entry in enumerate([*same_budget, *nearby.budgets, *nearby.uses])
    )


def _errors(problem: Problem, entry: Entry) -> Iterator[dict[str, Any]]:
    bias, mcse, noise = errors_of(entry.sample)
    for row, state in enumerate(problem.states):
        for column, target in enumerate(problem.file.aim.targets):
            yield {
                "plan": entry.name,
                "state": state.name,
                "quantity": target.quantity,
                "label": target.shown_label,
                "relative_bias": bias[row, column],
                "relative_bias_mcse": mcse[row, column],
                "noise": noise[row, column],
            }


def _stress(problem: Problem, review: Review) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "stress": stressed.name,
            **row,
            "relative_bias_before": unstressed["relative_bias"],
            f"plan_{_measure(problem)}": shown(entry.score, problem.file),
            f"plan_{_measure(problem)}_before": shown(stressed.before[entry.name].score, problem.file),
            "overturns": entry is stressed.winner,
        }
        for stressed in review.stress.results
        for entry in stressed.entries
        for row, unstressed in zip(
            _errors(problem, entry), _errors(problem, stressed.before[entry.name]), strict=True
        )
    )
