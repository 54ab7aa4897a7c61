"""The chosen plan as an experiment, in a folder that stands alone."""

import codecs
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import tomli_w

from simtest.contracts.errors import InputError
from simtest.contracts.settings import merged
from simtest.files.safe import replacing
from simtest.planning.assumptions import analysis_for
from simtest.planning.judge import Judge
from simtest.planning.plans import Plan
from simtest.registry import Reference, UserCode, find_operating_model
from simtest.rlang.sources import copies, is_R
from simtest.study.experiment import Scenario
from simtest.study.paths import numbers_at, overlap, path_of, within
from simtest.study.resolved import plain

ROWS = 500  # of a table that stands for drawn reporting under a reward


def write_experiment(folder: Path, judge: Judge, plan: Plan) -> None:
    problem, carried_out = judge.problem, judge.scenarios(plan)
    file, first = problem.file, carried_out[0]
    common = reduce(merged, [first.changes[0], first.changes[-1]], dict[str, Any]())
    for key in ("number", "first", "events", "months_between"):  # the plan has replaced this schedule
        common["releases"].pop(key, None)
    scenarios: list[dict[str, Any]] = [
        {
            "name": scenario.name,
            "preset": _named(scenario.preset, folder),
            **reduce(merged, [*scenario.changes[1:-1], _rewarded(scenario)], dict[str, Any]()),
        }
        for scenario in carried_out
    ]
    for own in scenarios:
        own.get("releases", {}).pop("plan", None)
        if own.get("releases") == {}:
            del own["releases"]
    experiment = {
        "name": f"{file.name}-plan",
        "description": f"The plan chosen for {file.name}, in each state of nature",
        "replicates": file.replicates,
        "seed": file.seed,
        "timeout": file.timeout,
        "operating_model": common,
        **({"uncertain": _uncertain(first, file.seed)} if first.uncertain else {}),
        "scenarios": scenarios,
        "estimators": [
            {"use": _named(method.use, folder), "label": method.label, **method.settings}
            for method in analysis_for(problem, plan.options.reward)
        ],
    }
    with replacing(folder / "experiment.toml") as scratch:
        scratch.write_text(tomli_w.dumps(plain(experiment)), encoding="utf-8")


def _rewarded(scenario: Scenario) -> dict[str, float]:
    """The rates of reporting under the plan's reward, but for those that are drawn."""
    settings = find_operating_model(scenario.preset).configure(*scenario.changes)
    drawn = set(scenario.uncertain.inputs) - scenario.uncertain.relative
    return {
        key: adjustment.of(rate)
        for adjustment in scenario.adjustments
        for path, rate in numbers_at(settings, path_of(adjustment.key))
        for key in [".".join(map(str, path))]
        if not any(overlap(key, other) for other in drawn)
    }


def _uncertain(scenario: Scenario, seed: int) -> dict[str, Mapping[str, Any]]:
    """A reward changes the distribution of reporting to one that has no name, so a table of draws stands for it."""
    uncertain, found = scenario.uncertain, {}
    for doubt, saved in zip(uncertain.doubts, uncertain.saved(), strict=True):
        found[doubt.name] = saved["entry"]
        raised = {key: own for key in doubt.inputs for own in scenario.adjustments if within(key, own.key)}
        if raised and not uncertain.relative & set(doubt.inputs):
            found[doubt.name] = {
                "table": {
                    key: [
                        round(raised[key].of(value), 5) if key in raised else value
                        for value in draws.tolist()
                    ]
                    for key, draws in doubt.draws(seed, range(ROWS)).items()
                }
            }
    return found


def _lines(contents: bytes) -> list[bytes]:
    return contents.removeprefix(codecs.BOM_UTF8).splitlines()


def _named(use: Reference, folder: Path) -> str:
    """A user's file is copied beside the experiment, with the modules that it imports."""
    if isinstance(use, UserCode):
        beside = copies(use.beside) if is_R(use.path) else {name: text.encode() for name, text in use.beside}
        if len(beside) < len(use.beside) or any(".." in Path(name).parts for name in beside):
            return f"{Path(use.path).resolve()}:{use.function}"  # its files cannot all lie in this folder
        for name, contents in {Path(use.path).name: use.text.encode(), **beside}.items():
            if not (copy := folder / name).exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                with replacing(copy) as scratch:
                    scratch.write_bytes(contents)
            elif _lines(copy.read_bytes()) != _lines(contents):
                raise InputError(f"{copy}: is there already, and differs from the one in use; move it away")
        return f"{Path(use.path).name}:{use.function}"
    if isinstance(use, str):
        return use
    return f"my_file.py:{getattr(use, 'name', None) or getattr(use, '__name__', 'my_function')}"
