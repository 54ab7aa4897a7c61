"""`simtest check`: what was read, which estimators it can serve, and each doubtful row."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simtest.cli.data_options import Data, reads_data
from simtest.cli.options import Format, FormatOption
from simtest.cli.terminal import heading, print_table, say

if TYPE_CHECKING:
    from simtest.contracts.observations import Observations
    from simtest.files.doubts import Doubt

SHOWN = 20


@reads_data
def check(
    data: Data,
    everything: Annotated[
        bool, typer.Option("--all", help=f"List every row, and not only {SHOWN} with each kind of trouble.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the map and the returns by time at liberty as plots."),
    ] = None,
    kind: FormatOption = Format.png,
    *,
    reading: dict[str, Any],
) -> None:
    """Show what is read from your data, the estimators that will run on them, and each doubtful row.

    Ends with status 1 if there are faults, which must be mended before a fit.
    """
    from simtest.cli.check_estimators import print_estimators
    from simtest.cli.check_pictures import print_map, print_returns, write_pictures
    from simtest.files.assessment.merging import merged
    from simtest.files.finding import find_tables
    from simtest.files.screening import screened

    merge = reading.pop("merge", None)
    choices = {name: reading.pop(name) for name in ("end", "only", "regions", "drop_bad") if name in reading}
    found = screened(find_tables(data, **reading), **choices, thorough=True)
    read = merged(found.data, merge) if merge else found.data
    faults = [doubt for doubt in found.doubts if doubt.level == "fault"]
    _print_tables(read)
    _print_labels(read)
    if read.notes:
        heading("Notes")
        for note in read.notes:
            say(note, first="- ")
    print_returns(read)
    print_map(read)
    print_estimators(read, bool(faults))
    if "drop_bad" not in choices or everything:
        _print_rows("Set aside: these are not read", found.set_aside, everything)
    _print_rows("Faults: mend these before a fit", faults, everything)
    others = [doubt for doubt in found.doubts if doubt.level != "fault"]
    _print_rows("Doubts: these are read as they stand", others, everything)
    if found.doubts or found.set_aside:
        _print_causes(found.set_aside + found.doubts, "drop_bad" in choices)
    else:
        heading("No doubtful rows.")
    if out is not None:
        files = write_pictures(read, out, kind.value)
        say(
            f"Wrote {', '.join(files)} in {out}"
            if files
            else "There are no positions or times at liberty to plot."
        )
    if faults:
        raise typer.Exit(1)


def _print_tables(data: "Observations") -> None:
    from simtest.contracts.dates import date_label
    from simtest.contracts.tables import TABLES
    from simtest.files.headings import kinds

    for name, frame in data.tables.items():
        facts = [f"{len(frame):,} row{'s' * (len(frame) != 1)}"]
        if "count" in TABLES[name]:
            facts.append(f"{_number(frame['count'].sum())} fish")
        if "date" in frame and frame["date"].notna().any():
            ends = frame.loc[[frame["date"].idxmin(), frame["date"].idxmax()]]
            facts.append(" to ".join(map(date_label, ends["date"], ends["date_months"])))
        say(f"{name}: {', '.join(facts)}", style="bold", rest="  ")
        say(data.place(name), first="  from: ")
        used = [
            f"{c} ({n:,} blank)" if (n := frame[c].isna().sum()) else c for c in TABLES[name] if c in frame
        ]
        say(", ".join(used), first="  columns: ")
        if others := [str(column) for column in frame if column not in kinds(name)]:
            say(", ".join(others), first="  also kept: ")
    if data.habitat is not None:
        grid, times = data.habitat.sizes, data.habitat.indexes["time"]
        say(f"habitat: {', '.join(map(str, data.habitat))}", style="bold", rest="  ")
        say(
            f"{grid['lon']} by {grid['lat']} cells, at {len(times)} times from {times[0].date()} to {times[-1].date()}",
            first="  ",
        )
    if data.end is not None:
        say(f"The study ends on {data.end.date()}.")


def _print_labels(data: "Observations") -> None:
    """Fish released and recaptured by species, and by programme."""
    for column in ("species", "programme"):
        fish = {
            title: data[table]["count"].groupby(data[table][column].astype("str").fillna("(blank)")).sum()
            for table, title in (("releases", "Released"), ("recaptures", "Recaptured"))
            if column in data[table]
        }
        if fish:
            labels = sorted({label for counts in fish.values() for label in counts.index})
            rows = [[label, *(_number(counts.get(label, 0)) for counts in fish.values())] for label in labels]
            say()
            print_table([column.capitalize(), *fish], rows, numeric=(1, 2))


def _number(count: float) -> str:
    return f"{count:,.3f}".rstrip("0").rstrip(".")


def _print_causes(doubts: list["Doubt"], dropped: bool) -> None:
    from simtest.files.screening import tally

    heading("Doubtful rows by cause")
    print_table(
        ["Table", "Cause", "Rows", "Done" if dropped else "With --drop-bad"],
        [[table, kind, f"{rows:,}", action] for (table, kind, action), rows in tally(doubts).items()],
        numeric=(2,),
    )


def _print_rows(title: str, doubts: list["Doubt"], everything: bool) -> None:
    if not doubts:
        return
    heading(title)
    for file in dict.fromkeys(doubt.source.name for doubt in doubts):
        own = [doubt for doubt in doubts if doubt.source.name == file]
        shown = sorted(
            (line, doubt.source.place(row).removeprefix(f"{file}, "), doubt.cause(row))
            for doubt in own
            for row, line in zip(
                doubt.rows[: None if everything else SHOWN].tolist(), doubt.lines, strict=False
            )
        )
        say(file)
        for _, place, cause in shown:
            say(f"{place}: {cause}", first="  ", rest="    ")
        if hidden := sum(len(doubt.rows) for doubt in own) - len(shown):
            say(f"and {hidden:,} more like these, which --all lists", first="  ")
