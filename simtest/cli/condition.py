"""`simtest condition`: write an experiment that tests an estimator on a programme like the user's."""

from pathlib import Path
from typing import Annotated, Any

import typer

from simtest.cli.data_options import Data, reads_data
from simtest.cli.options import SetOption, parse_settings
from simtest.cli.terminal import say
from simtest.contracts.errors import InputError

# Left out of the study, so that its verdict rests on what the user wants to know.
NUISANCES = ("mixing_multiplier", "dispersion")


@reads_data
def condition(
    estimator: Annotated[str, typer.Argument(help="The estimator to fit, and then to test.")],
    data: Data,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The experiment file to write.")],
    preset: Annotated[
        str, typer.Option(metavar="NAME", help="Gives all that your data do not.")
    ] = "skipjack",
    settings: SetOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it is there.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Write a study of a programme like yours.

    Fits the estimator, and starts an operating model from your releases, effort and fitted values.
    """
    import simtest
    from simtest.contracts.settings import merged, validate
    from simtest.files.safe import check_free, replacing
    from simtest.registry import find_estimator, find_operating_model
    from simtest.study.conditioning import experiment_text

    check_free([out], overwrite)
    model, found, values = find_operating_model(preset), find_estimator(estimator), parse_settings(settings)
    if model.condition is None:
        raise InputError(f"--preset {preset}: this operating model cannot be conditioned on data")
    assumed = validate(found.settings, merged({}, values), f"{found.name}: ")
    read = simtest.read_data(data, **reading)
    fit = simtest.fit(found, read, **values)
    if fit.status != "ok":
        say(f"Nothing was written, since the fit is {fit.status}: {fit.message}")
        raise typer.Exit(1)
    conditioned = model.condition(model, read, fit, dict(assumed))
    own = [f"The fit: {note}" for note in fit.notes if note not in read.notes]
    own += [f"The fit warns: {warning.message}" for warning in fit.warnings]
    notes = [*read.notes, *own, *conditioned.notes]
    given = list(dict.fromkeys(row.quantity for row in fit.rows))
    keep = [quantity for quantity in given if quantity not in NUISANCES]
    keys = values | dict(conditioned.estimator) | ({"keep": keep} if keep and keep != given else {})
    with replacing(out) as scratch:
        text = experiment_text(out, preset, model, conditioned, estimator, keys, data, notes)
        scratch.write_text(text, encoding="utf-8")
    for note in notes:
        say(note, first="- ")
    say(f"Wrote {out}. Look it over, then: simtest run {out}")
