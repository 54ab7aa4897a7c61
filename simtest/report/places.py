"""Say in few words in which scenarios something happens."""

from dataclasses import dataclass

import pandas as pd

from simtest.contracts.numbers import listed


def quoted(name: object) -> str:
    return f"“{name}”"


@dataclass(frozen=True)
class Places:
    """Says where something happens. With one scenario there is nothing to say."""

    factors: pd.DataFrame  # of the scenarios in which the estimator ran
    in_study: int

    def one(self, scenario: str) -> str:
        return f" in {quoted(scenario)}" if self.in_study > 1 else ""

    def several(self, scenarios: pd.Series) -> str:
        chosen, total = self.factors.index.isin(scenarios), len(self.factors)
        if chosen.sum() == 1:
            return self.one(scenarios.iloc[0])
        if chosen.all():
            return " in every scenario" if total == self.in_study else f" in all {total} of its scenarios"
        for name, levels in self.factors.items() if self.factors.shape[1] > 1 else ():
            if (levels.isin(own := levels[chosen].unique()) == chosen).all() and len(own) <= 3:
                return f" wherever {name} is {' or '.join(map(str, own))}"
        if chosen.sum() <= 3:
            return f" in {listed(map(quoted, self.factors.index[chosen]))}"
        return f" in {chosen.sum()} of {total} scenarios"
