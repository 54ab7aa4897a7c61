"""Cross [[scenarios]] with [vary], and check the operating model in each."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.settings import leaves, merged
from simtest.files.setting_files import with_files
from simtest.registry import FOLDER, Reference, UserCode, find_operating_model, reference
from simtest.study.experiment import CASE, Scenario, refuse_beyond
from simtest.study.outside import located
from simtest.study.paths import overlap, within

PRESET = "preset"
Table = Mapping[str, Any]


def scenarios(base: Table, cases: Sequence[Table], vary: Table, folder: Path, place: str) -> list[Scenario]:
    """Every scenario of a file in `folder`, in the order in which they are reported."""
    levels = _levels(vary, place)
    size = max(1, len(cases)) * math.prod(map(len, levels.values()))
    refuse_beyond("scenarios", size, f"{place}{'vary' if levels else 'scenarios'}")
    base = with_files(base, folder, f"{place}operating_model.")
    # A level keeps the name of its file, and the scenario gets the file's values.
    read = [[with_files({key: each}, folder, f"{place}vary.") for each in own] for key, own in levels.items()]
    found, fruitless = [], []
    for number, case in enumerate(cases or [{}], 1):
        where = f"{place}scenarios[{number}]."
        named = {CASE: _case_name(case, cases[: number - 1], where)} if cases else {}
        changes = with_files({key: value for key, value in case.items() if key != "name"}, folder, where)
        for key in (key for key, _ in leaves(changes) if any(within(key, varied) for varied in levels)):
            raise InputError(f"{where}{key}: [vary] sets this too; keep one of the two")
        for values, tables in zip(itertools.product(*levels.values()), itertools.product(*read), strict=True):
            crossed = {key: value for table in tables for key, value in table.items()}
            varied = dict(zip(levels, values, strict=True))
            name = ", ".join([*named.values(), *(f"{k}={level_text(v)}" for k, v in varied.items())])
            layers = {f"{place}operating_model.": base, where: changes, f"{place}vary.": crossed}
            scenario, in_vain = _scenario(name or "base", layers, named | varied, folder)
            found.append(located(scenario, folder, f"{place}operating_model."))
            fruitless.append(in_vain)
    # A setting may have no effect in some scenarios, as K is where the curve varies, but not in all that have it.
    for key, cause in (item for in_vain in fruitless for item in in_vain.items()):
        if all(other.get(key, cause) for other in fruitless):
            raise InputError(f"{key}: {cause}")
    return found


def level_text(value: Any) -> str:
    """One level of a factor, as it stands in a scenario's name."""
    return value if isinstance(value, str) else json.dumps(value, default=_name, ensure_ascii=False)


def _name(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return getattr(value, "__name__", None) or getattr(value, "name", None) or str(value)


def _case_name(case: Table, earlier: Sequence[Table], place: str) -> str:
    name = case.get("name")
    if not isinstance(name, str) or not name:
        raise InputError(f"{place}name: each scenario needs a name, as text")
    if any(other["name"] == name for other in earlier):
        raise InputError(f"{place}name: an earlier scenario is named {name!r} too")
    return name


def _levels(vary: Table, place: str) -> dict[str, list[Any]]:
    levels: dict[str, list[Any]] = {}
    for key, values in leaves(vary):
        if not isinstance(values, list | tuple | range | np.ndarray) or not len(values):
            raise InputError(f"{place}vary.{key}: expected a list of values to try, not {values!r}")
        if key in levels:
            raise InputError(f"{place}vary.{key}: given twice")
        refuse_beyond("scenarios", len(values), f"{place}vary.{key}")
        levels[key] = [value.tolist() if isinstance(value, np.generic) else value for value in values]
        if len(set(map(level_text, levels[key]))) < len(values):
            raise InputError(f"{place}vary.{key}: a value is listed twice")
    return levels


def _scenario(
    name: str, layers: Mapping[str, Table], factors: Table, folder: Path
) -> tuple[Scenario, dict[str, str]]:
    """`layers` holds tables of settings by their place in the file. Later ones win.

    With the scenario comes the place of each setting, and why it has no effect ("" if it has).
    """
    preset = _preset(layers, folder)
    changes = {place: {k: v for k, v in table.items() if k != PRESET} for place, table in layers.items()}
    try:
        # The mark lets the refusal be split into its key and its cause.
        settings = (model := find_operating_model(preset)).configure(*changes.values(), place="@.")
    except InputError as error:
        key, _, cause = str(error).removeprefix("@").removeprefix(".").partition(": ")
        for place, table in reversed(changes.items()):
            if any(overlap(key, leaf) for leaf, _ in leaves(merged({}, table))):
                raise InputError(f"{place}{key}: {cause}") from None
        where = f"{next(iter(layers))}{key}".rstrip(".")
        raise InputError(f"{where}: {cause}" + (f" (in scenario {name!r})" if factors else "")) from None
    in_vain = {
        f"{place}{key}": causes.get(key, "")
        for place, table in changes.items()
        for causes in [model.in_vain(settings, table)]
        for key, _ in leaves(table)
    }
    return Scenario(name, preset, tuple(changes.values()), factors), in_vain


def _preset(layers: Mapping[str, Table], folder: Path) -> Reference:
    for place, table in reversed(list(layers.items())):
        if PRESET in table:
            try:
                if not isinstance(table[PRESET], str | UserCode) and not callable(table[PRESET]):
                    raise InputError(f"expected a name or my_file.py:function, not {table[PRESET]!r}")
                preset = reference(table[PRESET], folder)
                find_operating_model(preset)
            except InputError as error:
                raise InputError(f"{place}{PRESET}: {error}") from None
            return preset
    if any(FOLDER in table for table in layers.values()):
        return FOLDER
    place, table = next(iter(layers.items()))
    for key in table:
        if (hint := suggest(key, [PRESET, FOLDER])).endswith("?"):
            raise InputError(f"{place}{key}: unknown setting; {hint}")
    raise InputError(f"{place}{PRESET}: name an operating model, or my_file.py:function")
