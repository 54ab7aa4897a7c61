"""Write an experiment whose operating model is like a real programme, with the origin of each value."""

import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from simtest.commands import command_line
from simtest.contracts.operating_model import Conditioned, OperatingModel
from simtest.study.filing import Filing

_WIDTH = 100


@dataclass(frozen=True)
class Study:
    """`preset`, `estimator` and `data` are as the user named them. Without a `fit` the data are an assessment."""

    preset: str
    model: OperatingModel
    conditioned: Conditioned
    estimator: str
    settings: Mapping[str, Any]
    data: str
    notes: Sequence[str]
    fit: bool


def files_folder(path: Path) -> Path:
    return path.with_name(f"{path.stem}-files")


def report_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}-report.html")


def study_files(path: Path, study: Study) -> tuple[str, dict[Path, pd.DataFrame]]:
    """The text to be saved at `path`, and the tables that it names."""
    filing = Filing(study.conditioned.filed, files_folder(path).name)
    given: dict[str, tuple[Any, str]] = {}
    for key, (value, origin) in study.conditioned.values.items():
        named = filing.named(key, value)
        given |= {pattern: (file, origin) for pattern, file in filing.starred.items() if pattern not in given}
        given |= {} if named is None else {key: (named, origin)}
    # A table that is written out takes a section of its own, and those must come last.
    tables = {
        key: pair
        for key, pair in given.items()
        if isinstance(pair[0], Mapping) and study.fit and pair == study.conditioned.values.get(key)
    }
    lines = _head(path, study)
    for origin in dict.fromkeys(origin for _, origin in given.values()):
        own = {key: value for key, (value, each) in given.items() if each == origin and key not in tables}
        lines += ["", *_comment(origin), *_pairs(own)] if own else []
    lines += _left_to_preset(study) if study.fit else []
    for key, (table, origin) in tables.items():
        lines += ["", *_comment(origin), f"[operating_model.{_key(key)}]", *_pairs(table)]
    return "\n".join(lines) + "\n", {path.parent / name: table for name, table in filing.tables().items()}


def _head(path: Path, study: Study) -> list[str]:
    source = f"a fit of {study.estimator} to" if study.fit else "the assessment in"
    lines = _comment(f"Made by `simtest condition` from {source} {study.data}.")
    lines += _comment(f"{report_path(path).name} sets its returns beside the real ones.")
    lines += _comment(f"Edit it as you like, then: {command_line(['simtest', 'run', path.name])}")
    for note in study.notes:
        lines += _comment(note, first="- ")
    if study.conditioned.lacking:
        lines += _comment("What the model cannot represent:")
    for note in study.conditioned.lacking:
        lines += _comment(note, first="- ")
    head = {
        "name": path.stem,
        "description": f"{study.estimator} on a programme like {Path(study.data).name}",
    }
    lines += ["", *_pairs(head | {"replicates": 200 if study.fit else 100, "seed": 1}), "", "[[estimators]]"]
    lines += _pairs({"use": _seen_from(path, study.estimator), **study.settings})
    lines += ["", "# To see what a wrong assumption or more tags would do, vary a true value:", "# [vary]"]
    lines += ['# "mortality.scale" = [0.75, 1, 1.25]', '# "releases.scale" = [0.5, 1, 2]']
    return [*lines, "", "[operating_model]", *_pairs({"preset": _seen_from(path, study.preset)})]


def _left_to_preset(study: Study) -> list[str]:
    model, values = study.model, study.conditioned.values
    checked = model.configure({key: value for key, (value, _) in values.items()})
    overruled = {*values, *model.in_vain(checked, model.values)}
    left = {key: value for key, value in _leaves(model.values, checked.model_dump()) if key not in overruled}
    heading = _comment(f"From the {model.name} preset, and not from your data. Remove a # to change one.")
    return ["", *heading, *(f"# {line}" for line in _pairs(left))]


def _seen_from(path: Path, use: str) -> str:
    """An experiment looks for the user's own files in its folder."""
    file, _, function = use.rpartition(":")
    return (
        f"{Path(os.path.relpath(file, path.parent)).as_posix()}:{function}" if file.endswith(".py") else use
    )


def _leaves(values: Mapping[str, Any], in_force: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The preset's values by dotted key, without those of fleets and regions that were taken out."""
    for key, value in values.items():
        if isinstance(in_force, Mapping) and key in in_force:
            if isinstance(value, Mapping):
                yield from _leaves(value, in_force[key], f"{prefix}{key}.")
            else:
                yield prefix + key, value


def _comment(text: str, first: str = "") -> list[str]:
    printable = "".join(character if character.isprintable() else " " for character in text)
    lines = textwrap.wrap(printable, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return [f"# {' ' * len(first) if number else first}{line}" for number, line in enumerate(lines)]


def _pairs(values: Mapping[str, Any]) -> list[str]:
    lines = []
    for key, value in values.items():
        if isinstance(value, list) and value and isinstance(value[0], Mapping | list):
            lines += [f"{_key(key)} = [", *(f"    {_value(row)}," for row in value), "]"]
        else:
            lines.append(f"{_key(key)} = {_value(value)}")
    return lines


def _key(dotted: str) -> str:
    return _name(dotted) if "*" in dotted.split(".") else ".".join(map(_name, dotted.split(".")))


def _name(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    """On one line, which tomli_w does not offer for lists and tables."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_name(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
