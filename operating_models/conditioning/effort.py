"""The effort that the tags met."""

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number, period_label

from .draft import DATA, Draft


def set_effort(draft: Draft) -> None:
    logged = draft.data.catch_effort
    if "releases.plan" not in draft.values or not {"date", "effort"} <= set(logged):
        return
    settings = draft.settings()
    logged, months = logged.dropna(subset=["date", "effort"]), settings.calendar.numbers
    by_fleet = len(settings.fleets) > 1 and "fleet" in logged
    efforts = {
        name: by_month(logged[logged["fleet"] == name])
        if by_fleet
        else by_month(logged) / len(settings.fleets)
        for name in settings.fleets
    }
    efforts = {name: monthly[monthly.index.isin(months)] for name, monthly in efforts.items()}
    if not any(monthly.any() for monthly in efforts.values()):
        return
    recorded = sorted({month for monthly in efforts.values() for month in monthly.index})
    if gaps := len(months) - len(recorded):
        draft.notes.append(f"Effort is at its usual level in the {gaps} months for which you have none.")
    for name, monthly in efforts.items():
        fleet, key = settings.fleets[name], f"fleets.{name}"
        if not monthly.any():
            draft.set(f"{key}.logbooks.coverage", 0.0, DATA)
            continue
        logs = np.log(monthly[monthly > 0])
        level = float(np.exp(logs.mean()))
        pattern = {
            "level": level,
            "sigma": float(logs.std(ddof=0)),
            "seasonality": 0.0,
            "trend": 0.0,
            "by_year": [1.0],
        }
        own = {f"{key}.effort.{part}": value for part, value in pattern.items()}
        draft.overrule(own | {f"{key}.logbooks.coverage": 1.0}, DATA)
        # The user's unit of effort is not the preset's; keep the preset's F until something better is known.
        draft.set(f"{key}.catchability", fleet.catchability * fleet.effort.level / level, DATA)
        # A fleet without a row for a month in which another has one did not fish.
        monthly = monthly.reindex(recorded, fill_value=0.0)
        series = monthly.reindex(months, fill_value=level)
        draft.set(
            f"{key}.effort.series", {period_label(m): float(f"{v:.6g}") for m, v in series.items()}, DATA
        )


def by_month(logged: pd.DataFrame, column: str = "effort") -> pd.Series:
    """The total by month number, with that of a longer period shared equally."""
    spans = np.maximum(logged["date_months"].to_numpy(), 1)
    within = np.arange(spans.sum()) - np.repeat(np.cumsum(spans) - spans, spans)
    months = np.repeat(month_number(logged["date"]), spans) + within
    return pd.Series(np.repeat(logged[column].to_numpy() / spans, spans)).groupby(months).sum()
