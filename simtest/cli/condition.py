"""`simtest condition`: write an experiment that tests an estimator on a programme like the user's."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simtest.cli.data_options import reads_data
from simtest.cli.options import SetOption, parse_settings
from simtest.cli.terminal import heading, say
from simtest.commands import command_line
from simtest.contracts.errors import InputError

if TYPE_CHECKING:
    from simtest.contracts.observations import Observations
    from simtest.files.assessment.stock import AssessedStock
    from simtest.study.conditioning import Study

# Left out of the study, so that its verdict rests on what the user wants to know.
NUISANCES = ("mixing_multiplier", "dispersion")
FOR_ASSESSMENTS, USUAL_PRESET = "structured-attrition", "skipjack"


@reads_data
def condition(
    estimator: Annotated[
        str | None,
        typer.Argument(help=f"The estimator to fit, and then to test. With --assessment: {FOR_ASSESSMENTS}."),
    ] = None,
    data: Annotated[
        str | None, typer.Argument(metavar="[DATA]", help="The data to fit it to, as for `simtest fit`.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The experiment file to write.")] = ...,  # type: ignore[assignment]
    preset: Annotated[
        str, typer.Option(metavar="NAME", help="Gives all that your data do not.")
    ] = USUAL_PRESET,
    settings: SetOption = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the files if they are there.")
    ] = False,
    assessment: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Take the stock and its tags from a fitted assessment, and fit nothing."
        ),
    ] = None,
    replicates: Annotated[
        int,
        typer.Option(
            min=2, max=1000, metavar="N", help="Replicates that the report sets beside the real data."
        ),
    ] = 40,
    *,
    reading: dict[str, Any],
) -> None:
    """Write a study of a programme like yours.

    Starts an operating model from your releases, effort and fitted values, or from an assessment. A report
    sets its returns beside the real ones.
    """
    from simtest.files.safe import check_free
    from simtest.study.conditioning import files_folder, report_path

    if assessment and data:
        raise InputError(f"--assessment takes the place of DATA; leave out {data}")
    if not assessment and not (estimator and data):
        raise InputError("name an estimator and your data, or an assessment's folder with --assessment DIR")
    if out.is_dir():
        raise InputError(f"--out {out}: this is a folder; name a file, such as study.toml")
    check_free([out, report_path(out), files_folder(out)], overwrite)
    values = parse_settings(settings)
    if assessment:
        _write(
            out,
            *_from_assessment(assessment, estimator or FOR_ASSESSMENTS, preset, values, reading),
            replicates,
        )
    elif estimator and data:
        _write(out, *_from_fit(estimator, data, preset, values, reading), None, replicates)


def _from_fit(
    estimator: str, data: str, preset: str, values: dict[str, Any], reading: dict[str, Any]
) -> tuple["Study", "Observations"]:
    import simtest
    from simtest.contracts.settings import merged, validate
    from simtest.registry import find_estimator, find_operating_model
    from simtest.study.conditioning import Study

    model, found = find_operating_model(preset), find_estimator(estimator)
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
    return Study(preset, model, conditioned, estimator, keys, data, notes, fit=True), read


def _from_assessment(
    folder: Path, estimator: str, preset: str, values: dict[str, Any], reading: dict[str, Any]
) -> tuple["Study", "Observations", "AssessedStock"]:
    from simtest.files import read_data
    from simtest.files.assessment.fitted import fitted_files, read_stock
    from simtest.registry import find_operating_model
    from simtest.study.conditioning import Study
    from simtest.study.loading import methods

    for flag in reading.keys() - {"model_year", "season_months", "encoding"}:
        raise InputError(
            f"--{flag.replace('_', '-')} does not go with --assessment, whose stock is taken whole"
        )
    model = find_operating_model(preset)
    if preset != USUAL_PRESET or model.condition_on_assessment is None:
        raise InputError("--preset does not go with --assessment, which gives the whole stock")
    if values or estimator != FOR_ASSESSMENTS:
        methods([{"use": estimator, **values}], Path(), "")[0].step()
    files = fitted_files(folder.expanduser(), reading.get("encoding"))
    read = read_data(folder, **reading)
    stock = read_stock(files, read, reading.get("encoding"), reading.get("model_year"))
    conditioned = model.condition_on_assessment(model, read, stock)
    keys = (dict(conditioned.estimator) if estimator == FOR_ASSESSMENTS else {}) | values
    # What the data lack of catch and reporting, the report has supplied.
    notes = [
        *(note for note in read.notes if "catch" not in note and "reporting" not in note),
        *conditioned.notes,
    ]
    return Study(preset, model, conditioned, estimator, keys, str(folder), notes, fit=False), read, stock


def _write(
    out: Path, study: "Study", real: "Observations", stock: "AssessedStock | None", replicates: int
) -> None:
    from simtest.contracts.streams import Streams
    from simtest.files.safe import past_open_files, replacing, write_csv
    from simtest.report.likeness import write_likeness
    from simtest.study.agreement import agreement
    from simtest.study.conditioning import files_folder, report_path, study_files
    from simtest.study.likeness import likeness

    model, lacking = study.model, study.conditioned.lacking
    values = {key: value for key, (value, _) in study.conditioned.values.items()}
    noise_free = model(model.configure(values, {"expected": True}), Streams(1, 0)) if stock else None
    agreed = agreement(stock, *noise_free) if stock and noise_free else None
    settings = model.configure(values)
    simulated = (model(settings, Streams(1, replicate))[0] for replicate in range(replicates))
    found = likeness(real, simulated, noise_free[0] if noise_free else None)
    text, tables = study_files(out, study)
    tables[files_folder(out) / "real-and-simulated.csv"] = found.table
    with past_open_files():
        for path, table in tables.items():
            write_csv(table, path)
        with replacing(out) as scratch:
            scratch.write_text(text, encoding="utf-8")
        write_likeness(report_path(out), study.data, found, agreed, lacking, study.notes)
    verdicts = [sentence for _, sentence in (*(agreed.verdicts if agreed else ()), *found.verdicts)]
    for title, sentences in (
        ("", study.notes),
        ("What the model cannot represent", lacking),
        (f"The real data beside {replicates} replicates", [*verdicts, *found.skipped]),
    ):
        if title and sentences:
            heading(title)
        for sentence in sentences:
            say(sentence, first="- ")
    say()
    say(f"Wrote {out} and {report_path(out)}. Look them over, then: {command_line(['simtest', 'run', out])}")
