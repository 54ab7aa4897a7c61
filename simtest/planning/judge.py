"""Carry out plans by simulation, on the runner. Each stage has its own folders, so a search resumes."""

import hashlib
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from simtest.planning.assumptions import analysis_for
from simtest.planning.plans import Plan
from simtest.planning.problem import Problem
from simtest.planning.releases import carried_out, without_noise
from simtest.planning.scores import Score, combined, error_score, power_score
from simtest.planning.targets import Sample, target_values
from simtest.results import failures
from simtest.runner.assemble import NOT_GIVEN
from simtest.study.experiment import Adjustment, Experiment, Scenario

SEEDS_PER_PROBLEM = 10_000
STAND_INS = 20
Runner = Callable[..., xr.Dataset]  # `run_experiment` with its cluster


class Case(NamedTuple):
    """A plan, perhaps on a stock that is otherwise than stated, or analysed with some true values."""

    plan: Plan
    stress: tuple[Adjustment, ...] = ()
    known: tuple[str, ...] = ()


@dataclass(frozen=True)
class Stage:
    """Cases that meet the same random numbers. Those that are analysed alike make one experiment."""

    seed: int
    runs: dict[Path, Experiment]
    cases: list[tuple[Path, range]]  # where each case's scenarios are
    states: int


class Judge:
    """`simulated` counts the data sets analysed so far, and `causes` the reasons for which fits failed.

    `labels_given` has the labels that the analysis has given, by quantity.
    """

    def __init__(self, problem: Problem, run: Runner, folder: Path) -> None:
        self.problem, self._run, self._folder = problem, run, folder
        self._seeds = itertools.count(1)
        self._done: dict[tuple[Path, int], int] = {}
        self.causes: Counter[str] = Counter()
        self.labels_given: dict[str, list[str]] = {}

    @property
    def simulated(self) -> int:
        return sum(self._done.values())

    def scenarios(self, plan: Plan, states: Sequence[int] | None = None) -> list[Scenario]:
        """The plan in each state; for power, first without the change and then with it."""
        problem, change = self.problem, self.problem.file.aim.change
        variants: dict[str, dict[str, Any]] = {"": {}} | ({", changed": change} if change else {})
        return [
            carried_out(
                replace(state, name=state.name + suffix, changes=(*state.changes, own)),
                plan,
                problem.file.choices,
            )
            for state in (problem.states if states is None else [problem.states[k] for k in states])
            for suffix, own in variants.items()
        ]

    def stage(self, name: str, cases: Sequence[Plan | Case], like: Stage | None = None) -> Stage:
        """A stage with a seed that no earlier one had, or else with that of the stage it is `like`."""
        seed = like.seed if like else self.problem.file.seed * SEEDS_PER_PROBLEM + next(self._seeds)
        return self._stage(name, cases, seed, self.scenarios)

    def noise_free(
        self, name: str, cases: Sequence[Plan | Case], states: Sequence[int] | None = None
    ) -> list[Sample]:
        """Fits to expected data, with what is uncertain at its median. The problem's seed plays no part.

        For an operating model that has no expected data, some replicates stand in.
        """
        stage = self._stage(
            name, cases, 0, lambda plan: list(map(without_noise, self.scenarios(plan, states)))
        )
        return self.samples(stage, 1 if self.problem.noise_free else STAND_INS)

    def _stage(
        self, name: str, cases: Sequence[Plan | Case], seed: int, scenarios: Callable[[Plan], list[Scenario]]
    ) -> Stage:
        problem, full = self.problem, [Case(own) if isinstance(own, Plan) else own for own in cases]
        groups: dict[tuple[str, tuple[str, ...]], list[int]] = {}
        for index, case in enumerate(full):
            groups.setdefault((case.plan.options.reward, case.known), []).append(index)
        places: dict[int, tuple[Path, range]] = {}
        runs, each = {}, 0
        for key, members in groups.items():
            # A folder is named by what it holds, so that a search which takes another turn can still resume.
            held = repr([seed, *((full[k].plan.key, *full[k][1:]) for k in members)]).encode()
            folder = self._folder / f"{name.replace(' ', '-')}-{hashlib.sha256(held).hexdigest()[:10]}"
            own = [
                replace(one, name=f"plan {n}: {one.name}", adjustments=(*full[k].stress, *one.adjustments))
                for n, k in enumerate(members, 1)
                for one in scenarios(full[k].plan)
            ]
            each = len(own) // len(members)
            places |= {k: (folder, range(n * each, (n + 1) * each)) for n, k in enumerate(members)}
            runs[folder] = Experiment(
                name, own, analysis_for(problem, *key), seed=seed, timeout=problem.file.timeout
            )
        states = each // (2 if problem.file.aim.change else 1)
        return Stage(seed, runs, [places[k] for k in range(len(full))], states)

    def samples(self, stage: Stage, replicates: int, cases: Sequence[int] | None = None) -> list[Sample]:
        """Of the stage's cases, or of those at these positions. Only new replicates are run."""
        chosen = stage.cases if cases is None else [stage.cases[case] for case in cases]
        values = {}
        for folder, experiment in stage.runs.items():
            if positions := sorted(k for place, span in chosen if place == folder for k in span):
                results = self._run(
                    replace(experiment, replicates=replicates), out=folder, scenarios=positions
                )
                self._note(results)
                found = target_values(self.problem, results)
                for row, position in enumerate(positions):
                    values[folder, position] = found[:, row]
                    self._done[folder, position] = max(replicates, self._done.get((folder, position), 0))
        stacks = (np.stack([values[folder, k] for k in span], axis=1) for folder, span in chosen)
        return [Sample(*own.reshape(3, stage.states, -1, *own.shape[2:])) for own in stacks]

    def scores(self, stage: Stage, replicates: int, cases: Sequence[int] | None = None) -> list[Score]:
        return list(map(self.score, self.samples(stage, replicates, cases)))

    def score(self, sample: Sample) -> Score:
        aim = self.problem.file.aim
        if aim.kind == "power":
            logs = np.log(np.where(sample.estimate > 0, sample.estimate, np.nan))
            states = [power_score(*ratios) for ratios in logs[..., 1] - logs[..., 0]]
        else:
            states = list(map(error_score, sample.errors[:, 0], sample.relative_truth[:, 0]))
        return combined(
            states, self.problem.weights, worst=aim.states == "worst", squared=aim.kind != "power"
        )

    def _note(self, results: xr.Dataset) -> None:
        own = results.isel(target=results["estimator"].values == self.problem.answer)
        given = (own["status"].values == "ok").any(axis=(0, 1))
        for quantity, label in zip(own["quantity"].values[given], own["label"].values[given], strict=True):
            if label not in (known := self.labels_given.setdefault(str(quantity), [])):
                known.append(str(label))
        if not given.any():
            for row in failures(results).query("estimator == @self.problem.answer").itertuples():
                if (row.status, row.message) != NOT_GIVEN:
                    self.causes[f"{row.status}: {row.message}"] += row.n
