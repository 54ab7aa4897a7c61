"""The uncertain inputs that drive the errors of a study's cells."""

import pandas as pd

from simtest.contracts.numbers import listed, percent
from simtest.results.doubt import has_draws
from simtest.review.study import Study
from simtest.review.verdicts import detectable

KEYS = ["scenario", "estimator", "name"]
MOST_NAMED = 3


def drivers(study: Study) -> pd.DataFrame:
    """A row for each cell and input. `clear` marks the shares that are beyond Monte Carlo error.

    A pooled cell has the mean share of its labels, and their mean error, which is at least that of the mean.
    """
    if not has_draws(study.results):
        return pd.DataFrame(columns=[*KEYS, "input", "share", "share_mcse", "n", "clear"])
    cells = study.cells[[*KEYS, "quantity", "targets"]].explode("targets")
    cells["label"] = study.summary["label"].to_numpy()[cells["targets"].to_numpy(int)]
    rows = cells.merge(study.sensitivity, on=["scenario", "estimator", "quantity", "label"])
    table = rows.groupby([*KEYS, "input"], sort=False)[["share", "share_mcse", "n"]].mean().reset_index()
    return table.assign(clear=detectable(table["share"], table["share_mcse"], table["n"]))


def in_words(table: pd.DataFrame) -> list[str]:
    """A sentence on each estimator's first target, in the scenario where a single input explains most."""
    sentences = []
    for estimator, own in table.groupby("estimator", sort=False):
        own = own[own["name"] == own["name"].iloc[0]]
        subject = f"the variance of the error in {own['name'].iloc[0]} by “{estimator}”"
        if own["share"].isna().all():
            sentences.append(f"The ok fits are too few to share out {subject}.")
        elif not own["clear"].any():
            reach = percent(min((own["share"] + 2 * own["share_mcse"]).max(), 1))
            sentences.append(
                f"No input is shown to explain any of {subject}; one could explain up to {reach}."
            )
        else:
            clear = own[own["clear"]].sort_values("share", ascending=False, kind="stable")
            clear = clear[clear["scenario"] == (scenario := clear["scenario"].iloc[0])]
            parts = [f"{c.input} explains {percent(c.share, c.share_mcse)}" for c in clear.itertuples()]
            where = f" in “{scenario}”" if table["scenario"].nunique() > 1 else ""
            sentences.append(f"Of {subject}{where}, {listed(parts, MOST_NAMED)}.")
    return sentences
