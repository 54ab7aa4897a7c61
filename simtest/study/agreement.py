"""Hold a model's noise-free stock against the assessment that it was made from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number, period_label
from simtest.contracts.observations import Observations
from simtest.contracts.truth import Truth
from simtest.files.assessment.stock import AssessedStock
from simtest.study.returns import returns_of

BIOMASS, CATCH, RETURNS = "biomass by region and year", "yearly catch", "expected returns by time at liberty"
# The errors that still count as agreement.
TOLERANCE = {BIOMASS: 0.05, CATCH: 0.05, RETURNS: 0.1}


@dataclass(frozen=True)
class Agreement:
    """`table` has `aspect`, `region`, `time` (a year, or months at liberty), `assessment` and `model`."""

    table: pd.DataFrame

    @property
    def verdicts(self) -> list[tuple[bool, str]]:
        found = []
        for aspect, rows in self.table.groupby("aspect", sort=False):
            # A value that is next to nothing may be far off and not matter.
            errors = (rows["model"] - rows["assessment"]).abs() / rows["assessment"].clip(
                lower=1e-4 * rows["assessment"].max() + 1e-300
            )
            worst, differs = rows.loc[errors.idxmax()], bool(errors.max() > TOLERANCE[str(aspect)])
            where = f"at {worst['time']} months" if aspect == RETURNS else f"in {worst['time']}"
            where += f", region {worst['region']}" * bool(worst["region"])
            said = "differs from the assessment in" if differs else "agrees with the assessment in"
            found.append(
                (
                    differs,
                    f"Without noise the model {said} {aspect}: at worst by {errors.max():.1%}, {where}.",
                )
            )
        return found


def agreement(stock: AssessedStock, expected: Observations, truth: Truth) -> Agreement:
    months = stock.first + stock.step * np.arange(len(stock.biomass))
    years = 1970 + months // 12
    parts = []
    for region, biomass in zip(stock.regions, stock.biomass.T, strict=True):
        prefix = f"{region}/" * (len(stock.regions) > 1)
        model = [truth.get("biomass", prefix + period_label(month)) for month in months.tolist()]
        yearly = pd.DataFrame({"assessment": biomass, "model": model}).groupby(years).mean()
        parts.append(yearly.assign(aspect=BIOMASS, region=region))
    landed = expected.catch_effort
    model_catch = landed["catch_t"].groupby(1970 + month_number(landed["date"]) // 12).sum()
    catch = pd.Series(stock.catch.sum(axis=1)).groupby(years).sum()
    parts.append(pd.DataFrame({"assessment": catch, "model": model_catch, "aspect": CATCH, "region": ""}))
    predicted = pd.Series(stock.tags.predicted).dropna()
    returned = returns_of(expected, stock.step).groupby("wait")["count"].sum().reindex(predicted.index)
    returns = pd.DataFrame({"assessment": predicted, "model": returned, "aspect": RETURNS, "region": ""})
    parts += [returns.set_axis(returns.index * stock.step)] * bool(len(returns))
    table = pd.concat(parts).fillna(0.0).rename_axis("time").reset_index()
    return Agreement(table[["aspect", "region", "time", "assessment", "model"]])
