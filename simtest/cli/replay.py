"""`simtest replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simtest.cli.terminal import heading, print_table, printable, say
from simtest.commands import command_line
from simtest.contracts.errors import InputError, suggest

if TYPE_CHECKING:
    from simtest.contracts.fit import Fit
    from simtest.contracts.truth import Truth
    from simtest.study.experiment import Experiment


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    replicate: Annotated[int, typer.Option(metavar="R", help="The replicate's number, from 0.")],
    scenario: Annotated[
        str | None, typer.Option(metavar="S", help="The scenario's name, or its number from 0.")
    ] = None,
    estimator: Annotated[
        str | None,
        typer.Option(
            metavar="LABEL", help="Fit only this one and those it draws on, even if it hung or crashed."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the data go; replay/<S>_<R> in the run's folder."),
    ] = None,
) -> None:
    """Rebuild one replicate of a run, write its data, and show why a fit failed.

    This runs the Python and R files that are saved with the run.
    """
    from simtest.contracts.numbers import listed
    from simtest.contracts.streams import Streams
    from simtest.files import write_csv, write_data
    from simtest.runner.folder import opened
    from simtest.runner.replay import fatal_fits, prepared, since_changed, trace_the_end
    from simtest.study.resolved import difference, rebuild, resolve

    run = opened(folder)
    saved = run.ledger.experiment
    experiment = rebuild(saved)
    position = _position(experiment, scenario)
    if not 0 <= replicate < run.replicates:
        raise InputError(f"--replicate {replicate}: {folder} has replicates 0 to {run.replicates - 1}")
    trial = prepared(experiment, position, estimator)
    # The others are not loaded, since they may need what this machine lacks, such as R.
    tried = saved | {
        "estimators": [entry for entry in saved["estimators"] if entry["label"] in trial.methods]
    }
    if difference(tried, resolve(rebuild(tried))):
        say("Default settings have changed since this run, so the replay may differ from it.")
    if changed := since_changed(run, position):
        say(f"Since this run, {listed(changed)} changed, so the replay may differ from it.")
    streams = Streams(experiment.seed, replicate)
    try:
        data, truth = trial.simulate(streams)
        true_values = truth.to_frame()
    except (Exception, SystemExit) as error:
        from simtest.fitting.apply import failed_fit

        _show("The operating model", failed_fit(error), None)
        raise typer.Exit(1) from None
    where = out or folder / "replay" / f"{position}_{replicate}"
    if data.tables:
        write_data(data, where, overwrite=out is None)
    write_csv(true_values, where / "truth.csv")
    say(f"Scenario {trial.scenario.name}, replicate {replicate}. Its data are in {where}")
    lost = fatal_fits(run, position, replicate)
    if lost.pop(estimator or "", None):
        trace_the_end()
    fits = trial.fit(data, truth, streams, lost, lambda label: None)
    for label, fit in fits.items():
        _show(label, fit, truth)
        if label in lost:
            flag = command_line(["--estimator", label])
            say(f"Not tried again. To watch it, add {flag}; Ctrl-C then shows where it is.")
    if any(fit.status != "ok" for fit in fits.values()):
        raise typer.Exit(1)


def _position(experiment: "Experiment", asked: str | None) -> int:
    names = [scenario.name for scenario in experiment.scenarios]
    if asked in names:
        return names.index(asked)
    if asked is None:
        if len(names) == 1:
            return 0
        raise InputError(
            f"--scenario: give a number from 0 to {len(names) - 1}, or a name such as {names[0]!r}"
        )
    if asked.isdecimal() and int(asked) < len(names):
        return int(asked)
    raise InputError(f"--scenario {asked}: no scenario has this name or number; {suggest(asked, names)}")


def _show(label: str, fit: "Fit", truth: "Truth | None") -> None:
    from simtest.contracts.fit import target_name
    from simtest.study.replicate import true_value

    heading(f"{label}: {fit.status}")
    for line in filter(None, (fit.message, *fit.notes)):
        say(line)
    for warning in fit.warnings:
        say(f"WARNING ({warning.code}): {warning.message}")
    for line in fit.diagnostics.get("traceback", "").splitlines():
        print(printable(line))
    if fit.rows and truth is not None:
        rows = []
        for row in fit.rows:
            numbers = true_value(truth, row.quantity, row.label), row.estimate, row.se, row.lower, row.upper
            cells = [f"{number:.5g}".replace("nan", "") for number in numbers]
            rows.append([target_name(row.quantity, row.label), *cells])
        print_table(["quantity", "truth", "estimate", "se", "lower", "upper"], rows, numeric=range(1, 6))
