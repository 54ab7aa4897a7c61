"""Read the entries of [uncertain], with the tables and fits that they name."""

import json
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from simtest import units
from simtest.contracts.errors import InputError, suggest
from simtest.contracts.fit import Fit, target_name
from simtest.contracts.quantities import QUANTITIES, UNCATALOGUED
from simtest.contracts.settings import Settings, leaves, validate
from simtest.files.plain_table import PlainTable, read_plain_table
from simtest.study.distributions import FAMILIES, Distribution, Number
from simtest.study.inputs import Correlated, Doubt, Rows, Uncertain
from simtest.study.paths import overlap

MOST_INPUTS, MOST_CELLS = 1_000, 1_000_000
KINDS = (*FAMILIES, "table", "fit", "together", "covariance")
_UNITLESS = ("cv", "sigma", "a", "b", "weights", "relative")
_EXAMPLE = f"such as {{ uniform = [0.4, 0.9] }} (the others are {', '.join(FAMILIES[1:])})"


class _Table(Settings):
    table: Any
    settings: dict[str, Any] | None = None
    relative: bool = False


class _Fit(Settings):
    fit: Any
    settings: dict[str, Any]


class _Covariance(Settings):
    mean: dict[str, Number]
    covariance: list[list[Number]]


def read_uncertain(table: Mapping[str, Any], folder: Path, place: str) -> Uncertain:
    """The [uncertain] of a file in `folder`, not yet held against an operating model."""
    doubts = []
    for name, entry in entries(table, f"{place}uncertain."):
        doubts.append(Doubt(name, _source(entry, folder, f"{place}uncertain.{name}.")))
    found = Uncertain(tuple(doubts))
    keys = found.inputs
    if len(keys) > MOST_INPUTS:
        raise InputError(f"{place}uncertain: has {len(keys):,} inputs, and the limit is {MOST_INPUTS:,}")
    for position, key in enumerate(keys):
        for other in (other for other in keys[:position] if overlap(key, other)):
            also = "is drawn twice" if key == other else f"overlaps {other}, which is drawn too"
            raise InputError(f"{place}uncertain.{key}: {also}")
    return found


