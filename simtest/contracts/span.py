"""The limit on the years that data may span. Estimators hold arrays by month, which a mistyped year would swell."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.columns import Complaint
from simtest.contracts.errors import InputError

MAX_YEARS = 100  # from the first tag to the last date of any table
MAX_EARLIER_YEARS = 400  # catches may go further back, and some assessments count quarters as years


def years_of(dates: pd.Series) -> NDArray[np.float64]:
    """Years with their fractions, to within a day or two. NaN where the date is missing."""
    seconds = dates.to_numpy().astype("datetime64[s]")
    return np.where(np.isnat(seconds), np.nan, 1970 + seconds.astype(np.int64) / (365.2425 * 86400))


def check_span(tables: Mapping[str, pd.DataFrame], end: pd.Timestamp | None, complain: Complaint) -> None:
    years = {
        (table, column): years_of(frame[column])
        for table, frame in tables.items()
        for column in ("date", "release_date")
        if f"{column}_months" in frame and frame[column].notna().any()
    }
    if not years:
        return
    tags = [key for key in years if key[0] in ("releases", "recaptures")] or list(years)
    first = min(np.nanmin(years[key]) for key in tags)
    earliest, last = min(map(np.nanmin, years.values())), max(map(np.nanmax, years.values()))
    if last - first > MAX_YEARS or first - earliest > MAX_EARLIER_YEARS:
        # Of two middle dates, the one nearer to our times is the usual one.
        together = np.concatenate([years[key] for key in tags])
        together = np.sort(together[~np.isnan(together)])
        middle = (
            together[(len(together) - 1) // 2 :][:2] if len(together) % 2 == 0 else np.median([together], 1)
        )
        usual = float(middle[np.abs(middle - 2000).argmin()])
        # Whichever end lies further from the usual year is at fault.
        start = max(float(first if last - usual > usual - first else last - MAX_YEARS), usual - MAX_YEARS)
        for (table, column), values in years.items():
            least = start if (table, column) in tags else start - MAX_EARLIER_YEARS
            complain(
                table,
                (values < least) | (values > start + MAX_YEARS),
                partial(_too_far, tables[table][column], usual),
                f"{column} is beyond the limit of {MAX_YEARS} years",
                column,
            )
    elif end is not None and end.year - first > MAX_YEARS:
        raise InputError(
            f"end: {end.date()} is too far from the first date, in {int(first + 0.01)}; "
            f"the limit on a study's span is {MAX_YEARS} years"
        )


def _too_far(dates: pd.Series, usual: float, row: int) -> str:
    return (
        f"{dates.name} is in {dates.iloc[row].year}, but most dates are near {int(usual + 0.01)}, "
        f"and the limit on a study's span is {MAX_YEARS} years"
    )
