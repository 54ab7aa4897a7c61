"""A design's folder: the problem that it belongs to, and the plan as files."""

import json
import warnings
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from simtest.contracts.errors import InputError
from simtest.files import write_csv
from simtest.files.safe import replacing
from simtest.planning.as_study import write_experiment
from simtest.planning.judge import Judge
from simtest.planning.outcome import Design
from simtest.planning.plans import Plan
from simtest.planning.problem import Problem
from simtest.planning.settings import ProblemFile
from simtest.results.layout import FORMAT_VERSION, check_format
from simtest.study.experiment import Experiment
from simtest.study.resolved import plain, resolve

MANIFEST = "design.json"
FIRST_OUTPUTS = ("plan.csv", "scores.csv", "experiment.toml", "report.html", "stages")
OUTPUTS = (*FIRST_OUTPUTS, "bias.csv", "stress.csv", "sensitivity.csv")
EARLIER = "earlier"
METHOD = 2  # of the search. The first release's folders name none


def _asked(file: ProblemFile) -> dict[str, Any]:
    return plain(file.model_dump(exclude={"name", "description", "timeout", "replicates"}))


def claim(folder: Path, problem: Problem) -> None:
    """Refuse a folder that holds anything but this problem's own work."""
    asked = _asked(problem.file)
    asked["files"] = sorted(resolve(Experiment(problem.file.name, problem.states, problem.methods))["files"])
    manifest = folder / MANIFEST
    if not manifest.exists():
        for name in (name for name in OUTPUTS if (folder / name).exists()):
            raise InputError(f"{folder}: holds {name} but no {MANIFEST}; choose another folder")
    elif _method(manifest, asked) == METHOD:
        return
    else:
        _set_aside(folder)
    with replacing(manifest) as scratch:
        saved = {"format_version": FORMAT_VERSION, "method": METHOD, "problem": asked}
        scratch.write_text(json.dumps(saved, indent=1), encoding="utf-8")


def _method(manifest: Path, asked: dict[str, Any]) -> int:
    """The method by which the folder was searched, if it holds this problem."""
    try:
        saved = json.loads(manifest.read_bytes())
        check_format(saved["format_version"], manifest)
        held = dict(saved["problem"])
        files = held.pop("files")
        # Read as a problem again, it gets the defaults of the keys that have been added since.
        held = _asked(ProblemFile.model_validate(held | {"name": "saved"})) | {"files": files}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, ValidationError):
        raise InputError(f"{manifest}: this file is damaged, or was not written by simtest") from None
    for key in (key for key in asked if held[key] != asked[key]):
        raise InputError(
            f"{manifest.parent}: holds another problem ({key} differs); choose another folder, or delete it"
        )
    return saved.get("method", 1)


def _set_aside(folder: Path) -> None:
    """An earlier search cannot be carried on by this one, and its plan must not be lost."""
    earlier = folder / EARLIER
    found = [name for name in FIRST_OUTPUTS if (folder / name).exists()]
    for name in (name for name in found if (earlier / name).exists()):
        raise InputError(f"{earlier / name}: is in the way of the earlier search's {name}; move it away")
    try:
        earlier.mkdir(exist_ok=True)
        for path in (folder / MANIFEST, *folder.glob("*.py")):
            (earlier / path.name).write_bytes(path.read_bytes())
        for name in found:
            (folder / name).rename(earlier / name)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be moved to {earlier} ({error.strerror})") from None
    warnings.warn(
        f"{folder} was made by an earlier simtest, whose search had no simple rules and no stress test. "
        f"Its files are kept in {earlier}, and the search is made again",
        stacklevel=1,
    )


def save(folder: Path, design: Design, judge: Judge, plan: Plan) -> None:
    for name in ("plan", "scores", "bias", "stress", "sensitivity"):
        if not (table := getattr(design, name)).empty:
            write_csv(table, folder / f"{name}.csv")
    write_experiment(folder, judge, plan)
