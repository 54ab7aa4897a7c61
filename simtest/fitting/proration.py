"""Share out recaptures of unknown month or year among the dated ones (Maunder 2012)."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.arrays import values
from simtest.contracts.dates import month_number, month_start
from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations


def time_step(data: Observations) -> int:
    """The months in the finest period that the dates allow: 1, or 3 if they are quarters."""
    step, releases, recaptures = 1, data._read_only("releases"), data._read_only("recaptures")
    if "date_months" in releases and len(spans := values(releases, "date_months")):
        step = max(1, int(spans.max()))
        if step > 1 and spans.min() < step:
            raise InputError(
                f"{data.place('releases', int(data.releases.index[spans.argmax()]))}: its date covers {step} months, "
                "and others are finer; date all the releases alike"
            )
    if "date" in recaptures:
        spans = values(recaptures, "date_months")[~np.isnat(values(recaptures, "date"))]
        step = max(step, int(spans.min()) if len(spans) else 1)
    return step


def prorated(data: Observations) -> Observations:
    """The data with each vaguely dated recapture spread over the periods of its group's dated ones.

    One known only by its year is spread within that year; one with no date then over all years. The dated
    recaptures of its own fleet set the shares if there are any, and it keeps its fleet and all else. Where a
    group has no dated recaptures to go by, the row stays as it is.
    """
    recaptures, step = data._read_only("recaptures"), time_step(data)
    if "date" not in recaptures:
        return data
    undated, vague = np.isnat(values(recaptures, "date")), values(recaptures, "date_months") > step
    if not (undated | vague).any():
        return data
    recaptures, by_year = _spread(recaptures, step, ~undated & vague)
    recaptures, by_none = _spread(recaptures, step, np.isnat(recaptures["date"].to_numpy()))
    if not by_year + by_none:
        return data
    result = data._with(recaptures=recaptures)
    result.notes += (
        f"Prorated {by_year + by_none:g} recaptures of unknown month or year among the dated ones.",
    )
    return result


def _spread(recaptures: pd.DataFrame, step: int, vague: NDArray[np.bool_]) -> tuple[pd.DataFrame, float]:
    """The table with a copy of each vague row in each period, and the number of fish that were spread."""
    month, spans = month_number(recaptures["date"]), recaptures["date_months"].to_numpy()
    count, undated = recaptures["count"].to_numpy(), np.isnat(recaptures["date"].to_numpy())
    dated = ~undated & (spans <= step) & (count > 0)
    freed = month_number(recaptures.get("release_date", 0))
    group = _codes(recaptures, group=recaptures.get("group", ""), freed=freed)
    fleet = _codes(recaptures, fleet=recaptures.get("fleet", ""))
    days = (
        recaptures["days_at_liberty"].to_numpy()
        if "days_at_liberty" in recaptures
        else np.full(len(count), np.nan)
    )
    rows, periods, shares, liberty = [], [], [], []
    kinds = _codes(recaptures, group=group, fleet=fleet, month=month, span=spans)
    for kind in np.unique(kinds[vague]):
        alike = np.flatnonzero(vague & (kinds == kind))
        row = alike[0]
        guides = dated & (group == group[row])
        if not undated[row]:
            guides &= (month >= month[row]) & (month < month[row] + spans[row])
        if (guides & (fleet == fleet[row])).any():
            guides &= fleet == fleet[row]
        first, which = np.unique(month[guides] - month[guides] % step, return_inverse=True)
        weight = np.bincount(which, count[guides])
        rows.append(np.repeat(alike, len(first)))
        periods.append(np.tile(first, len(alike)))
        shares.append(np.tile(weight / weight.sum(), len(alike)))
        liberty.append(np.tile(np.bincount(which, (count * days)[guides]) / weight, len(alike)))
    if not rows or not len(copied := np.concatenate(rows)):
        return recaptures, 0.0
    copies = recaptures.iloc[copied].assign(
        date=month_start(np.concatenate(periods)),
        date_months=step,
        count=count[copied] * np.concatenate(shares),
    )
    if "days_at_liberty" in copies:
        copies["days_at_liberty"] = np.where(np.isnan(days[copied]), np.concatenate(liberty), days[copied])
    # The other rows keep their index, by which messages name them.
    copies.index = recaptures.index.max() + 1 + np.arange(len(copies))
    kept = ~np.isin(np.arange(len(count)), copied)
    return pd.concat([recaptures[kept], copies]), float(count[~kept].sum())


def _codes(recaptures: pd.DataFrame, **keys: object) -> NDArray[np.int64]:
    return pd.DataFrame(keys, index=recaptures.index).groupby(list(keys), dropna=False).ngroup().to_numpy()
