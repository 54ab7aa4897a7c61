"""The DATA argument and the reading flags that every command with one shares."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from simtest.contracts.errors import InputError

Data = Annotated[
    str,
    typer.Argument(
        metavar="DATA",
        help="A folder, a workbook, a table, an assessment's folder or file, or a bundled data set.",
    ),
]


def _flag(kind: Any, metavar: str, help: str) -> Any:
    return Annotated[kind, typer.Option(metavar=metavar, help=help, rich_help_panel="Reading the data")]


_FLAGS = {
    "only": _flag(
        list[str] | None,
        "COLUMN=VALUES",
        "Keep the releases that match, and their recaptures: species=BET,YFT or date=2005..2007. May be repeated.",
    ),
    "drop_bad": _flag(str | None, "FILE", "Set bad rows and values aside, and list them in this CSV file."),
    "regions": _flag(
        list[str] | None, "FILE|NAME=W,E,S,N", "Regions from positions, by GeoJSON or boxes. May be repeated."
    ),
    "merge": _flag(
        list[str] | None,
        "FILE|region:1,2=west",
        "Merge regions or fleets, by a table of names. May be repeated.",
    ),
    "rows": _flag(
        str | None, "releases|recaptures", "What each row is, in a lone sheet that leaves it open."
    ),
    "column": _flag(
        list[str] | None,
        "YOURS=NAME",
        "Read your heading as one of simtest's, or as `ignore`. May be repeated.",
    ),
    "column_map": _flag(str | None, "FILE", "A TOML file of such pairs."),
    "dates": _flag(str | None, "dmy|mdy|ymd", "The order in dates such as 03/04/2005."),
    "decimal": _flag(str | None, "point|comma", "The decimal mark in numbers such as 1,234."),
    "encoding": _flag(str | None, "NAME", "The files' encoding, such as cp850."),
    "end": _flag(str | None, "DATE", "The study's last day or month, if not the last date in the data."),
    "season_months": _flag(int | None, "N", "Months in a time step of an assessment's file."),
    "model_year": _flag(
        str | None,
        "N=DATE",
        "Dates a Stock Synthesis year that is a quarter, or MARK's occasions: 13=1950-Q1.",
    ),
}


def pairs(flag: str, given: list[str] | None, example: str) -> dict[str, str]:
    """The values of a repeated flag, each of which is two things joined by an equals sign."""
    found = {}
    for text in given or ():
        left, _, right = (part.strip() for part in text.rpartition("="))
        if not left or not right:
            raise InputError(f"{flag} {text}: expected a pair, such as {flag} {example}")
        found[left] = right
    return found


def _reading(flags: dict[str, Any]) -> dict[str, Any]:
    from simtest.files.headings import load_map

    columns = load_map(flags.pop("column_map")) | pairs("--column", flags.pop("column"), "Fecha=date")
    only: dict[str, list[str]] = {}
    for text in flags["only"] or ():
        name, _, values = (part.strip() for part in text.partition("="))
        if not name or not values:
            raise InputError(f"--only {text}: expected a column and its values, such as --only species=BET")
        only.setdefault(name, []).append(values)
    given = flags | {"columns": columns, "only": only}
    return {name: value for name, value in given.items() if value not in (None, [], {})}


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags. They reach its `reading` argument as keywords for `read_data`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        given = {name: arguments.pop(name, None) for name in _FLAGS}
        command(**arguments, reading=_reading(given))

    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _FLAGS.items()
    ]
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
