"""Join runs of one study, made in parts or on different machines, without fitting anything."""

import shutil
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from simtest.contracts.errors import InputError
from simtest.contracts.numbers import listed
from simtest.review.study import Study
from simtest.runner.folder import RunFolder, claimed, opened, write_durably
from simtest.runner.ledger import Ledger, Maker, Origin
from simtest.runner.outputs import gathered, save_study
from simtest.runner.provenance.installed import differences
from simtest.study.comparing import estimator_differences, scenario_differences
from simtest.study.resolved import Resolved


def merge_runs(paths: Sequence[Path], out: Path, mix: bool) -> tuple[xr.Dataset, Study]:
    """The sources are only read. Their code is compared by its digests, and never run."""
    if not paths:
        raise InputError("name the folders of the runs to merge")
    if out.exists() and (not out.is_dir() or any(file.name != ".lock" for file in out.iterdir())):
        raise InputError(f"{out}: is there already, and a merge needs a new folder")
    runs = [opened(path) for path in paths]
    for run in runs:
        if not run.spans:
            raise InputError(f"{run.path}: has no saved fits; copy the whole folder, with its batches")
    experiment = _joint_experiment(runs)
    ledger = Ledger({}).adopting(experiment, [])
    copies = [(run, number, origin) for run in runs for number, origin in _origins(run, ledger)]
    for run, _, origin in copies if not mix else ():
        if found := differences(copies[0][2].versions, origin.versions):
            words = listed([f"{name} {first} against {second}" for name, first, second in found])
            raise InputError(
                f"{copies[0][0].path} and {run.path} were made with different software: {words}. "
                "--mix (in Python, mix=True) merges them all the same, and the results then say so"
            )
    with claimed(out) as empty:
        try:
            return _write(replace(empty, ledger=ledger), copies)
        except BaseException:
            shutil.rmtree(out, ignore_errors=True)
            raise


def _write(folder: RunFolder, copies: list[tuple[RunFolder, int, Origin]]) -> tuple[xr.Dataset, Study]:
    folder.ledger.origins = [origin for _, _, origin in copies]
    wanted = range(folder.replicates)
    folder.begin(wanted, [], {})
    for number, (run, old, _) in enumerate(copies):
        for span in run.spans[old]:
            write_durably(folder.file(number, span), run.file(old, span).read_bytes())
            folder.note(number, span, {})
    results = gathered(folder, wanted, folder.path)
    return results, save_study(results, folder.path)


def _joint_experiment(runs: Sequence[RunFolder]) -> Resolved:
    """Every scenario and estimator, in the order in which they are first met."""
    first = runs[0]
    scenarios: dict[str, tuple[Path, Maker]] = {}
    estimators: dict[str, tuple[Path, Maker]] = {}
    only: dict[str, list[str] | None] = {}
    for run in runs:
        ledger, seed = run.ledger, first.ledger.experiment["seed"]
        if ledger.experiment["seed"] != seed:
            raise InputError(
                f"{first.path} has seed {seed} and {run.path} has {ledger.experiment['seed']}, so they are "
                "different studies; divide one study among machines with --part"
            )
        for model in (ledger.models[number] for number in ledger.scenarios):
            _agree(scenarios, model.entry["name"], run.path, model)
        for entry in ledger.experiment["estimators"]:
            _agree(estimators, label := entry["label"], run.path, ledger.methods[ledger.estimators[label]])
            own, others = entry["only"], only.get(label, [])
            only[label] = None if own is None or others is None else list(dict.fromkeys(others + own))
    return first.ledger.experiment | {
        "replicates": max(run.replicates for run in runs),
        "scenarios": [maker.entry for _, maker in scenarios.values()],
        "estimators": [maker.entry | {"only": only[label]} for label, (_, maker) in estimators.items()],
        "files": {key: file for run in runs[::-1] for key, file in run.ledger.experiment["files"].items()},
    }


def _agree(met: dict[str, tuple[Path, Maker]], name: str, path: Path, maker: Maker) -> None:
    where, earlier = met.setdefault(name, (path, replace(maker, read=dict(maker.read))))
    is_estimator = "use" in maker.entry
    compare = estimator_differences if is_estimator else scenario_differences
    files = (
        key
        for key, (digest, _) in maker.read.items()
        if earlier.read.setdefault(key, [digest, ""])[0] != digest
    )
    for why in (*compare(earlier.entry, maker.entry), *(f"{file} has changed" for file in files)):
        kind = "estimator" if is_estimator else "scenario"
        raise InputError(
            f"{kind} {name!r} is not the same in {where} and {path}: from the one to the other, {why}. "
            "Run one of them again as the other is"
        )


def _origins(run: RunFolder, joint: Ledger) -> Iterable[tuple[int, Origin]]:
    """Those of the run's origins that are in use, as they will stand in the joint ledger."""
    models = {joint.models[model].entry["name"]: model for model in joint.scenarios}
    for scenario, entry in enumerate(run.ledger.experiment["scenarios"]):
        for number in run.origins(scenario):
            origin, methods = run.ledger.origins[number], {}
            for label, method in origin.methods.items():
                if run.ledger.estimators.get(label) == method:
                    methods[label] = joint.estimators[label]
                else:  # an earlier state of an estimator, whose fits share these files
                    methods[label] = len(joint.methods)
                    old = run.ledger.methods[method]
                    joint.methods.append(Maker(old.entry, dict.fromkeys(old.sources, -1)))
            yield number, Origin(models[entry["name"]], methods, origin.versions)
