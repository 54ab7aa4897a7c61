"""The summaries of the bundled studies, which are kept beside this file."""

from pathlib import Path

import pandas as pd

HERE = Path(__file__).resolve().parent
KEYS = ["scenario", "estimator", "quantity", "label"]
MEASURES = ["relative_bias", "median_relative_error", "relative_rmse", "coverage", "rejection_rate"]
COLUMNS = [
    *KEYS,
    "n",
    "n_ok",
    "n_warned",
    "n_wrong",
    "n_wrong_warned",
    "truth",
    "mean_estimate",
    "empirical_se",
]
COLUMNS += [name + suffix for name in MEASURES for suffix in ("", "_mcse")]
MOST_LABELS = 8


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=dict.fromkeys(KEYS, str)).reindex(columns=COLUMNS).fillna({"label": ""})


def kept(study: str) -> pd.DataFrame:
    return read(HERE / f"{study}.csv")


def keep(run: Path) -> None:
    """Keep a run's summary. Of a quantity with many labels, such as F by month or M by age, few are kept."""
    table = read(run / "summary.csv")
    table = table[table[["truth", "rejection_rate"]].notna().any(axis=1)]
    usual = table["label"].isin(["", "0.5", "2", "6"])
    alike = table.assign(usual=usual).groupby(KEYS[:3])
    labels = alike["label"].transform("size")
    middle = ~alike["usual"].transform("any") & (alike.cumcount() == labels // 2)
    table = table[(labels <= MOST_LABELS) | usual | middle]
    table.to_csv(HERE / f"{run.name}.csv", index=False, float_format="%.4g")
