"""Whether abundance falls, and catch rises, with effort."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from simtest.contracts.errors import NoData
from simtest.contracts.estimator import estimator
from simtest.contracts.fit import Estimate, Fit, fitted_table
from simtest.contracts.intervals import wald
from simtest.contracts.observations import Observations

from .abundance_index import IndexSettings, area_weighted
from .line import fit_line
from .logbooks import read_logbooks
from .total_effort import LANDINGS, yearly_totals


@estimator(
    needs=LANDINGS,
    gives=["abundance_response", "catch_response", "p_value", "test_statistic"],
    resample="stratum",
)
def effort_response(data: Observations, settings: IndexSettings) -> Fit:
    """Test for an effect of fishing on abundance and catch.

    Model: the yearly area-weighted index (as in abundance-index) and yearly landings are each regressed on
    total effort (as in total-effort, by CPUE), with all three over their means. The paper judged these plots
    by eye. Here they are one-sided t tests: "abundance", that it falls as effort rises, and "catch", that it
    rises. A study's rejection rate says how often an effect of fishing would be seen.

    Assumptions: years are independent; the stock answers to effort within the year; effort does not follow
    abundance, and has no error. Runs of good or bad recruitment make the test reject too often.

    Joseph, J. and Calkins, T.P. 1969. Population dynamics of the skipjack tuna of the eastern Pacific Ocean.
    IATTC Bulletin 13(1).
    """
    notes: list[str] = []
    log = read_logbooks(data, settings, notes).of(settings.fleet)
    totals = yearly_totals(data, log, [log.fleet], settings.region, notes)
    index, months = area_weighted(data, log, settings, notes)
    # Part of a year has less effort and catch than a whole one, which would pass for a response.
    covered, counts = np.unique(months.periods * months.months // 12, return_counts=True)
    years = np.intersect1d(totals.years[totals.whole], covered[counts == 12 // months.months])
    if len(years) < 3:
        raise NoData(f"a line needs 3 whole years of effort, catch and index, and there are {len(years)}")
    if len(years) < len(totals.years):
        notes.append(f"Left out {len(totals.years) - len(years)} years that the data do not wholly cover.")
    kept = np.isin(totals.years, years)
    effort = totals.by_cpue()[kept]
    responses = {
        "abundance": index.values[np.isin(index.periods, years)],
        "catch": totals.landed.sum(axis=1)[kept],
    }

    x = effort / effort.mean()
    rows, parts = [], []
    for (name, values), sign in zip(responses.items(), (-1, 1), strict=True):
        if not values.any():
            raise NoData(f"{name} is 0 in every whole year")
        y = values / values.mean()
        line = fit_line(x, y, "years", "effort")
        rows.append(wald(f"{name}_response", line.slope, line.se[1], label=log.unit, df=line.df))
        if line.sd > 1e-9:
            t = line.slope / line.se[1]
            rows.append(Estimate("test_statistic", t, label=name))
            rows.append(Estimate("p_value", stdtr(line.df, -sign * t), label=name))
        else:
            notes.append(f"The data leave no variation with which to make the test of {name}.")
        parts.append((y, line(x), name))

    def fitted() -> Any:
        tables = [
            fitted_table("total effort", effort, "over its mean", y, at, series=n) for y, at, n in parts
        ]
        return pd.concat(tables, ignore_index=True)

    return Fit(rows, notes=notes, diagnostics={"years": len(years)}, tables={"fitted": fitted})
