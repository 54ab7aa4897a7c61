"""An R function as an estimator. Its arguments after the first are its settings."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import AfterValidator, create_model

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.estimator import Estimator, EstimatorSettings
from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.streams import SEED_OF_FIT
from simtest.rlang.process import Ended
from simtest.rlang.results import fit_of
from simtest.rlang.script import Reply, Script
from simtest.rlang.serialising import serialised

DOTS = "..."


@dataclass(frozen=True)
class Call:
    """The function of an `Estimator`. `arguments` has R's name for each setting."""

    script: Script
    function: str
    arguments: Mapping[str, str]

    def __call__(self, data: Observations, settings: EstimatorSettings) -> Fit:
        chosen = settings.model_fields_set  # the others keep R's own default
        given = {name: getattr(settings, key) for key, name in self.arguments.items() if key in chosen}
        request = {"function": self.function, "tables": _tables(data), "end": data.end, "settings": given}
        try:
            return fit_of(self.script.call(request | {"seed": SEED_OF_FIT.get() % 2**31}))
        except Ended as ending:
            return Fit(status="error", message=str(ending))

    def provenance(self, settings: object = "") -> dict[str, str]:
        """All that decides its fits, by name. A setting may name another function of the file."""
        text = self.script.needed(f"{self.function} {settings}")
        versions = {name: version[0] for name, version in self.script.described()["versions"].items()}
        return {Path(self.script.path).name: text, **dict(self.script.files), **versions}


@dataclass(frozen=True)
class InR(Estimator):
    function: Call

    @property
    def doc(self) -> str:
        """The comment above the function."""
        pattern = rf"((?:^#.*\n)*)^{re.escape(self.function.function)}\s*(?:<-|=)"
        above = re.search(pattern, self.function.script.text, re.MULTILINE)
        return re.sub(r"(?m)^#+'? ?", "", above[1]).strip() if above else ""

    def given(self, values: Mapping[str, Any], place: str) -> tuple[Estimator, dict[str, Any]]:
        """R's names may hold dots, which elsewhere make a key a path; and `...` takes any setting."""
        estimator, values = super().given(values, place)
        script, function = self.function.script, self.function.function
        names = script.described()["functions"][function]["names"][1:]
        for name in (name for name in names if "." in name.strip(".")):
            values = _undotted(values, name)
        known = {*self.settings.model_fields, *map(_key, names)}
        others = [head for key in values if (head := key.partition(".")[0]) not in known]
        if DOTS in names and others:
            wider = r_estimator(script, function, tuple(dict.fromkeys(others)))
            estimator = replace(estimator, function=wider.function, settings=wider.settings)
        return estimator, values


@lru_cache(maxsize=64)
def r_estimator(script: Script, function: str, others: tuple[str, ...] = ()) -> InR:
    functions: Reply = script.described()["functions"] or {}
    if function not in functions:
        raise InputError(f"{script.path}: no function is named {function!r}; {suggest(function, functions)}")
    if not (names := functions[function]["names"]):
        raise InputError(f"{script.path}: {function} must take the data as its first argument")
    defaults = functions[function]["defaults"] or {}
    arguments = {_key(name): name for name in (*names[1:], *others) if name != DOTS}
    fields: dict[str, Any] = {key: _field(defaults.get(name)) for key, name in arguments.items()}
    with warnings.catch_warnings(action="ignore"):  # of names that pydantic also has, such as `copy`
        settings = create_model("Settings", __base__=EstimatorSettings, **fields)
    return InR(
        function.replace("_", "-"), Call(script, function, arguments), settings, None, ({},), {}, "fish"
    )


def _key(name: str) -> str:
    return re.sub(r"\W", "_", name).lstrip("_")


def _undotted(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    """With the value of `max.iter`, which TOML reads as a table `max`, under `max_iter`."""
    values = {_key(key) if key == name else key: value for key, value in values.items()}
    head, _, rest = name.partition(".")
    if isinstance(table := values.get(head), Mapping) and _key(rest) in (inner := _undotted(table, rest)):
        values[_key(name)], values[head] = inner.pop(_key(rest)), inner
        if not inner:
            del values[head]
    return values


def _field(default: Reply | None) -> tuple[Any, Any]:
    """A type and a default. R would take text for a number, and compare it as text."""
    constant: Sequence[Any] = (default or {}).get("value") or ()
    numeric = bool(constant) and isinstance(constant[0], int | float)

    def passable(value: Any) -> Any:
        if numeric and isinstance(value, str):
            raise ValueError("must be true or false" if isinstance(constant[0], bool) else "must be a number")
        try:
            serialised(value)
        except TypeError as error:
            raise ValueError(str(error)) from None
        return value

    value = constant[0] if len(constant) == 1 else constant or None
    return Annotated[Any, AfterValidator(passable)], ... if default is None else value


def _tables(data: Observations) -> dict[str, pd.DataFrame]:
    if data.habitat is None:
        return data.tables
    return data.tables | {"habitat": data.habitat.to_dataframe().reset_index()}
