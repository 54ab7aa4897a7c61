"""How a scenario or an estimator that was saved differs from the one that is asked for, in words."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from simtest.contracts.settings import merged

Entry = dict[str, Any]  # a scenario or an estimator of a resolved experiment
_ABSENT = object()
_NAMES = {"name", "factors", "label", "only", "gives"}  # these decide no fit
IN_PART = "code_in_part"  # marks an entry of format 1, of whose code only the user's own file is known
_WEIGHED_APART = {"preset", "use", "code", IN_PART, "changes", "settings", "defaults"}
_LONGEST = 40


def scenario_differences(saved: Entry, asked: Entry) -> Iterator[str]:
    yield from _code(saved, asked, "preset")
    # A later release may have added settings. They are of no account if the user has left them alone.
    same_changes = not any(_values(saved["changes"], asked["changes"], "", strict=True))
    yield from _values(saved["settings"], asked["settings"], "", strict=not same_changes)
    yield from _others(saved, asked)


def estimator_differences(saved: Entry, asked: Entry) -> Iterator[str]:
    yield from _code(saved, asked, "use")
    yield from _values(merged({}, saved["settings"]), merged({}, asked["settings"]), "", strict=True)
    defaults = {key: value for key, value in saved["defaults"].items() if key not in asked["settings"]}
    yield from (f"the default of {words}" for words in _values(defaults, asked["defaults"], "", strict=False))
    yield from _others(saved, asked)


def _code(saved: Entry, asked: Entry, key: str) -> Iterator[str]:
    old, new = (_named(entry[key]) for entry in (saved, asked))
    if old != new:
        yield f"it was {old}, and is now {new}"
    elif "code" not in saved or "code" not in asked:  # as in a run of format 1
        if saved[key] != asked[key]:
            yield "the function has changed"
    else:
        changed = [name for name, value in saved["code"].items() if asked["code"].get(name, value) != value]
        gone = [] if IN_PART in asked else [name for name in saved["code"] if name not in asked["code"]]
        come = [] if IN_PART in saved else [name for name in asked["code"] if name not in saved["code"]]
        yield from (f"{name} has changed" for name in changed)
        yield from (f"{name} is no longer used" for name in gone if not changed)
        yield from (f"{name} is now found" for name in come if not changed and not gone)


def _named(use: str | Mapping[str, str]) -> str:
    return use if isinstance(use, str) else use.get("function", "a function from Python")


def _others(saved: Entry, asked: Entry) -> Iterator[str]:
    for key in sorted({*saved, *asked} - _NAMES - _WEIGHED_APART):
        old, new = (_by_name(e.get(key, ())) if key == "uncertain" else e.get(key) for e in (saved, asked))
        yield from _values(old, new, key, strict=True)


def _by_name(doubts: Iterable[Entry]) -> Entry:
    """Their order decides no draw."""
    return {d["name"]: d["entry"] | ({"whole": d["whole"]} if d["whole"] else {}) for d in doubts}


def _values(saved: Any, asked: Any, key: str, strict: bool) -> Iterator[str]:
    """Unless `strict`, a table may have gained keys."""
    if saved == asked or (saved != saved and asked != asked):
        return
    if isinstance(saved, dict) and isinstance(asked, dict):
        for name in saved | asked if strict else saved:
            inner = f"{key}.{name}" if key else name
            yield from _values(saved.get(name, _ABSENT), asked.get(name, _ABSENT), inner, strict)
    elif isinstance(saved, list) and isinstance(asked, list) and len(saved) == len(asked):
        for number, pair in enumerate(zip(saved, asked, strict=True), 1):
            yield from _values(*pair, f"{key}[{number}]", strict)
    else:
        old, new = _shown(saved), _shown(asked)
        yield (
            f"{key} has changed"
            if max(len(old), len(new)) > _LONGEST
            else f"{key} was {old}, and is now {new}"
        )


def _shown(value: Any) -> str:
    return "not set" if value is _ABSENT or value is None else json.dumps(value, ensure_ascii=False)
