"""A problem that names a study's file, and takes its stock from there."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from simtest.contracts.errors import InputError
from simtest.contracts.settings import leaves, merged
from simtest.files.setting_files import with_files
from simtest.registry import UserCode, reference
from simtest.study.doubts import entries, read_uncertain
from simtest.study.loading import is_design, read_source
from simtest.study.paths import overlap, within

# These belong to the programme that the study describes, and the plan takes its place.
OLD_PROGRAMME = (
    "study.start",
    "study.end",
    *(f"releases.{key}" for key in ("plan", "number", "first", "events", "months_between", "scale")),
    *(f"mixing.{key}" for key in ("groups", "by_step", "treatment")),
    "seeding.fish",
)
Table = dict[str, Any]


def with_study(table: Mapping[str, Any], folder: Path, place: str) -> Table:
    """The problem with the operating model of the study that it names, if it names one.

    The study's uncertain values, scenarios and estimators serve where the problem gives none of its own.
    """
    own = table.get("operating_model")
    own = {"from": own} if isinstance(own, str | PathLike) else own
    if not isinstance(own, Mapping) or "from" not in own:
        return dict(table)
    study, its_place, its_folder = _read(own["from"], folder, f"{place}operating_model: ")
    model = with_files(study["operating_model"], its_folder, f"{its_place}operating_model.")
    changes = with_files({k: v for k, v in own.items() if k != "from"}, folder, f"{place}operating_model.")
    found = {**table, "operating_model": merged(_stock(model, its_folder), changes)}
    if "states" not in table and (cases := study.get("scenarios")):
        found["states"] = [_stock(with_files(case, its_folder, its_place), its_folder) for case in cases]
    if "estimators" not in table and (estimators := study.get("estimators")):
        found["estimators"] = [
            {
                key: _code(value, its_folder) if key == "use" else value
                for key, value in entry.items()
                if key != "keep"
            }
            for entry in estimators
        ]
    if study.get("vary"):
        warnings.warn(
            f"{its_place}[vary] is no part of the design; use [[states]] or [uncertain]", stacklevel=1
        )
    mine = table.get("uncertain", {})
    if study.get("uncertain") and isinstance(mine, Mapping):
        # What the problem itself fixes or draws is not drawn as in the study.
        taken = [
            *OLD_PROGRAMME,
            *read_uncertain(mine, folder, place).inputs,
            *dict(leaves(merged({}, changes))),
        ]
        inherited = read_uncertain(study["uncertain"], its_folder, its_place)
        found["uncertain"] = {
            saved["name"]: saved["entry"]
            for doubt, saved in zip(inherited.doubts, inherited.saved(), strict=True)
            if not any(overlap(key, other) for key in doubt.inputs for other in taken)
        } | dict(entries(mine, f"{place}uncertain."))
    return found


def _read(name: object, folder: Path, place: str) -> tuple[Table, str, Path]:
    if not isinstance(name, str | PathLike):
        raise InputError(f"{place}`from` must name a study's file, not {name!r}")
    beside = folder / name
    try:
        source = beside if beside.exists() or (Path(name).suffix and not Path(name).exists()) else name
        study, its_place, its_folder = read_source(source, "experiment")
    except InputError as error:
        hint = "" if Path(name).suffix else f'; for a preset, write preset = "{name}" under [operating_model]'
        raise InputError(f"{place}{error}{hint}") from None
    if is_design(study) or not isinstance(study.get("operating_model"), Mapping):
        raise InputError(f"{place}{its_place}is not a study with an [operating_model]")
    for key in ("scenarios", "estimators"):
        if not isinstance(own := study.get(key, []), list) or not all(
            isinstance(row, Mapping) for row in own
        ):
            raise InputError(f"{its_place}{key}: expected tables, each headed [[{key}]]")
    return study, its_place, its_folder


def _stock(model: Mapping[str, Any], folder: Path) -> Table:
    found = _without_programme(merged({}, model))
    for key, rows in list(leaves(found)):
        if within(key, "observation.stated") and isinstance(rows, list):
            general = [row for row in rows if not (isinstance(row, Mapping) and "group" in row)]
            found = merged(found, {key: general})
    return found | ({"preset": _code(found["preset"], folder)} if "preset" in found else {})


def _without_programme(table: Mapping[str, Any], above: str = "") -> Table:
    return {
        key: _without_programme(value, f"{above}{key}.")
        if isinstance(value, Mapping) and not above
        else value
        for key, value in table.items()
        if not any(within(above + key, old) for old in OLD_PROGRAMME)
    }


def _code(use: Any, folder: Path) -> Any:
    """A user's file is beside the study that names it."""
    found = reference(use, folder)
    return f"{Path(found.path).resolve()}:{found.function}" if isinstance(found, UserCode) else use
