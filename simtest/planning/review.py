"""All that is found out about the advice, once the search is over."""

from dataclasses import dataclass

import pandas as pd

from simtest.planning.agreement import Agreement, agreement
from simtest.planning.appraisal import Nearby, Verdict, look_around, settle
from simtest.planning.causes import Causes, causes
from simtest.planning.judge import Judge
from simtest.planning.problem import Problem
from simtest.planning.search import Found
from simtest.planning.space import Space
from simtest.planning.stress import StressTest, stress_test
from simtest.results.doubt import COLUMNS
from simtest.results.shares import shares


@dataclass(frozen=True)
class Review:
    """`searched` counts the data sets that the search used."""

    verdict: Verdict
    nearby: Nearby
    agreement: Agreement
    stress: StressTest
    causes: Causes
    sensitivity: pd.DataFrame
    searched: int


def review(judge: Judge, space: Space, found: Found) -> Review:
    searched = judge.simulated
    verdict = settle(judge, space, found)
    nearby = look_around(judge, verdict, found)
    return Review(
        verdict,
        nearby,
        agreement(verdict, nearby),
        stress_test(judge, verdict),
        causes(judge, verdict),
        sensitivity(judge.problem, verdict),
        searched,
    )


def sensitivity(problem: Problem, verdict: Verdict) -> pd.DataFrame:
    """The share of the variance of the chosen plan's errors that each uncertain input explains."""
    rows, uncertain = [], problem.states[0].uncertain
    draws = uncertain.draws(verdict.stage.seed, range(verdict.chosen.replicates))
    for state, errors in zip(problem.states, verdict.chosen.sample.errors[:, 0], strict=True):
        for target, own in zip(problem.file.aim.targets, errors.T, strict=True):
            if count := int(pd.notna(own).sum()):
                named = state.name, problem.answer, target.quantity, target.shown_label
                rows += [
                    (*named, key, *share, count)
                    for key, share in shares(own, draws, uncertain.groups).items()
                ]
    return pd.DataFrame(rows, columns=COLUMNS)
