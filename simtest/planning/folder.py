"""A design's folder: the problem that it belongs to, and the plan as files."""

import json
from pathlib import Path
from typing import Any

import tomli_w

from simtest.contracts.errors import InputError
from simtest.contracts.settings import merged
from simtest.files import write_csv
from simtest.files.safe import replacing
from simtest.planning.appraisal import Appraisal
from simtest.planning.judge import Judge
from simtest.planning.outcome import Design
from simtest.planning.problem import Problem
from simtest.registry import Reference, UserCode
from simtest.results.layout import FORMAT_VERSION, check_format
from simtest.study.experiment import Experiment
from simtest.study.resolved import plain, resolve

MANIFEST = "design.json"
OUTPUTS = ("plan.csv", "scores.csv", "experiment.toml", "report.html", "stages")


def claim(folder: Path, problem: Problem) -> None:
    """Refuse a folder that holds anything but this problem's own work."""
    file = problem.file
    asked = plain(file.model_dump(exclude={"name", "description", "timeout", "replicates"}))
    asked["files"] = sorted(resolve(Experiment(file.name, problem.states, problem.methods))["files"])
    manifest = folder / MANIFEST
    if not manifest.exists():
        for name in (name for name in OUTPUTS if (folder / name).exists()):
            raise InputError(f"{folder}: holds {name} but no {MANIFEST}; choose another folder")
        with replacing(manifest) as scratch:
            scratch.write_text(json.dumps({"format_version": FORMAT_VERSION, "problem": asked}, indent=1))
        return
    try:
        saved = json.loads(manifest.read_bytes())
        version, differing = (
            saved["format_version"],
            [key for key in asked if saved["problem"][key] != asked[key]],
        )
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{manifest}: this file is damaged, or was not written by simtest") from None
    check_format(version, manifest)
    if differing:
        raise InputError(
            f"{folder}: holds another problem ({differing[0]} differs); choose another folder, or delete it"
        )


def save(folder: Path, design: Design, judge: Judge, appraisal: Appraisal) -> None:
    write_csv(design.plan, folder / "plan.csv")
    write_csv(design.scores, folder / "scores.csv")
    file = judge.problem.file

    def named(use: Reference) -> str:
        """A user's file is copied beside the experiment, so that the folder stands alone."""
        if isinstance(use, UserCode):
            copy = folder / Path(use.path).name
            if copy.exists() and copy.read_text(encoding="utf-8-sig") != use.text:
                raise InputError(f"{copy}: is there already, and differs from {use.path}; move it away")
            if not copy.exists():
                copy.write_text(use.text, encoding="utf-8")
            return f"{copy.name}:{use.function}"
        if isinstance(use, str):
            return use
        return f"my_file.py:{getattr(use, 'name', None) or getattr(use, '__name__', 'my_function')}"

    scenarios = []
    for scenario in judge.scenarios(appraisal.base.plan):
        own: dict[str, Any] = {}
        for change in scenario.changes[1:-1]:  # the first and the last are common to all
            own = merged(own, change)
        scenarios.append({"name": scenario.name, "preset": named(scenario.preset), **own})
    common = {key: value for key, value in file.operating_model.items() if key != "preset"}
    common = merged(merged({}, common), design.settings)
    for key in ("number", "first", "events", "months_between"):  # the plan has replaced this schedule
        common["releases"].pop(key, None)
    experiment = {
        "name": f"{file.name}-plan",
        "description": f"The plan chosen for {file.name}, in each state of nature",
        "replicates": file.replicates,
        "seed": file.seed,
        "timeout": file.timeout,
        "operating_model": common,
        "scenarios": scenarios,
        "estimators": [
            {"use": named(method.use), "label": method.label, **method.settings}
            for method in judge.problem.methods
        ],
    }
    with replacing(folder / "experiment.toml") as scratch:
        scratch.write_text(tomli_w.dumps(plain(experiment)), encoding="utf-8")
