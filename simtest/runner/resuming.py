"""Go on with a folder whose experiment, code or software may have changed, and never mix old fits with new."""

import shutil
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, count
from pathlib import Path

import numpy as np

from simtest.contracts.errors import InputError
from simtest.contracts.numbers import counted, listed
from simtest.files.safe import remove
from simtest.runner.assemble import assemble
from simtest.runner.batch import read_batch
from simtest.runner.folder import OUTPUTS, RunFolder, Work
from simtest.runner.ledger import MANIFEST, Ledger, Origin
from simtest.runner.provenance.installed import CODE, Versions, differences
from simtest.study.resolved import Resolved

_MOST = 3  # of the changes to one thing, in a message
_PRESETS = ("skipjack", "bigeye", "yellowfin")  # before code was recorded, these drew other data from a seed


@dataclass(frozen=True)
class Resuming:
    """What the user allows: to `refit` all that other software or another scenario made, or to `mix` software."""

    refit: bool = False
    mix: bool = False

    def __post_init__(self) -> None:
        if self.refit and self.mix:
            raise InputError("refit makes the earlier fits again, and mix keeps them; give one or the other")


def resumed(
    old: RunFolder,
    asked: Resolved,
    scenarios: Sequence[int],
    wanted: range,
    now: Versions,
    allowed: Resuming | None,
) -> tuple[RunFolder, list[Work]]:
    """The folder, ready for this experiment, and the fits that it lacks. A refusal leaves it as it was.

    Without `allowed` the caller offers no choice, and the messages name none.
    """
    if not old.spans and not any((old.path / name).exists() for name in OUTPUTS):
        old = replace(old, ledger=Ledger({}))  # nothing was saved, as when an operating model failed at once
    elif (seed := old.ledger.experiment["seed"]) != asked["seed"]:
        raise InputError(f"{old.path}: holds another experiment (its seed is {seed}); choose another folder")
    ledger = old.ledger.adopting(asked, [old.ledger.origins[origin] for origin in old.spans])
    if refit := bool(allowed and allowed.refit):
        ledger.origins = [o._replace(retired=bool(differences(o.versions, now))) for o in ledger.origins]
    new = replace(old, ledger=ledger)
    before, after = _in_use(old), _in_use(new)
    todo = new.missing(scenarios, wanted)
    stale = [
        ledger.origins[n]
        for n in sorted({n for n, _ in after})
        if differences(ledger.origins[n].versions, now)
    ]
    upgrade = _upgrade((old.ledger.origins[n] for n, _ in sorted(before)), now)
    if not refit and (why := _other_scenarios(old, new, before, after)):
        also = f"Its fits were also made with {upgrade}. " if upgrade else ""
        raise InputError(f"{old.path}: holds another experiment ({why}). {also}{_ways(allowed, mix=False)}")
    if stale and (todo or (after != before and len(stale) < len({n for n, _ in after}))):
        _refuse_mixing(new, stale, now, allowed)
    elif stale and allowed and not allowed.mix:
        _say(f"{old.path} needs no new fits. It was made with {_upgrade(stale, now)}; --refit makes it again")
    if lost := before - after:
        kept = _keep_earlier(old)
        for words in _losses(old, new, lost, now):
            _say(words)
        back = "" if refit else ". Their fits stay saved, and return if the change is undone"
        _say(f"The results as they were are in {kept}{back}")
    elif not old.spans and (old.path / "results.nc").exists():
        _say(
            f"{old.path} has no batches, so every fit is made again. Its results are now in {_keep_earlier(old)}"
        )
    if new.spans and asked["timeout"] > old.ledger.experiment["timeout"] and (slow := _timed_out(new)):
        _say(
            f"Fits of {listed(map(repr, slow))} that ran past the earlier timeout are not made again. "
            "To make them, give the estimator a new label"
        )
    if todo or before != after or _names(old.ledger) != _names(ledger):
        new.begin(wanted, todo, now)
    return new, todo


def _say(words: str) -> None:
    warnings.warn(words, stacklevel=1)


def _in_use(folder: RunFolder) -> set[tuple[int, str]]:
    """The origin and label of all saved fits that belong to the folder's experiment."""
    origins = (folder.origins(scenario) for scenario in range(len(folder.ledger.scenarios)))
    return {(origin, label) for own in origins for origin, labels in own.items() for label in labels}


def _timed_out(folder: RunFolder) -> list[str]:
    used, found = _in_use(folder), set[str]()
    for origin in {origin for origin, _ in used}:
        for batch in (read_batch(folder.file(origin, span)) for span in folder.spans[origin]):
            late = [n for n, (status, _) in enumerate(batch.outcomes) if status == "timeout"]
            labels = compress(batch.estimators, np.isin(batch.outcome, late).sum(axis=0))
            found.update(label for label in labels if (origin, label) in used)
    return sorted(found)


def _names(ledger: Ledger) -> list[object]:
    scenarios = [entry["name"] for entry in ledger.experiment.get("scenarios", ())]
    return [
        ledger.scenarios,
        scenarios,
        [entry["label"] for entry in ledger.experiment.get("estimators", ())],
    ]


