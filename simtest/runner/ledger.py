"""What run.json holds: the present experiment, and what made every fit that the folder has ever been given."""

import graphlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from simtest.contracts.errors import InputError
from simtest.contracts.settings import leaves
from simtest.registry import FOLDER
from simtest.results.layout import check_format
from simtest.runner.provenance.code import own_part
from simtest.runner.provenance.installed import Versions, digest
from simtest.runner.provenance.reading import Read, changed
from simtest.study.comparing import IN_PART, Entry, estimator_differences, scenario_differences
from simtest.study.experiment import CASE
from simtest.study.resolved import Resolved

MANIFEST = "run.json"
RUN_FORMAT = 2


@dataclass(frozen=True)
class Maker:
    """One state of a scenario or of an estimator. It is known by its position in the ledger."""

    entry: Entry
    sources: Mapping[str, int] = field(default_factory=dict)  # the estimators that it draws on, by label
    read: Read = field(default_factory=dict)  # gathered from the batches


class Origin(NamedTuple):
    """What made some batches. Their files are named by its position in the ledger."""

    model: int
    methods: Mapping[str, int]  # by label
    versions: Versions
    retired: bool = False  # its fits have been made again with other software


@dataclass
class Ledger:
    experiment: Resolved
    models: list[Maker] = field(default_factory=list)
    methods: list[Maker] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)
    scenarios: list[int] = field(default_factory=list)  # the model of each of the experiment's scenarios
    estimators: dict[str, int] = field(default_factory=dict)  # and the method of each of its labels

    def labels(self, scenario: int) -> list[str]:
        entry = self.experiment["scenarios"][scenario]
        names = entry["name"], entry["factors"].get(CASE)
        estimators = self.experiment["estimators"]
        return [
            e["label"] for e in estimators if e["only"] is None or any(name in e["only"] for name in names)
        ]

    def folder_of(self, entry: Entry) -> Path:
        """Where the files are sought that a scenario or estimator of the experiment has read."""
        use = entry.get("use") or entry["preset"]
        named = isinstance(use, dict) and "file" in use
        return Path(self.experiment["files"][use["file"]]["path"]).parent if named else Path()

    def model_changes(self, model: Maker, entry: Entry) -> Iterator[str]:
        yield from scenario_differences(_brought_up_to_date(model, entry), entry)
        yield from (f"{file} has changed" for file in changed(model.read, self.folder_of(entry)))

    def method_changes(self, method: Maker, entry: Entry) -> Iterator[str]:
        yield from estimator_differences(method.entry, entry)
        yield from (f"{file} has changed" for file in changed(method.read, self.folder_of(entry)))
        moved = (label for label, source in method.sources.items() if self.estimators.get(label) != source)
        yield from (f"it draws on {label!r}, which has changed" for label in moved)

    def adopting(self, asked: Resolved, used: list[Origin]) -> "Ledger":
        """This ledger with another experiment, whose parts are matched to those that made the `used` batches."""
        new = Ledger(asked, list(self.models), list(self.methods), list(self.origins))
        new._match_models({origin.model for origin in used})
        new._match_methods({method for origin in used for method in origin.methods.values()})
        return new

    def _match_models(self, used: set[int]) -> None:
        entries, taken = self.experiment["scenarios"], dict[int, int]()
        free = dict.fromkeys(sorted(range(len(self.models)), key=lambda model: (model not in used, -model)))
        # A name decides no data, so a scenario that is only renamed, as by a new key in [vary], keeps its fits.
        for key in (
            lambda entry: entry["name"],
            lambda entry: digest(json.dumps(entry["settings"], sort_keys=True)),
        ):
            alike = defaultdict(list)
            for model in free if len(taken) < len(entries) else ():
                alike[key(self.models[model].entry)].append(model)
            for position, entry in enumerate(entries):
                for model in alike.get(key(entry), ()) if alike and position not in taken else ():
                    if model in free and not any(self.model_changes(self.models[model], entry)):
                        taken[position] = model
                        del free[model]
                        break
        for position, entry in enumerate(entries):
            self.scenarios.append(_placed(self.models, taken.get(position), Maker(entry)))

    def _match_methods(self, used: set[int]) -> None:
        entries = {entry["label"]: entry for entry in self.experiment["estimators"]}
        order = sorted(range(len(self.methods)), key=lambda method: (method not in used, -method))
        for label, sources in drawn_on(self.experiment).items():
            own = (method for method in order if self.methods[method].entry["label"] == label)
            found = next(
                (m for m in own if not any(self.method_changes(self.methods[m], entries[label]))), None
            )
            maker = Maker(entries[label], {source: self.estimators[source] for source in sources})
            self.estimators[label] = _placed(self.methods, found, maker)

    def text(self) -> str:
        """Only what is no longer in the experiment is written out again, and only versions that differ."""
        latest = self.origins[-1].versions if self.origins else {}
        now = {model: position for position, model in enumerate(self.scenarios)}
        labels = {method: label for label, method in self.estimators.items()}
        return json.dumps(
            {
                "format_version": RUN_FORMAT,
                "versions": latest,
                "experiment": self.experiment,
                "models": [
                    {"is": now[n]} if n in now else {"was": m.entry} for n, m in enumerate(self.models)
                ],
                "methods": [
                    ({"is": labels[n]} if n in labels else {"was": m.entry}) | {"sources": m.sources}
                    for n, m in enumerate(self.methods)
                ],
                "origins": [
                    {
                        name: value
                        for name, value in origin._asdict().items()
                        if value is not False and value != latest
                    }
                    for origin in self.origins
                ],
            },
            indent=1,
        )


