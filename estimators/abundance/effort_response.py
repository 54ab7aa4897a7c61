"""Whether abundance falls, and catch rises, with effort."""

from functools import partial

from pydantic import PositiveFloat
from scipy.special import stdtr

import simtest
from simtest import Estimate, Fit, NoData, Observations, estimator, fitted_table, setting, wald
from simtest.toolkit import LogbookSettings, Notes, Regression


class ResponseSettings(LogbookSettings):
    fishing_power: dict[str, PositiveFloat] | None = setting(
        None, "Power of each vessel class, by which its effort is multiplied", labelled=True
    )
    min_effort: float = setting(
        5.0, "Least effort for a square to count as fished in a month", assumed=False, ge=0
    )

    def bar_to_bootstrap(self) -> str:
        return "the index is a sum over a fixed grid of squares"


@estimator(
    needs={"catch_effort": ["date", "effort", "catch_t"], "landings": ["date", "catch_t"]},
    gives=["abundance_response", "catch_response", "p_value", "test_statistic"],
    resample="stratum",
)
def effort_response(data: Observations, settings: ResponseSettings) -> Fit:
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
    chosen = settings.model_dump(include={"fleet", "region", "fishing_power"})
    totals = simtest.fit("total-effort", data, **chosen)
    index = simtest.fit("abundance-index", data, min_effort=settings.min_effort, **chosen)
    for step in (totals, index):
        if step.status != "ok":
            return Fit(status=step.status, message=step.message)
    unsaid = {*data.notes, "The method has no intervals."}
    notes = Notes(note for note in dict.fromkeys([*totals.notes, *index.notes]) if note not in unsaid)
    # Part of a year has less effort and catch than a whole one, which would pass for a response.
    years = totals.tables["years"].merge(index.tables["years"], on=["year", "whole"])
    years = years[years["whole"]]
    if len(years) < 3:
        raise NoData(f"a line needs 3 whole years of effort, catch and index, and there are {len(years)}")
    if left_out := len(totals.tables["years"]) - len(years):
        notes.append(f"Left out {left_out} years that the data do not wholly cover.")
    effort, unit = years["total_effort"].to_numpy(), totals.rows[0].label
    responses = {"abundance": years["weighted_cpue"].to_numpy(), "catch": years["landed_t"].to_numpy()}

    x = effort / effort.mean()
    rows, parts = [], []
    for (name, values), sign in zip(responses.items(), (-1, 1), strict=True):
        if not values.any():
            raise NoData(f"{name} is 0 in every whole year")
        y = values / values.mean()
        line = Regression(x, y, points="years", x_name="effort")
        rows.append(wald(f"{name}_response", line.slope, line.se[1], label=unit, df=line.df))
        if line.sd > 1e-9:
            t = line.slope / line.se[1]
            rows.append(Estimate("test_statistic", t, label=name))
            rows.append(Estimate("p_value", stdtr(line.df, -sign * t), label=name))
        else:
            notes.append(f"The data leave no variation with which to make the test of {name}.")
        parts.append((y, line(x), name))

    # The two responses share their errors, so only the first is put to the check of fit.
    tables = {
        table: partial(fitted_table, "total effort", effort, "over its mean", y, at, series=name)
        for table, (y, at, name) in zip(("fitted", "fitted_catch"), parts, strict=True)
    }
    return Fit(rows, notes=notes, diagnostics={"years": len(years), "parameters": 2}, tables=tables)
