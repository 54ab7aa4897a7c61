"""`simtest convert`: write data in another form."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simtest.cli.data_options import Data, pairs, reads_data
from simtest.cli.terminal import say
from simtest.contracts.errors import InputError

if TYPE_CHECKING:
    from simtest.contracts.observations import Observations

Numbers = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=N", help="For .tag and .ss: a name's number. May be repeated."),
]


@reads_data
def convert(
    data: Data,
    out: Annotated[
        Path,
        typer.Argument(metavar="OUT", help="A folder for CSV files, or a file ending in .xlsx, .tag or .ss."),
    ],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")] = False,
    fleet: Numbers = None,
    region: Numbers = None,
    drop_incomplete: Annotated[
        bool,
        typer.Option("--drop-incomplete", help="For .tag and .ss: leave out rows that cannot be placed."),
    ] = False,
    length_cm: Annotated[
        float | None, typer.Option(metavar="CM", help="For .tag: the length of releases that have none.")
    ] = None,
    length_bins: Annotated[
        tuple[float, int, float] | None,
        typer.Option(metavar="FIRST N WIDTH", help="For .tag: the length classes, in cm."),
    ] = None,
    age: Annotated[
        float | None, typer.Option(metavar="YEARS", help="For .ss: the age of releases that have none.")
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="For .tag and .ss: write this assessment's own file, with these tags."
        ),
    ] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Write data as CSV, Excel, MULTIFAN-CL or Stock Synthesis.

    --season-months and --model-year describe OUT if it is an assessment's file, and DATA if it needs them.
    """
    from simtest.files import write_data

    read, steps = _read(data, reading, out.suffix.lower())
    notes = write_data(
        read,
        out,
        overwrite=overwrite,
        fleets=_numbers("--fleet", fleet),
        regions=_numbers("--region", region),
        drop_incomplete=drop_incomplete,
        length_cm=length_cm,
        length_bins=length_bins,
        age=age,
        like=like,
        **steps,
    )
    for note in (*read.notes, *notes):
        say(note, first="Note: ", rest="  ")
    say(f"Wrote {out}.")


def _read(data: str, reading: dict[str, Any], suffix: str) -> tuple["Observations", dict[str, Any]]:
    """The data, and those of the flags for time that are meant for writing."""
    from simtest.files import read_data
    from simtest.files.assessment.reading import ASSESSMENTS, is_stock_synthesis
    from simtest.files.assessment.stream import TimingNeeded

    if suffix not in ASSESSMENTS:
        return read_data(data, **reading), {}
    in_model_years = is_stock_synthesis(Path(data).expanduser())
    names = ["season_months"] if suffix == ".tag" and in_model_years else ["season_months", "model_year"]
    steps = {name: reading.pop(name) for name in names if name in reading}
    shared = {name: step for name, step in steps.items() if in_model_years or name == "season_months"}
    try:
        read = read_data(data, **reading)
    except TimingNeeded:
        return read_data(data, **reading, **shared), steps
    # Quarters that a model counts as years may happen to look like calendar years.
    if "model_year" in shared and (read.releases["date_months"] == 12).all():
        read = read_data(data, **reading, **shared)
    return read, steps


def _numbers(flag: str, given: list[str] | None) -> dict[str, int]:
    numbers = pairs(flag, given, "north=2")
    for name, number in numbers.items():
        if not number.isdecimal():
            raise InputError(f"{flag} {name}={number}: expected a whole number after the equals sign")
    return {name: int(number) for name, number in numbers.items()}
