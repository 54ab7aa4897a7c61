"""How often each warning and note was raised. A fit counts once, however many targets it gives."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from simtest.contracts.numbers import counted, percent
from simtest.results.cells import block
from simtest.results.layout import REMARKS, block_width

_COLUMNS = ["sort", "estimator", "kind", "scenario", "n"]


class Remarks(NamedTuple):
    fits: pd.DataFrame  # by estimator: how many ok fits are `known`, `warned` and `unknown`
    kinds: pd.DataFrame  # sort ("warnings" or "notes"), estimator, kind, n, of, scenarios and an example

    def of(self, sort: str) -> pd.DataFrame:
        return self.kinds[self.kinds["sort"] == sort]

    def in_words(self) -> str:
        known, warned, unknown = (int(self.fits[name].sum()) for name in ("known", "warned", "unknown"))
        count = f"{warned:,} ({percent(warned / known)})" if warned else "none"
        said = f"Of {counted(known, 'ok fit')}, {count} had a warning." if known else ""
        lost = f"Warnings and notes are unknown for {counted(unknown, 'other ok fit' if known else 'ok fit')}"
        return f"{said} {lost}, saved without them.".strip() if unknown else said


def remarks(results: xr.Dataset, labels: pd.DataFrame) -> Remarks:
    """`labels` is the study's `label_cells`."""
    estimators = labels["estimator"].unique()
    fits = {estimator: np.zeros(3, int) for estimator in estimators}
    rows = []
    for scenario, estimator, own in _fits(results, labels):
        known = ~np.isnan(own["warned"])
        fits[estimator] += known.sum(), (own["warned"] == 1).sum(), (~known).sum()
        for sort in REMARKS:
            for text, n in Counter(own[sort][known].tolist()).items():
                rows += [(sort, estimator, kind, scenario, n) for kind in text.split("\n") if kind]
    totals = pd.DataFrame(list(fits.values()), estimators, ["known", "warned", "unknown"])
    groups = pd.DataFrame(rows, columns=_COLUMNS).groupby(_COLUMNS[:3], sort=False)
    kinds = groups.agg(n=("n", "sum"), scenarios=("scenario", "nunique")).reset_index()
    examples = {
        (sort, *row[:2]): row[2:]
        for sort in REMARKS
        if sort in results.data_vars
        for row in json.loads(results[sort].attrs.get("examples", "[]"))
    }
    keys = zip(kinds["sort"], kinds["estimator"], kinds["kind"], strict=True)
    shown = pd.DataFrame(
        [examples.get(key, (key[2], "", "")) for key in keys], columns=["message", "scenario", "replicate"]
    )
    kinds = kinds.join(shown).assign(of=kinds["estimator"].map(totals["known"]))
    return Remarks(totals, kinds.sort_values("n", ascending=False, kind="stable"))


def _fits(results: xr.Dataset, labels: pd.DataFrame) -> Iterator[tuple[str, str, dict[str, np.ndarray]]]:
    """For each scenario and estimator, what its ok fits said."""
    scenarios, replicates = pd.Index(results["scenario"].values), results.sizes["replicate"]
    worked = labels[labels["n_ok"] > 0]
    for (scenario, estimator), own in worked.groupby(["scenario", "estimator"], sort=False):
        # One target that is always ok tells of every fit.
        whole = own[own["n_ok"] == replicates]
        targets = [target for (target,) in (whole.head(1) if len(whole) else own)["targets"]]
        at, width = scenarios.get_loc(scenario), block_width(replicates, len(targets))
        seen = np.zeros(replicates, bool)
        for start in range(0, len(targets), width):
            part = targets[start : start + width]
            ok = (block(results, "status", at, part) == "ok") & ~seen
            new = ok.any(axis=0)
            seen |= new
            cells = ok.argmax(axis=0)[new], np.flatnonzero(new)
            said = {sort: block(results, sort, at, part, "")[cells] for sort in REMARKS}
            yield str(scenario), str(estimator), said | {"warned": block(results, "warned", at, part)[cells]}


def against_error(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells in which some fit was warned or badly wrong, and both are known."""
    judged = cells[cells["share_warned"].notna() & cells["share_wrong"].notna()]
    return judged[(judged["share_warned"] > 0) | (judged["share_wrong"] > 0)]


def error_row(cell: pd.Series) -> list[str]:
    """The columns `ERROR_COLUMNS`."""
    names = "share_warned", "error_warned", "error_unwarned", "share_wrong", "share_wrong_warned"
    return [percent(cell[name], sign="") for name in names]


ERROR_COLUMNS = ["Warned %", "Error if warned %", "Error if not %", "Badly wrong %", "Of those, warned %"]
