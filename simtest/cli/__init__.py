"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from simtest.cli import (
    check,
    condition,
    convert,
    describe,
    design,
    fit,
    fit_comparison,
    listing,
    merge,
    new,
    replay,
    report,
    run,
    score,
    simulate,
)
from simtest.cli.terminal import printable
from simtest.compiling import compiler_environment
from simtest.contracts.errors import InputError
from simtest.runner.stopping import interruptible

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run.run)
app.command()(fit.fit)
app.command(short_help="Compare several fits to the same data.")(fit_comparison.compare)
app.command(short_help="Design a tagging programme for a budget.")(design.design)
app.command()(check.check)
app.command()(convert.convert)
app.command()(condition.condition)
app.command()(simulate.simulate)
app.command("list")(listing.listing)
app.command()(describe.describe)
app.command()(report.report)
app.command(short_help="Join runs that were made in parts.")(merge.merge)
app.command(short_help="Report on estimates that were made elsewhere.")(score.score)
app.command(short_help="Rebuild one replicate, and show why a fit failed.")(replay.replay)
app.command()(new.new)


def _show_version(asked: bool) -> None:
    if asked:
        from simtest.runner.provenance.installed import installed

        print(f"simtest {installed().simtest}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Test tuna tagging estimators by simulation, fit real tags and design tagging programmes.

    Start with: simtest run quickstart
    """


def main(args: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 0 if all went well, 1 if a fit failed and 2 for a fault in the input."""
    if args is None:  # the process is ours
        os.environ.update(compiler_environment())
    try:
        with interruptible():
            typer.main.get_command(app).main(args, prog_name="simtest")
    except InputError as error:
        _refuse(str(error))
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _refuse(message: str) -> NoReturn:
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(2)
