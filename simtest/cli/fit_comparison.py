"""`simtest compare`."""

import json
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simtest.cli.data_options import Data, reads_data
from simtest.cli.options import SetOption, parse_settings
from simtest.cli.terminal import heading, print_table, say
from simtest.contracts.errors import InputError, MissingData, suggest
from simtest.contracts.numbers import MISSING, number

if TYPE_CHECKING:
    import pandas as pd

    from simtest.contracts.estimator import Estimator
    from simtest.contracts.fit import Fit

_BEFORE_A_SETTING = re.compile(r"\s+(?=[\w.]+=)(?![^{]*\})")


@reads_data
def compare(
    data: Data,
    models: Annotated[
        list[str],
        typer.Argument(
            metavar="FIT...", help='Estimators, each with any settings of its own: brownie "brownie M=1.8".'
        ),
    ],
    settings: SetOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the table as JSON.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table as CSV.")] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Compare several fits to the same data. --set reaches each estimator that has the setting."""
    from simtest.contracts.fit import Fit, plain
    from simtest.files import read_data
    from simtest.files.safe import write_csv
    from simtest.fitting import api, comparing

    if out is not None and out.exists():
        raise InputError(f"{out} is there already; choose another name")
    fits = {}
    with redirect_stdout(sys.stderr):
        asked = _asked(models, parse_settings(settings))
        observations = read_data(data, **reading)
        for name, (estimator, values) in asked.items():
            try:
                fits[name] = api.fit(estimator, observations, **values)
            except MissingData as lack:
                fits[name] = Fit(status="no_data", message=str(lack))
    table = comparing.compare(fits)
    if as_json:
        rows = table.astype(object).where(table.notna(), None).to_dict("records")
        for row, fit in zip(rows, fits.values(), strict=True):
            row |= {"message": fit.message, "warnings": fit.warnings, "assumed": fit.assumed}
        print(json.dumps(plain(rows), indent=2))
    else:
        _print(table, fits)
    if out is not None:
        write_csv(table, out)
    if any(fit.status != "ok" for fit in fits.values()):
        raise typer.Exit(1)


def _asked(models: list[str], shared: dict[str, Any]) -> dict[str, tuple["Estimator", dict[str, Any]]]:
    """Each estimator with its settings, all checked before any is fitted."""
    from simtest.contracts.settings import merged, validate
    from simtest.registry import find_estimator

    asked, known = {}, set()
    for model in models:
        if model in asked:
            raise InputError(f"{model}: given twice")
        use, *own = _BEFORE_A_SETTING.split(model.strip())
        estimator = find_estimator(use)
        keys = {field.alias or name for name, field in estimator.settings.model_fields.items()}
        values = merged({}, {key: value for key, value in shared.items() if key.partition(".")[0] in keys})
        asked[model] = estimator, merged(values, parse_settings(own))
        validate(estimator.settings, asked[model][1], f"{model}: ")
        known |= keys
    for key in shared:
        if key.partition(".")[0] not in known:
            raise InputError(f"--set {key}: none of these estimators has it; {suggest(key, sorted(known))}")
    return asked


def _print(table: "pd.DataFrame", fits: dict[str, "Fit"]) -> None:
    from simtest.cli.fit_table import print_warnings
    from simtest.fitting.comparing import COLUMNS

    header = ["Fit", "Status", "Parameters", "AIC", "Set", "Behind best", "P of fit", "Warnings"]
    print_table(header, map(_cells, table.to_dict("records")), numeric=range(2, 7))
    say()
    say(
        "Only fits in one set are ranked: their likelihoods are of the same observations. AIC says nothing "
        "between sets, and the best of a set may still fit badly."
    )
    if len(quantities := table.columns[len(COLUMNS) :]):
        heading("Estimates")
        names = [f"{name} (warned)" if fit.warnings else name for name, fit in fits.items()]
        rows = [[quantity, *map(number, table[quantity])] for quantity in quantities]
        print_table(["Quantity", *names], rows, numeric=range(1, len(fits) + 1))
    _print_assumed(fits)
    for name, fit in fits.items():
        if fit.status != "ok":
            heading(f"{name}: {fit.status}")
            say(fit.message)
        print_warnings(fit, f" for {name}")


def _cells(row: dict[Any, Any]) -> list[str]:
    ranked = bool(row["criterion"])
    return [
        row["fit"],
        row["status"],
        number(row["parameters"]),
        number(row["AIC"], 6),
        str(row["set"]) if ranked else MISSING,
        f"{row['delta']:.1f} {row['criterion']}" if ranked else MISSING,
        number(row["fit_p_value"], 2),
        row["warnings"],
    ]


def _print_assumed(fits: dict[str, "Fit"]) -> None:
    if settings := dict.fromkeys(key for fit in fits.values() for key in fit.assumed):
        heading("Assumed")
        rows = [[key, *(str(fit.assumed.get(key, MISSING)) for fit in fits.values())] for key in settings]
        print_table(["Setting", *fits], rows)