def _brought_up_to_date(model: Maker, asked: Entry) -> Entry:
    """A folder of replicates is the same scenario when more are put at its end, or it moves with the study."""
    if not model.entry["preset"] == asked["preset"] == FOLDER:
        return model.entry
    old, new = dict(model.entry["settings"]), asked["settings"]
    if new["replicates"][: len(old["replicates"])] == old["replicates"]:
        old["replicates"] = new["replicates"]
    for key in (key for key in ("folder", "truth") if old[key] and new[key]):
        # The contents of these files are checked where they now lie.
        moves = [
            Path(name).resolve() == new[key] / Path(whole).relative_to(old[key])
            for name, (_, whole) in model.read.items()
            if Path(whole).is_relative_to(old[key])
        ]
        if moves and all(moves):
            old[key] = new[key]
    return model.entry | {"settings": old}


def _placed(makers: list[Maker], position: int | None, maker: Maker) -> int:
    if position is None:
        makers.append(maker)
        return len(makers) - 1
    makers[position] = replace(makers[position], entry=maker.entry)
    return position


def drawn_on(experiment: Resolved) -> dict[str, list[str]]:
    """The labels on which each estimator draws. Each comes after its sources."""
    settings = {entry["label"]: entry["settings"] for entry in experiment["estimators"]}
    sources = {
        label: [v for key, v in leaves(own) if key.endswith(".from") and isinstance(v, str) and v in settings]
        for label, own in settings.items()
    }
    return {label: sources[label] for label in graphlib.TopologicalSorter(sources).static_order()}


def read_ledger(folder: Path) -> Ledger:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: this is not a run's folder, since it has no {MANIFEST}")
    try:
        saved = json.loads(path.read_bytes())
        check_format(saved["format_version"], path, RUN_FORMAT)
        return _checked(_ledger(saved) if int(saved["format_version"]) > 1 else _first_format(saved))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path}: this file is damaged, or was not written by simtest") from None


def _ledger(saved: dict[str, Any]) -> Ledger:
    experiment = saved["experiment"]
    entries = {entry["label"]: entry for entry in experiment["estimators"]}
    now = {model["is"]: number for number, model in enumerate(saved["models"]) if "is" in model}
    return Ledger(
        experiment,
        [Maker(model.get("was") or experiment["scenarios"][model["is"]]) for model in saved["models"]],
        [Maker(method.get("was") or entries[method["is"]], method["sources"]) for method in saved["methods"]],
        [Origin(**{"versions": saved["versions"]} | origin) for origin in saved["origins"]],
        [now[position] for position in range(len(experiment["scenarios"]))],
        {method["is"]: number for number, method in enumerate(saved["methods"]) if "is" in method},
    )


def _first_format(saved: dict[str, Any]) -> Ledger:
    """Its batches were named by their scenario's position, and held all its estimators."""
    experiment = saved["experiment"]
    for entry in (*experiment["scenarios"], *experiment["estimators"]):
        if isinstance(use := entry.get("use") or entry["preset"], dict) and "file" in use:
            file = experiment["files"][use["file"]]
            entry |= {"code": own_part(file["path"], file["text"], use["function"]), IN_PART: True}
    ledger = Ledger(experiment).adopting(experiment, [])
    for position, model in enumerate(ledger.scenarios):
        methods = {label: ledger.estimators[label] for label in ledger.labels(position)}
        ledger.origins.append(Origin(model, methods, dict(saved["versions"])))
    return ledger


def _checked(ledger: Ledger) -> Ledger:
    """Raises if a part is missing, so that no later step meets that."""
    experiment = ledger.experiment
    needs = [({"name", "description", "seed", "replicates", "timeout", "files"}, experiment)]
    needs += [({"name", "factors", "preset", "changes", "settings"}, model.entry) for model in ledger.models]
    needs += [({"label", "use", "keep", "only", "settings", "defaults"}, m.entry) for m in ledger.methods]
    needs += [({entry["label"] for entry in experiment["estimators"]}, ledger.estimators)]
    for origin in ledger.origins:
        needs += [({"name"}, ledger.models[origin.model].entry), (set(), origin.versions)]
        needs += [({"label"}, ledger.methods[method].entry) for method in origin.methods.values()]
    if not all(keys <= table.keys() for keys, table in needs):
        raise LookupError
    return ledger
