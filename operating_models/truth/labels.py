"""Read the labels at which a true value is asked for."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from simtest.contracts.dates import period_label
from simtest.contracts.truth import Curve, Values

from ..arrays import Floats
from ..timeline import Calendar, months_of

Quantities = dict[str, Values | Callable[[], Values]]


def number(label: str) -> float:
    """An age or a length; NaN if the label is neither."""
    try:
        value = float(label)
    except ValueError:
        return math.nan
    return value if 0 <= value < math.inf else math.nan


def over_time(calendar: Calendar, series: Mapping[str, Floats]) -> Curve:
    """Means of monthly series, at "period" for the one named "" and at "name/period" for the others.

    A period that the study covers in part has the mean of that part.
    """
    monthly = {
        f"{name}/{month}" if name else month: value
        for name, values in series.items()
        for month, value in zip(calendar.labels, values.tolist(), strict=True)
    }

    def value(label: str) -> float:
        if label in monthly:
            return monthly[label]
        name, _, period = label.partition("/")
        if not period or name not in series:
            name, period = "", label
        months = months_of(calendar, period)
        values = series[name][max(months.start, 0) : max(months.stop, 0)]
        return float(values.mean()) if len(values) else math.nan

    years = [period_label(12 * year, 12) for year in np.unique(calendar.numbers // 12)]
    return Curve(value, [*monthly, *years])
