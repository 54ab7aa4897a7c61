"""An experiment written out in full as JSON, which tells it from any other and lets it be replayed."""

import dataclasses
import hashlib
import inspect
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from simtest.contracts.errors import InputError
from simtest.registry import Reference, UserCode, find_operating_model
from simtest.study.comparing import estimator_differences, scenario_differences
from simtest.study.experiment import Adjustment, Experiment, Method, Scenario
from simtest.study.inputs import Uncertain
from simtest.study.scenarios import level_text

Resolved = dict[str, Any]


def resolve(experiment: Experiment) -> Resolved:
    """All settings with their defaults, and the text of the user's files."""
    files: dict[str, dict[str, Any]] = {}

    def code(use: Reference) -> str | dict[str, str]:
        if isinstance(use, str):
            return use
        if not isinstance(use, UserCode):
            return {"python": _digest(plain(use))}
        key = _digest([use.text, use.beside] if use.beside else use.text)
        files[key] = {"path": use.path, "text": use.text} | (
            {"beside": dict(use.beside)} if use.beside else {}
        )
        return {"file": key, "function": use.function}

    scenarios = [
        {
            "name": scenario.name,
            "factors": {
                key: v if isinstance(v, int | float) else level_text(v) for key, v in scenario.factors.items()
            },
            "preset": code(scenario.preset),
            "changes": scenario.changes,
            "settings": find_operating_model(scenario.preset).configure(*scenario.changes),
        }
        | ({"uncertain": scenario.uncertain.saved()} if scenario.uncertain else {})
        | ({"adjustments": scenario.adjustments} if scenario.adjustments else {})
        for scenario in experiment.scenarios
    ]
    estimators = []
    for method in experiment.methods:
        step = method.step()
        fields = step.estimator.settings.model_fields.items()
        defaults = {k: f.default for k, f in fields if not f.is_required() and not f.default_factory}
        entry = {key: getattr(method, key) for key in ("label", "keep", "only", "settings")}
        estimators.append(
            {**entry, "use": code(method.use), "defaults": defaults, "gives": step.estimator.gives}
        )
    own = {key: getattr(experiment, key) for key in ("name", "description", "replicates", "seed", "timeout")}
    return plain({**own, "scenarios": scenarios, "estimators": estimators, "files": files})


def difference(saved: Resolved, asked: Resolved) -> str:
    """The first thing in which these two would give different fits, or ""."""
    if saved["seed"] != asked["seed"]:
        return f"its seed is {saved['seed']}"
    for part, differences in (("scenarios", scenario_differences), ("estimators", estimator_differences)):
        if len(saved[part]) != len(asked[part]):
            return f"its {part} differ"
        for pair in zip(saved[part], asked[part], strict=True):
            for why in differences(*pair):
                return why
    return ""


def rebuild(resolved: Resolved) -> Experiment:
    """The experiment of a saved run. The user's files in it run once its estimators or models are used."""

    def code(use: str | Mapping[str, str]) -> Reference:
        if isinstance(use, str):
            return use
        if "file" not in use:
            raise InputError("the run used a function passed from Python; name it as my_file.py:function")
        file = resolved["files"][use["file"]]
        return UserCode(
            file["path"], file["text"], use["function"], tuple(sorted(file.get("beside", {}).items()))
        )

    return Experiment(
        resolved["name"],
        [
            Scenario(
                s["name"],
                code(s["preset"]),
                s["changes"],
                s["factors"],
                Uncertain.from_saved(s.get("uncertain", ())),
                tuple(Adjustment(**each) for each in s.get("adjustments", ())),
            )
            for s in resolved["scenarios"]
        ],
        [
            Method(m["label"], code(m["use"]), m["settings"], m["keep"], m["only"])
            for m in resolved["estimators"]
        ],
        **{key: resolved[key] for key in ("replicates", "seed", "timeout", "description")},
    )


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def plain(value: Any, inside: tuple[int, ...] = ()) -> Any:
    """JSON's kinds of value, the same in every process. A function stands for its code and what it uses."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if id(value) in inside:
        return "itself"
    inside = (*inside, id(value))
    if isinstance(value, list | tuple | range):
        return [plain(item, inside) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((plain(item, inside) for item in value), key=repr)
    parts = value if isinstance(value, Mapping) else _parts(value)
    if isinstance(parts, Mapping):
        return {str(key): plain(item, inside) for key, item in parts.items()}
    return parts


def _parts(value: Any) -> Mapping[str, Any] | str:
    if isinstance(value, BaseModel):
        return {field.alias or key: getattr(value, key) for key, field in type(value).model_fields.items()}
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv()
    if inspect.iscode(value):
        return {"code": value.co_code.hex(), "constants": value.co_consts, "names": value.co_names}
    if inspect.isfunction(value):
        # Libraries are known by name. Only the function's own module is looked into.
        used = {name: value.__globals__[name] for name in _names(value.__code__) & value.__globals__.keys()}
        used |= inspect.getclosurevars(value).nonlocals
        for name, item in used.items():
            if callable(item) and getattr(item, "__module__", None) not in (value.__module__, "functools"):
                used[name] = getattr(item, "__qualname__", type(item).__name__)
        return {"code": value.__code__, "defaults": [value.__defaults__, value.__kwdefaults__], "uses": used}
    if inspect.isclass(value) or inspect.ismodule(value):
        return value.__name__
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if hasattr(value, "__wrapped__"):
        return {"wraps": value.__wrapped__}
    text = str(value)
    return type(value).__name__ if " at 0x" in text else text


def _names(code: Any) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if inspect.iscode(inner)))
