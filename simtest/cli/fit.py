"""`simtest fit`."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from simtest.cli.data_options import Data, reads_data
from simtest.cli.options import Format, FormatOption, SetOption, parse_settings
from simtest.cli.terminal import printable, say


@reads_data
def fit(
    estimator: Annotated[
        str, typer.Argument(help="A name from `simtest list`, my_file.py:function or model.R:function.")
    ],
    data: Data,
    settings: SetOption = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Print every estimate, table and diagnostic.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the fit as one JSON object.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write estimates, residuals and profiles, with plots and maps."),
    ] = None,
    kind: FormatOption = Format.png,
    *,
    reading: dict[str, Any],
) -> None:
    """Fit an estimator to data."""
    import simtest
    from simtest.cli.fit_table import print_fit
    from simtest.registry import find_estimator

    # What an estimator prints must not get into the JSON.
    with redirect_stdout(sys.stderr):
        found, values = find_estimator(estimator), parse_settings(settings)
        observed = simtest.read_data(data, **reading)
        result = simtest.fit(found, observed, **values)
        if out is not None:
            from simtest.cli.fit_files import with_profile_notes, write_fit

            result = with_profile_notes(result)
    if as_json:
        print(json.dumps(result.to_dict(), indent=2))
    else:
        print_fit(result, found.name, everything=everything)
    if out is not None:
        sys.stdout.flush()
        with redirect_stdout(sys.stderr):
            origin = {"estimator": estimator, "data": data, "reading": reading, "settings": values}
            files = write_fit(result, observed, origin, out, kind)
            say(f"Wrote {', '.join(files)} in {out}")
    for warning in result.warnings if as_json else ():
        print(printable(f"warning: {warning.code}: {warning.message}"), file=sys.stderr)
    if result.status != "ok":
        if as_json:
            print(printable(f"{found.name}: {result.status}: {result.message}"), file=sys.stderr)
        raise typer.Exit(1)
