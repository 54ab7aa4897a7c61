"""Read and check an experiment: a TOML file, the name of a bundled one, or a dict."""

import tomllib
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.settings import Settings, validate
from simtest.files.text import plain_spaces
from simtest.registry import (
    ESTIMATORS,
    OPERATING_MODELS,
    Reference,
    UserCode,
    find_estimator,
    read_utf8,
    reference,
)
from simtest.study.experiment import DEFAULT_TIMEOUT, Experiment, Method, Scenario
from simtest.study.outside import sized
from simtest.study.scenarios import scenarios
from simtest.study.uncertain import check_draws, with_doubt

Source = str | PathLike[str] | Mapping[str, Any]


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


_NUMBER = BeforeValidator(_no_flag)
_Names = Annotated[
    list[str],
    Field(min_length=1),
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


class _File(Settings):
    name: str = Field(min_length=1)
    description: str = ""
    replicates: Annotated[int, Field(ge=1), _NUMBER] = 100
    seed: Annotated[int, Field(ge=0, lt=2**63), _NUMBER] = 1
    timeout: Annotated[float, Field(gt=0), _NUMBER] = DEFAULT_TIMEOUT
    operating_model: dict[str, Any]
    vary: dict[str, Any] = Field(default_factory=dict)
    uncertain: dict[str, Any] = Field(default_factory=dict)
    scenarios: list[dict[str, Any]] = Field(default_factory=list)
    estimators: list[dict[str, Any]] = Field(min_length=1)


class _Entry(Settings):
    """The keys of an [[estimators]] table that are not the estimator's settings."""

    use: Any
    label: str | None = Field(None, min_length=1)
    keep: _Names | None = None
    only: _Names | None = None


def bundled_folder() -> Path:
    """The ready studies and design problems: inside the package once installed, else in the checkout."""
    package = Path(__file__).parent.parent
    return package / "experiments" if (package / "experiments").is_dir() else package.parent / "experiments"


def bundled_experiments() -> dict[str, str]:
    """The descriptions of the bundled experiments, by name."""
    return _bundled(design=False)


def bundled_designs() -> dict[str, str]:
    return _bundled(design=True)


def _bundled(design: bool) -> dict[str, str]:
    tables = {path.stem: read_toml(path) for path in sorted(bundled_folder().glob("*.toml"))}
    return {
        name: table.get("description", "") for name, table in tables.items() if is_design(table) == design
    }


def is_design(table: Mapping[str, Any]) -> bool:
    return "budget" in table or "costs" in table


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(plain_spaces(read_utf8(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None


def read_source(source: Source, kind: str) -> tuple[dict[str, Any], str, Path]:
    """The table of an "experiment" or a "design problem", the start of messages about it, and its folder."""
    if isinstance(source, Mapping):
        return {"name": kind, **source}, f"{kind}: ", Path()
    path = _find(source, kind)
    place = f"{path.name if path.parent == bundled_folder() else path}: "
    return {"name": path.stem, **read_toml(path)}, place, path.parent


def load_experiment(
    source: Source,
    *,
    replicates: Any = None,
    seed: Any = None,
    announce: Callable[[list[tuple[str, str]]], None] = lambda names: None,
) -> Experiment:
    """The experiment, with every scenario and estimator checked. `replicates` and `seed` replace its own.

    `announce` is told the entry points that it names, before the slow work of importing them.
    """
    table, place, folder = read_source(source, "experiment")
    if is_design(table):
        raise InputError(f"{place}this is a design problem; give it to `simtest design`")
    file = validate(_File, table, place)
    given = {key: value for key, value in (("replicates", replicates), ("seed", seed)) if value is not None}
    file = validate(_File, {**table, **given}, "") if given else file
    uses = [(ESTIMATORS, entry.get("use")) for entry in file.estimators]
    uses.append((OPERATING_MODELS, file.operating_model.get("preset")))
    announce(list(dict.fromkeys((group, use) for group, use in uses if isinstance(use, str))))
    crossed = scenarios(file.operating_model, file.scenarios, file.vary, folder, place)
    experiment = Experiment(
        file.name,
        with_doubt(crossed, file.uncertain, folder, place, file.scenarios),
        methods(file.estimators, folder, place),
        file.replicates,
        file.seed,
        file.timeout,
        file.description,
    )
    experiment = sized(experiment, "replicates" in table or replicates is not None, place)
    if replicates is not None:
        experiment.check_size(file.replicates, "replicates")
    experiment.check(place)
    check_draws(experiment.scenarios, experiment.seed, experiment.replicates, place)
    return experiment


def load_scenarios(source: Source) -> tuple[list[Scenario], int]:
    """An experiment's scenarios and seed. Its estimators, which are slow to import, are not looked at."""
    table, place, folder = read_source(source, "experiment")
    if is_design(table):
        raise InputError(f"{place}this is a design problem; give it to `simtest design`")
    file = validate(_File, {**table, "estimators": [{}]}, place)
    crossed = scenarios(file.operating_model, file.scenarios, file.vary, folder, place)
    return with_doubt(crossed, file.uncertain, folder, place, file.scenarios), file.seed


def methods(tables: list[dict[str, Any]], folder: Path, place: str) -> list[Method]:
    """The [[estimators]] tables of a file in `folder`."""
    return [_method(table, folder, f"{place}estimators[{n}].") for n, table in enumerate(tables, 1)]


def _method(table: Mapping[str, Any], folder: Path, place: str) -> Method:
    own = _Entry.model_fields
    entry = validate(_Entry, {key: value for key, value in table.items() if key in own}, place)
    settings = {key: value for key, value in table.items() if key not in own}
    try:
        if not isinstance(entry.use, str | UserCode) and not callable(entry.use):
            raise InputError(f"expected a name or my_file.py:function, not {entry.use!r}")
        use: Reference = reference(entry.use, folder)
        estimator = find_estimator(use)
    except InputError as error:
        raise InputError(f"{place}use: {error}") from None
    estimator, named = estimator.given(settings, place)
    valid = [*own, *(field.alias or name for name, field in estimator.settings.model_fields.items())]
    for key in named:
        if (head := str(key).partition(".")[0]) not in valid:
            raise InputError(f"{place}{head}: unknown setting; {suggest(head, valid)}")
    label = entry.label or (use if isinstance(use, str) else estimator.name)
    return Method(label, use, settings, entry.keep, entry.only, place)


def _find(source: str | PathLike[str], kind: str) -> Path:
    if not isinstance(source, str | PathLike):
        raise InputError(f"{kind}: expected a path, a bundled name or a dict, not {type(source).__name__}")
    path = Path(source)
    if path.is_file():
        return path
    if str(source) == path.name and (bundled := bundled_folder() / f"{source}.toml").is_file():
        return bundled
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name the {kind}'s TOML file")
    known = [*_bundled(design=kind != "experiment"), *map(str, sorted(path.parent.glob("*.toml")))]
    raise InputError(f"{path}: no such file or bundled {kind}; {suggest(source, known)}")
