"""The experiment that sets a copy beside its original, on a scenario from the original's self-test."""

import re
from collections.abc import Mapping
from typing import Any

import tomli_w

from simtest.contracts.errors import InputError
from simtest.contracts.settings import leaves, merged
from simtest.fitting.chain import TRUTH
from simtest.study.loading import bundled_folder, read_toml

REPLICATES = 20
BARE_KEY = re.compile(r"[a-zA-Z]\w*(\.[a-zA-Z]\w*)*", re.ASCII)
Table = Mapping[str, Any]


def comparison(original: str, name: str, use: str) -> str:
    """The text of the experiment `name`, in which the copy is found as `use`."""
    experiment, entry = _self_test(original)
    cases = [case for case in experiment.get("scenarios", []) if _runs_in(entry, case)] or [{}]
    model = merged(merged({}, experiment["operating_model"]), cases[0])
    model.pop("name", None)
    sources = _sources(entry, experiment)
    taken = {TRUTH, original, *map(_label, sources)}
    settings = _without(entry, "use", "label", "only")
    head = {
        "name": name,
        "description": f"A copy of {original} beside the original, on the same data",
        "replicates": REPLICATES,
        "seed": 1,
    }
    estimators = [
        *(_without(source, "only") for source in sources),
        {"use": original, **settings},
        {"use": use, "label": f"{name} (copy)" if name in taken else name, **settings},
    ]
    parts = [
        f"# The two agree until you change the copy. {REPLICATES} replicates are a first look: to judge bias and\n"
        f"# coverage, run some hundreds.\n{_lines(head)}",
        f"[operating_model]  # from {experiment['name']}\n{_lines(dict(leaves(model)))}",
        *(f"[[estimators]]\n{_lines(each)}" for each in estimators),
    ]
    return "\n\n".join(parts) + "\n"


def _self_test(original: str) -> tuple[Table, Table]:
    """The experiment and the entry in which the estimator is nearest its defaults."""
    experiments = map(read_toml, sorted(bundled_folder().glob("self-test*.toml")))
    found = [
        (each, entry) for each in experiments for entry in each["estimators"] if entry["use"] == original
    ]
    if not found:
        raise InputError(f"{original} is in no bundled self-test, from which to take its study")
    return min(found, key=lambda pair: len(_without(pair[1], "label", "only", "keep")))


def _runs_in(entry: Table, case: Table) -> bool:
    only = entry.get("only", case["name"])
    return case["name"] in ([only] if isinstance(only, str) else only)


def _sources(entry: Table, experiment: Table) -> list[Table]:
    """The entries that this one is chained to, each after its own sources."""
    wanted = [value.get("from") for value in entry.values() if isinstance(value, Mapping)]
    direct = [each for each in experiment["estimators"] if _label(each) in wanted]
    chain = [each for source in direct for each in (*_sources(source, experiment), source)]
    return list({_label(each): each for each in chain}.values())


def _label(entry: Table) -> str:
    return entry.get("label", entry["use"])


def _without(table: Table, *keys: str) -> Table:
    return {key: value for key, value in table.items() if key not in keys}


def _lines(table: Table, between: str = "\n") -> str:
    keys = [key if BARE_KEY.fullmatch(key) else _inline(key) for key in table]
    return between.join(f"{key} = {_inline(value)}" for key, value in zip(keys, table.values(), strict=True))


def _inline(value: Any) -> str:
    """A value on one line, as the manual writes it. tomli_w would give each table a section."""
    if isinstance(value, Mapping):
        return f"{{ {_lines(value, ', ')} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