def _upgrade(origins: Iterable[Origin], now: Versions) -> str:
    changes = dict.fromkeys(change for origin in origins for change in differences(origin.versions, now))
    return listed([f"{name} {earlier} (now {present})" for name, earlier, present in changes], most=8)


def _ways(allowed: Resuming | None, mix: bool) -> str:
    if allowed is None:
        return "Nothing was changed. Choose another folder, or go back to what made it"
    keep = " --mix (mix=True) keeps them and goes on, and the results then say so." if mix else ""
    return (
        "Nothing was changed. --refit (in Python, refit=True) makes those fits again and keeps the earlier "
        f"results.{keep} Or choose another folder"
    )


def _refuse_mixing(folder: RunFolder, stale: list[Origin], now: Versions, allowed: Resuming | None) -> None:
    other_fish = any(
        CODE not in origin.versions and folder.ledger.models[origin.model].entry["preset"] in _PRESETS
        for origin in stale
    )
    if other_fish or not (allowed and allowed.mix):
        why = (
            "The same seed now gives other simulated fish"
            if other_fish
            else "New fits might not agree with them"
        )
        made = f"{folder.path}: its fits were made with {_upgrade(stale, now)}"
        raise InputError(f"{made}. {why}. {_ways(allowed, mix=not other_fish)}")


def _changed_scenarios(old: RunFolder, new: RunFolder, origins: set[tuple[int, str]]) -> dict[str, str]:
    """What has changed in each scenario that these fits belong to, by name; "" if it has been removed."""
    entries = {entry["name"]: entry for entry in new.ledger.experiment["scenarios"]}
    found = {}
    for number in sorted(
        {old.ledger.origins[origin].model for origin, _ in origins} - {*new.ledger.scenarios}
    ):
        model = old.ledger.models[number]
        entry = entries.get(name := model.entry["name"])
        found[name] = _first(new.ledger.model_changes(model, entry)) if entry else ""
    return found


def _other_scenarios(
    old: RunFolder, new: RunFolder, before: set[tuple[int, str]], after: set[tuple[int, str]]
) -> str:
    """Why this is not the experiment that the folder holds. A new truth is too much to take for granted."""
    changed = _changed_scenarios(old, new, before)
    has_fits = {new.ledger.origins[origin].model for origin in new.spans}
    known = {new.ledger.models[model].entry["name"] for model in has_fits.intersection(new.ledger.scenarios)}
    if altered := [name for name, why in changed.items() if why and name not in known]:
        others = f"; {counted(len(altered) - 1, 'other scenario')} changed too" if altered[1:] else ""
        return f"in scenario {altered[0]!r}, {changed[altered[0]]}{others}"
    return f"its scenarios are {listed(map(repr, changed))}" if changed and not known else ""


def _first(changes: Iterable[str]) -> str:
    found = list(dict.fromkeys(changes))
    return "; ".join(found[:_MOST]) + (f"; and {len(found) - _MOST} more" if found[_MOST:] else "")


def _losses(old: RunFolder, new: RunFolder, lost: set[tuple[int, str]], now: Versions) -> list[str]:
    """Why each of these fits has no place in the results any more."""
    said, entries = [], {entry["label"]: entry for entry in new.ledger.experiment["estimators"]}
    if upgrade := _upgrade(
        (new.ledger.origins[n] for n, _ in sorted(lost) if new.ledger.origins[n].retired), now
    ):
        said.append(f"Fits that were made with {upgrade} are made again")
    scenarios = _changed_scenarios(old, new, lost)
    for why in list(dict.fromkeys(scenarios.values()))[:_MOST]:
        names = listed([repr(name) for name in scenarios if scenarios[name] == why])
        said.append(
            f"In scenario {names}, {why}" if why else f"The experiment no longer has scenario {names}"
        )
    for label, method in old.ledger.estimators.items():
        if all(label != other for _, other in lost) or new.ledger.estimators.get(label) == method:
            continue
        if label not in entries:
            said.append(f"The experiment no longer has {label!r}")
            continue
        why = _first(new.ledger.method_changes(old.ledger.methods[method], entries[label]))
        saved = any(
            new.ledger.origins[n].methods.get(label) == new.ledger.estimators[label] for n in new.spans
        )
        said.append(f"{label!r} {'returns to its earlier fits' if saved else 'is fitted again'}: {why}")
    return said


def _keep_earlier(old: RunFolder) -> Path:
    """Move the results to a folder of their own, so that none stands beside an experiment that it no longer fits."""
    kept = next(path for n in count(1) if not (path := old.path / "earlier" / str(n)).exists())
    if (wanted := old.unfinished if old.spans else None) is not None:
        whole = range(
            min(wanted.start, *(s.start for spans in old.spans.values() for s in spans)), old.replicates
        )
        assemble(old, range(len(old.ledger.scenarios)), whole, kept / "results.nc")
    kept.mkdir(parents=True, exist_ok=True)
    for name in (MANIFEST, *(OUTPUTS if wanted is None else ())):
        if (old.path / name).is_file():
            shutil.copyfile(old.path / name, kept / name)
    for name in OUTPUTS:
        remove(old.path / name)
    return kept
