"""Values that an assessment's files state, in place of an estimator's defaults.

Reporting rates and mixing periods differ by fleet and group, so the tabulation of tags reads those itself.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError
from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.observations import Observations

_LOSS, _WEIGHT = ("retention", "shedding_rate"), ("weight_coefficient", "weight_exponent")
_CURVES = {
    "von_bertalanffy": {"Linf", "L0", "K"},
    "richards": {"Linf", "L0", "K", "shape"},
    "cessation": {"Linf", "L0", "rmax", "k"},
}
_GROWTH = {name for names in _CURVES.values() for name in names}
_RANGES = {"retention": (1e-12, 1), "shedding_rate": (0, math.inf), "shape": (-math.inf, 1 - 1e-12)}

_Stated = dict[str, tuple[Any, str]]


def with_stated(settings: EstimatorSettings, data: Observations) -> tuple[EstimatorSettings, dict[str, str]]:
    """The settings with defaults replaced by what the data's files state, and the source of each such value."""
    if "stated" not in data:
        return settings, {}
    stated, chosen = _values(data), settings.model_fields_set
    known = _taken_as_known(settings)
    offered = {name: stated[name] for name in _LOSS if name in stated} | _growth(settings, known, stated)
    # A coefficient means nothing beside another's exponent.
    if not chosen.intersection(_WEIGHT):
        offered |= {name: stated[name] for name in _WEIGHT if name in stated}
    used = {name: each for name, each in offered.items() if name in known - chosen}
    filled = settings.model_copy(update={name: value for name, (value, _) in used.items()})
    return filled, {name: source for name, (_, source) in used.items()}


def _taken_as_known(settings: EstimatorSettings) -> set[str]:
    """A default of None asks for an estimate, unless the setting is declared to be an assumption."""
    return {
        name
        for name, field in type(settings).model_fields.items()
        if field.default is not None
        or (isinstance(field.json_schema_extra, dict) and field.json_schema_extra.get("assumed"))
    }


def _values(data: Observations) -> _Stated:
    """Each value with its source. Values by group are averaged over the fish released."""
    rows = data.require("stated", "name", "value").reindex(columns=["name", "group", "value", "source"])
    rows = rows[rows["name"].isin([*_LOSS, *_WEIGHT, *_GROWTH]) & rows["value"].notna()]
    values: _Stated = {}
    for name, own in rows.groupby("name", observed=True):
        lowest, highest = _RANGES.get(name, (1e-300, math.inf))
        for row in own.index[~own["value"].between(lowest, highest)]:
            raise InputError(f"{data.place('stated', row)}: {own['value'][row]:g} is out of range for {name}")
        for row in own.index[own["group"].duplicated()]:
            raise InputError(f"{data.place('stated', row)}: {name} is stated on an earlier row too")
        source = str(next(iter(own["source"].dropna()), data.place("stated")))
        value, varies = _over_groups(own, data.releases)
        if not math.isnan(value):
            values[name] = value, source + ", averaged over the groups" * varies
    return values


def _over_groups(rows: pd.DataFrame, releases: pd.DataFrame) -> tuple[float, bool]:
    for_all = rows["value"][rows["group"].isna()].mean()
    if rows["group"].isna().all() or "group" not in releases:
        return float(for_all), False
    by_group = rows.dropna(subset="group").astype({"group": "str"}).set_index("group")["value"]
    each = releases["group"].astype("str").map(by_group).fillna(for_all)
    fish = releases["count"][each.notna()]
    if not fish.sum():
        return float(for_all), False
    return float(np.average(each.dropna(), weights=fish)), each.nunique() > 1


def _growth(settings: EstimatorSettings, known: set[str], stated: _Stated) -> _Stated:
    """The stated curve, if the estimator has such a curve and the user's own settings belong to it."""
    given = _GROWTH & stated.keys()
    curve = next((name for name, parameters in _CURVES.items() if parameters == given), None)
    if curve is None or not given <= known:
        return {}
    chosen: dict[str, Any] = {name: getattr(settings, name) for name in settings.model_fields_set}
    # The von Bertalanffy curve is the Richards curve of shape 0.
    used = chosen.get("curve", curve)
    if not given <= _CURVES.get(used, set()) >= _GROWTH & chosen.keys():
        return {}
    values = {name: stated[name][0] for name in given} | chosen
    if values["Linf"] <= values["L0"]:
        return {}
    source = stated["Linf"][1]
    offered = {name: stated[name] for name in given} | {"curve": (curve, source)}
    if "shape" not in given and getattr(settings, "shape", None):
        offered["shape"] = 0.0, source
    return offered
