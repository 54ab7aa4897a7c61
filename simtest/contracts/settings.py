"""Typed settings, and their refusal in one line that names the place."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from simtest.contracts.errors import InputError, suggest


class Settings(BaseModel):
    """Base of all settings: immutable, finite, and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            valid = [field.alias or name for name, field in cls.model_fields.items()]
            for key in values:
                if key not in valid:
                    raise refusal(str(key), f"unknown setting; {suggest(key, valid)}")
        return values


S = TypeVar("S", bound=Settings)


def setting(
    default: Any,
    description: str,
    *,
    quantity: str | None = None,
    labelled: bool = False,
    assumed: bool | None = None,
    **limits: Any,
) -> Any:
    """Declare a setting; `...` as the default makes it required.

    `quantity` is what "truth" or another estimator supplies for it, if that differs from the setting's name.
    A `labelled` setting is given all labels of the quantity, as a table. `assumed` says whether a fit lists
    the setting among what it rests on; by default it does so if the value holds numbers. `limits` are
    pydantic's gt, le, ...
    """
    extra: dict[str, Any] = {"quantity": quantity, "labelled": labelled, "assumed": assumed}
    return Field(default, description=description, json_schema_extra=extra, **limits)


def refusal(key: str, cause: str) -> PydanticCustomError:
    """The error for a validator to raise about `key`, a dotted path below its own model."""
    return PydanticCustomError("refused", "{cause}", {"key": key, "cause": cause})


def validate(model: type[S], values: Mapping[str, Any], place: str) -> S:
    """Check `values`. `place` starts the message of a refusal, e.g. "study.toml: operating_model."."""
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        raise _input_error(failure.errors(), values, place) from None


def validate_part(model: type[S], values: Mapping[str, Any], place: str, pending: Collection[str]) -> None:
    """Check `values` while the settings in `pending` are still unknown."""
    try:
        model.model_validate(values)
    except ValidationError as failure:
        errors = [
            error
            for error in failure.errors()
            if not any(key in pending for key in (*error["loc"][:1], error.get("ctx", {}).get("key")))
        ]
        if errors:
            raise _input_error(errors, values, place) from None


def _input_error(errors: list[ErrorDetails], values: Mapping[str, Any], place: str) -> InputError:
    # A union reports once per member: the deepest error that is not about type says the most.
    path, error = max(
        ((_path(error, values), error) for error in errors),
        key=lambda found: (len(found[0]), not found[1]["type"].endswith("_type")),
    )
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if error["type"] == "missing":
        cause = "this setting is required"
    elif error["type"] != "refused" and not isinstance(error["input"], Mapping):
        cause += f", not {error['input']!r}"
    where = (place + "".join(path).removeprefix(".")).rstrip(".: ")
    return InputError(f"{where}: {cause}")


def _path(error: ErrorDetails, values: Any) -> list[str]:
    """The keys that lead to an error, without the names that pydantic adds for members of unions."""
    path = []
    for part in error["loc"]:
        if isinstance(values, Mapping) and part in values:
            path.append(f".{part}")
            values = values[part]
        elif isinstance(values, list | tuple) and isinstance(part, int) and part < len(values):
            path.append(f"[{part + 1}]")
            values = values[part]
    if error["type"] == "missing":
        path.append(f".{error['loc'][-1]}")
    if error["type"] == "refused" and error["ctx"]["key"]:
        path.append(f".{error['ctx']['key']}")
    return path


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it. Tables merge, lists are replaced, and a dotted key is a path."""
    result = dict(base)
    for key, value in changes.items():
        head, dot, rest = str(key).partition(".")
        if dot and head.rpartition("/")[2].isdigit() and rest[:1].isdigit():  # a label such as female/2.5
            by_age = isinstance(value, Mapping) and rest.isdigit()  # a table for the age 0.25
            head = str(key) if by_age else _numbered_table(result, str(key))
            rest = str(key)[len(head) + 1 :]
            dot = "." if rest else ""
        if dot:
            value = {rest: value}
        if isinstance(value, Mapping):
            below = result.get(head)
            value = merged(below if isinstance(below, Mapping) else {}, value)
        result[head] = value
    return result


def _numbered_table(base: Mapping[str, Any], key: str) -> str:
    """The longest start of a key such as 1.0.25 that names a table, as a numbered region may; or else all of it."""
    tables = [
        name
        for name, below in base.items()
        if isinstance(below, Mapping) and f"{key}.".startswith(f"{name}.")
    ]
    return max(tables, key=len, default=key)


def leaves(table: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """Each value in nested tables, under its dotted key."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from leaves(value, f"{above}{key}.")
        else:
            yield f"{above}{key}", value


def settings_from_signature(function: Callable[..., Any], base: type[S]) -> type[S]:
    """A settings class whose fields are the arguments of `function` after its first."""
    hints = get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {}
    for name, argument in list(inspect.signature(function).parameters.items())[1:]:
        default = ... if argument.default is argument.empty else argument.default
        plain_type = type(default) if isinstance(default, bool | float | str) else Any
        fields[name] = (hints.get(name, plain_type), default)
    return create_model("Settings", __base__=base, **fields)
