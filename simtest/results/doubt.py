"""Which uncertain inputs drive each error."""

from functools import lru_cache, partial

import numpy as np
import pandas as pd
import xarray as xr

from simtest.contracts.errors import InputError
from simtest.results.cells import OK, read, spans, standard
from simtest.results.layout import TARGET
from simtest.results.measures import Numbers
from simtest.results.shares import MOST_REPLICATES, Explainer

COLUMNS = ["scenario", *TARGET, "input", "share", "share_mcse", "n"]
_ROUNDING = 1e-10  # of the truth


def has_draws(results: xr.Dataset) -> bool:
    return "draw" in results.data_vars


def sensitivity(results: xr.Dataset) -> pd.DataFrame:
    """The share of the variance of estimate minus truth that each [uncertain] input explains, as in sensitivity.csv.

    Inputs that are drawn together have one row, under the name of their entry. It rests on `n` ok fits.
    """
    results = standard(results).isel(replicate=slice(MOST_REPLICATES))
    if not has_draws(results):
        raise InputError("results: there are no draws, since the experiment has no [uncertain]")
    targets = list(zip(*(results[name].to_numpy().tolist() for name in TARGET), strict=True))
    rows = []
    for scenario, name in enumerate(results["scenario"].to_numpy().tolist()):
        draws, groups = draws_in(results, scenario)
        explainer = lru_cache(maxsize=4)(partial(_explainer, draws, groups))
        for span in spans(results) if draws else ():
            for target, cells in zip(targets[span], read(results, scenario, span), strict=True):
                judged = (cells.status == OK) & np.isfinite(cells.numbers["truth"])
                if judged.any():
                    truth = cells.numbers["truth"][judged]
                    error = cells.numbers["estimate"][judged] - truth
                    error *= np.abs(error).max() > _ROUNDING * np.abs(truth).max()
                    found = explainer(judged.tobytes()).shares(error)
                    rows += [(name, *target, key, *share, len(error)) for key, share in found.items()]
    return pd.DataFrame(rows, columns=COLUMNS)


def _explainer(draws: dict[str, Numbers], groups: dict[str, list[str]], chosen: bytes) -> Explainer:
    """The targets of one estimator mostly share their ok replicates, and so the costly part of the work."""
    return Explainer({key: own[np.frombuffer(chosen, bool)] for key, own in draws.items()}, groups)


def draws_in(results: xr.Dataset, scenario: int) -> tuple[dict[str, Numbers], dict[str, list[str]]]:
    """A scenario's draws by input, and the inputs of each entry of [uncertain]."""
    own = results["draw"].isel(scenario=scenario, missing_dims="ignore")
    own = own.expand_dims([dim for dim in ("input", "replicate") if dim not in own.dims])
    values = own.transpose("input", "replicate").to_numpy()
    keys, entries = (np.atleast_1d(own[name].to_numpy()).tolist() for name in ("input", "drawn_with"))
    draws: dict[str, Numbers] = {}
    groups: dict[str, list[str]] = {}
    for key, entry, drawn in zip(keys, entries, values, strict=True):
        if not np.isnan(drawn).any():
            draws[key] = drawn
            groups.setdefault(entry, []).append(key)
    return draws, groups


def draws_table(results: xr.Dataset) -> pd.DataFrame:
    """A row for each replicate, and for each scenario if they differ; a column for each input."""
    draw = results["draw"].reset_coords(drop=True)
    table = draw.to_series().unstack("input", sort=False)[draw["input"].to_numpy()]
    return table.rename_axis(columns=None).reset_index(allow_duplicates=True)
