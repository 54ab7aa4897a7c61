"""Which estimators will run on some data: each is run, with its defaults, as far as its first search."""

import io
import warnings
from contextlib import redirect_stdout

from simtest import registry
from simtest.cli.terminal import heading, print_table, say
from simtest.contracts.errors import InputError, MissingData
from simtest.contracts.estimator import Estimator, Needs
from simtest.contracts.observations import Observations
from simtest.contracts.settings import validate
from simtest.engine.rehearsal import REHEARSING, WouldSearch
from simtest.fitting.apply import apply


def print_estimators(data: Observations, faults: bool) -> None:
    served, broken = [], []
    lacking: dict[str, list[str]] = {}
    for name in registry.names(registry.ESTIMATORS):
        try:
            estimator = registry.find_estimator(name)
        except Exception as error:  # another package's estimator must not stop the check
            broken.append(f"{name} ({type(error).__name__})")
            continue
        if lack := what_it_lacks(estimator, data, faults):
            lacking.setdefault(lack, []).append(name)
        else:
            served.append(name)
    heading("Estimators")
    say(", ".join(served) or "none", first="These data can serve: ", rest="  ")
    if lacking:
        say()
        print_table(["Not served", "Why not"], [[", ".join(names), lack] for lack, names in lacking.items()])
    if broken:
        say(", ".join(broken), first="Could not be loaded: ", rest="  ")


def what_it_lacks(estimator: Estimator, data: Observations, faults: bool = False) -> str | None:
    try:
        estimator.check_data(data)
    except MissingData:
        fewest = min((_wants(data, needs) for needs in estimator.needs), key=len)
        return "needs " + "; ".join(fewest)
    if faults:
        return "needs the faults mended, or --drop-bad FILE"
    rehearsal = REHEARSING.set(True)
    try:
        with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            fit = apply(estimator, data, validate(estimator.settings, {}, ""), check=False)
    except WouldSearch:
        return None
    except InputError as error:
        return str(error)
    finally:
        REHEARSING.reset(rehearsal)
    return None if fit.status == "ok" else fit.message


def _wants(data: Observations, needs: Needs) -> list[str]:
    absent = {table: [c for c in columns if c not in data[table]] for table, columns in needs.items()}
    return [
        f"{table}: {', '.join(columns)}" if table in data else f"a {table} table"
        for table, columns in absent.items()
        if columns or table not in data
    ]