def entries(table: Mapping[str, Any], place: str, above: str = "") -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each entry under its dotted key. Without quotes, TOML makes nested tables of such a key."""
    for key, value in table.items():
        if isinstance(value, Mapping) and any(_is_kind(name, own) for name, own in value.items()):
            yield f"{above}{key}", value
        elif isinstance(value, Mapping) and value:
            for name in (name for name, own in value.items() if not _has_kind(own)):
                if (hint := suggest(name, KINDS)).endswith("?"):
                    raise InputError(f"{place}{above}{key}: {name!r} is no distribution; {hint}")
            yield from entries(value, place, f"{above}{key}.")
        else:
            hint = "; for a scenario of each value, use [vary]" if isinstance(value, list) else ""
            raise InputError(f"{place}{above}{key}: expected a distribution, {_EXAMPLE}, not {value!r}{hint}")


def _is_kind(name: str, value: Any) -> bool:
    """A setting may itself be called `beta` or `gamma`, and then holds a distribution."""
    return name in KINDS and (name in ("together", "table") or not _has_kind(value))


def _has_kind(value: Any) -> bool:
    return isinstance(value, Mapping) and any(key in KINDS or _has_kind(own) for key, own in value.items())


def _source(entry: Mapping[str, Any], folder: Path, place: str) -> Distribution | Correlated | Rows:
    if "table" in entry:
        return _rows(validate(_Table, entry, place), folder, place)
    if "fit" in entry:
        entry = _from_fit(validate(_Fit, entry, place), folder, place)
    elif "covariance" in entry:
        means = dict(leaves(entry["mean"])) if isinstance(entry.get("mean"), Mapping) else None
        entry = _from_covariance(validate(_Covariance, {**entry, "mean": means}, place), place)
    elif "together" not in entry:
        return validate(Distribution, _in_plain_units(entry), place)
    if isinstance(entry["together"], Mapping):
        members = entries(entry["together"], f"{place}together.")
        entry = {**entry, "together": {key: _in_plain_units(own) for key, own in members}}
    if isinstance(pair := entry.get("correlation"), int | float) and not isinstance(pair, bool):
        size = len(entry["together"]) if isinstance(entry["together"], Mapping) else 0
        entry = {**entry, "correlation": np.where(np.eye(size), 1.0, pair).tolist()}
    found = validate(Correlated, entry, place)
    # In the order of their keys, which is the order that a saved run keeps.
    order = np.argsort(keys := list(found.together))
    return Correlated(
        together={keys[position]: found.together[keys[position]] for position in order},
        correlation=np.array(found.correlation)[np.ix_(order, order)].tolist(),
    )


def texts_with_units(entry: Any) -> Iterator[str]:
    for value in entry.values() if isinstance(entry, Mapping) else entry if isinstance(entry, list) else ():
        yield from [value] if isinstance(value, str) else texts_with_units(value)


def _plain_number(text: str) -> float | str:
    """Text such as "0.15/month" in the units of a plain number. Other text is left for the caller to refuse."""
    sign = -1 if text.lstrip().startswith("-") else 1
    for kind in (units.Rate, units.Length, units.Duration, units.Speed, units.Probability):
        try:
            return sign * float(TypeAdapter(kind).validate_python(re.sub(r"^\s*-", "", text)))
        except ValidationError:
            continue
    return text


def _in_plain_units(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: own if key in _UNITLESS else _in_plain_units(own) for key, own in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_in_plain_units, value))
    return _plain_number(value) if isinstance(value, str) else value


def _path(given: Any, folder: Path, place: str) -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(f"{place}: expected a path, not {given!r}")
    return Path(given) if Path(given).exists() and not (folder / given).exists() else folder / given


def _rows(entry: _Table, folder: Path, place: str) -> Rows:
    if isinstance(entry.table, Mapping) and entry.settings is None:
        columns = _in_plain_units(dict(leaves(entry.table)))
    else:
        is_frame = isinstance(entry.table, pd.DataFrame)
        source = entry.table if is_frame else _path(entry.table, folder, f"{place}table")
        try:
            table = read_plain_table(source)
            headings = dict(leaves(entry.settings or {heading: heading for heading in table.cells}))
            columns = {key: _column(table, str(heading)) for key, heading in headings.items()}
        except InputError as error:
            raise InputError(f"{place}table: {error}") from None
    found = validate(Rows, {"table": dict(sorted(columns.items())), "relative": entry.relative}, place)
    if (size := sum(map(len, found.table.values()))) > MOST_CELLS:
        raise InputError(f"{place}table: has {size:,} numbers, and the limit is {MOST_CELLS:,}; thin it")
    return found


def _column(table: PlainTable, heading: str) -> list[float]:
    values = table.numbers(heading)
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        raise InputError(f"{table.place(row)}: {heading} has no finite value")
    return list(values.tolist())


def _from_covariance(entry: _Covariance, place: str) -> dict[str, Any]:
    size = len(entry.mean)
    if [len(row) for row in entry.covariance] != [size] * size or not size:
        raise InputError(f"{place}covariance: must have a row and a column for each of the {size} means")
    if (variances := np.diag(entry.covariance)).min() <= 0:
        raise InputError(f"{place}covariance: the variances on its diagonal must be above zero")
    sd = np.sqrt(variances)
    shapes = zip(entry.mean.items(), sd.tolist(), strict=True)
    return {
        "together": {key: {"normal": {"mean": mean, "sd": own}} for (key, mean), own in shapes},
        "correlation": (np.array(entry.covariance) / np.outer(sd, sd)).tolist(),
    }


def _from_fit(entry: _Fit, folder: Path, place: str) -> dict[str, Any]:
    """Each estimate is normal on the scale of its Wald interval, and so stays in its quantity's range."""
    if isinstance(entry.fit, Fit):
        record, saved = entry.fit.to_dict(), entry.fit.tables.get("correlations")
    else:
        record, saved = _saved_fit(_path(entry.fit, folder, f"{place}fit"), f"{place}fit: ")
    if record["status"] != "ok":
        raise InputError(f"{place}fit: it is {record['status']}, so its estimates cannot be drawn from")
    if codes := ", ".join(dict.fromkeys(warning["code"] for warning in record.get("warnings", ()))):
        warnings.warn(f"{place}fit: it has warnings ({codes}), so its errors may be too small", stacklevel=1)
    estimates = {target_name(row["quantity"], row["label"]): row for row in record["estimates"]}
    names = {key: str(name) for key, name in leaves(entry.settings)}
    for key, name in names.items():
        if name not in estimates:
            raise InputError(f"{place}settings.{key}: the fit has no {name!r}; {suggest(name, estimates)}")
        if not estimates[name]["se"] or estimates[name]["at_bound"]:
            raise InputError(f"{place}settings.{key}: {name} is on a bound, or has no standard error")
    together = {key: _wald(estimates[name]) for key, name in names.items()}
    if len(set(names.values())) < 2:
        return {"together": together, "correlation": 1.0}
    table = None if saved is None else read_plain_table(saved, f"{place}fit")
    for name in (name for name in names.values() if table is None or name not in table.cells):
        raise InputError(
            f"{place}fit: it gives no correlations for {name}. Fit again with a bootstrap; or, to draw the "
            "estimates as if they were independent, give each an entry of its own"
        )
    assert table is not None
    rows = list(map(target_name, table.text("quantity"), table.text("label")))
    chosen = [rows.index(name) for name in names.values()]
    return {"together": together, "correlation": [table.numbers(n)[chosen].tolist() for n in names.values()]}


def _saved_fit(path: Path, place: str) -> tuple[dict[str, Any], Path | None]:
    path = path / "fit.json" if path.is_dir() else path
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        rows = [
            [row[key] for key in ("quantity", "label", "estimate", "se", "at_bound")]
            for row in record["estimates"]
        ]
        sound = "status" in record and all(isinstance(n, int | float | None) for row in rows for n in row[2:])
    except OSError as error:
        raise InputError(f"{place}{path} cannot be read ({error.strerror})") from None
    except (ValueError, LookupError, TypeError):
        sound = False
    if not sound:
        raise InputError(f"{place}{path} is not a fit; name the folder that `simtest fit --out` wrote")
    listed = "correlations.csv" in record.get("files", ())
    return record, path.with_name("correlations.csv") if listed else None


def _wald(row: Mapping[str, Any]) -> dict[str, Any]:
    known, value, se = QUANTITIES.get(row["quantity"], UNCATALOGUED), row["estimate"], row["se"]
    if known.lower != 0 or not 0 < value < known.upper:
        return {"normal": {"mean": value, "sd": se}}
    if math.isclose(known.upper, 1):
        return {"logitnormal": {"median": value, "sigma": se / (value * (1 - value))}}
    return {"lognormal": {"median": value, "sigma": se / value}}
