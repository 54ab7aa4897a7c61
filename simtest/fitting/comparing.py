"""`simtest.compare`: several fits in one table, ranked only where their likelihoods are of the same data."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from simtest.contracts.errors import InputError
from simtest.contracts.fit import Fit
from simtest.fitting.checks.values import is_nuisance

COLUMNS = ["fit", "status", "parameters", "AIC", "set", "criterion", "delta", "fit_p_value", "warnings"]


def compare(fits: Mapping[str, Fit] | Iterable[Fit]) -> pd.DataFrame:
    """A row for each fit, given by name or in a list, with its AIC, test of fit, warnings and main estimates.

    Fits whose likelihoods are of the same observations share a `set`. Within it, `delta` is the distance from
    the best by the `criterion`: AIC, or QAIC if the largest model has a ĉ above 1. A fit that can be ranked
    against no other has no `set`, and its AIC says nothing beside the others'.
    """
    if isinstance(fits, Fit) or not isinstance(fits, Iterable):
        raise InputError(
            'compare: give a list of fits, or a table such as {"constant": one, "seasonal": other}'
        )
    named = dict(fits) if isinstance(fits, Mapping) else {f"fit {k}": fit for k, fit in enumerate(fits, 1)}
    sets: dict[str, dict[str, Fit]] = {}
    for name, fit in named.items():
        if not isinstance(fit, Fit):
            raise InputError(f"compare: {name} is a {type(fit).__name__}, not a Fit")
        if fit.status == "ok" and {"AIC", "likelihood_of"} <= fit.diagnostics.keys():
            sets.setdefault(fit.diagnostics["likelihood_of"], {})[name] = fit
    ranks: dict[str, dict[str, object]] = {}
    for number, rivals in enumerate((rivals for rivals in sets.values() if len(rivals) > 1), 1):
        criterion, scores = _scores(rivals)
        for name, score in scores.items():
            ranks[name] = {"set": number, "criterion": criterion, "delta": score - min(scores.values())}
    rows = [
        {
            "fit": name,
            "status": fit.status,
            **{key: fit.diagnostics.get(key, math.nan) for key in ("parameters", "AIC", "fit_p_value")},
            **ranks.get(name, {"set": None, "criterion": "", "delta": math.nan}),
            "warnings": ", ".join(dict.fromkeys(warning.code for warning in fit.warnings)),
        }
        for name, fit in named.items()
    ]
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"set": "Int64"})
    estimates = pd.DataFrame([_main_estimates(fit) for fit in named.values()])
    return table.join(estimates.rename(columns={name: f"{name}_estimate" for name in COLUMNS}))


def _scores(rivals: Mapping[str, Fit]) -> tuple[str, dict[str, float]]:
    """AIC, or QAIC with the ĉ of the largest model (Burnham and Anderson's rule)."""
    largest = max(rivals.values(), key=lambda fit: (fit.diagnostics["parameters"], -fit.objective))
    c_hat = max(1.0, largest.diagnostics.get("c_hat", 1.0))
    scores = {
        name: 2 * (fit.objective / c_hat + fit.diagnostics["parameters"]) for name, fit in rivals.items()
    }
    return "QAIC" if c_hat > 1 else "AIC", scores


def _main_estimates(fit: Fit) -> dict[str, float]:
    rows = fit.rows if fit.status == "ok" else ()
    return {row.quantity: row.estimate for row in rows if not row.label and not is_nuisance(row.quantity)}
