"""A test of whether tagged fish have mixed with the stock."""

import math
from functools import cache
from typing import TYPE_CHECKING, Literal, Self

import pandas as pd
from pydantic import model_validator

from simtest import Estimate, Fit, NoData, Observations, Settings, estimator, setting
from simtest.toolkit import Catches, Name, Notes, TagSettings, refusal, tabulate_tags
from simtest.units import Duration, Probability

from .contrasts import FEWEST_GROUPS, SIZE, Contrast, between_groups, between_regions
from .each_group import own_periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MixingSettings(Settings):
    mixing_period: Duration = setting(
        "1 month", "The time to test, from the start of the month of release", assumed=False
    )
    window: Duration = setting(
        "3 months", "How long from then on the returns are tested", gt=0, assumed=False
    )
    follow_up: Duration = setting("18 months", "Time used, from and including the month of release", gt=0)
    reporting: dict[Name, Probability] = setting(
        {},
        "Reporting by fleet, for where each fleet fishes one region; by default all report alike",
        labelled=True,
    )
    compare: Literal["regions", "groups"] | None = setting(
        None, "What returns are compared between; by default regions, if catch and tags have them"
    )
    by_group: bool = setting(False, "Also suggest a period for each release group; it compares groups")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.by_group and self.compare == "regions":
            raise refusal("by_group", "applies only when groups are compared")
        return self


@estimator(
    needs={"releases": ["date"], "recaptures": ["date", "release_date"]},
    gives=["p_value", "test_statistic", "mixing_period"],
    resample="group",
)
def mixing_test(data: Observations, settings: MixingSettings) -> Fit:
    """A test of tag mixing, and a suggested mixing period.

    Model: once a release group has mixed, each tonne caught is as likely as any other to hold one of its
    tags. The test takes the returns in a window that begins at `mixing_period`. Between regions, it asks
    whether the region of release gave more or fewer of them than its share of each fleet's catch in that
    month, or of the whole catch if fleets keep to one region. Between groups, it asks whether they were a
    larger or smaller part of each month's returns than the same groups' later returns imply, by a Poisson model
    of group and month. Either way the statistic is Student's t with its variance taken from the scatter among
    release groups, so that schools do not inflate it. Between groups it loses degrees of freedom as the returns
    come in fewer and larger clumps. It is positive when there were too many returns. The suggested mixing
    period is the first time at liberty at which the test does not reject at 5%, after `mixing_period` if it
    rejects there. It has no interval.

    With `by_group`, each group's returns in the window are also set against what its later returns predict, given
    the later returns of other groups from its region. That is done at each time in the first half of the
    follow-up, at 5% in all, and its period ends after the last that rejects. If its next returns are too few to
    show a twofold excess, the period is no shorter than the programme's.

    Assumptions: release groups are independent, and there are at least three; a dozen are needed for much
    power. Regions hold fish of the same sizes. Between groups, fish of all times at liberty have the same
    selectivity and M. Only a departure that the groups share is detected. A test that does not reject has not
    shown that tags are mixed, so the suggested period is a lower limit.
    """
    notes = Notes()
    given = settings.model_dump(include={"follow_up", *({"reporting"} if settings.reporting else ())})
    table = tabulate_tags(data, TagSettings(**given, mixing_period=settings.mixing_period), notes)
    regional = Catches.split_by(data, "region") and "release_region" in data.recaptures
    compare = settings.compare or ("regions" if regional and not settings.by_group else "groups")
    contrast = (
        between_regions(data, table, bool(settings.reporting), notes)
        if compare == "regions"
        else between_groups(table)
    )
    years = table.step / 12
    window = max(round(settings.window / years), 1)
    test = cache(lambda lag: contrast(lag, window))
    lags, asked = range(table.recaptured.shape[1]), max(math.ceil((settings.mixing_period - 1e-3) / years), 0)
    if math.isnan(test(asked).t):
        raise NoData(
            f"too few release groups have returns that can be compared between {compare} after "
            f"{asked * table.step} months; it takes at least {FEWEST_GROUPS}"
        )
    rows = [Estimate("p_value", test(asked).p_value), Estimate("test_statistic", test(asked).t)]
    # Tags that have not mixed by the time asked about had not mixed before it.
    candidates = lags[asked:] if test(asked).p_value < SIZE else lags
    first = next((lag for lag in candidates if not test(lag).p_value < SIZE), None)
    if first is None or math.isnan(test(first).t):
        notes.append("No mixing period is suggested: the test rejects for as long as it has returns to test.")
    else:
        rows.append(Estimate("mixing_period", first * years))
        notes.append("The suggested mixing period has no interval, and is too short if power is low.")
    if settings.by_group:
        common = first if first is not None and not math.isnan(test(first).t) else 0
        own, told = own_periods(data, table, window, common)
        named = zip(table.groups, own.tolist(), strict=True)
        rows += [Estimate("mixing_period", lag * years, label=group) for group, lag in named]
        notes.append(
            f"{len(told) - told.sum()} of {len(told)} groups have too few returns to show that they have mixed."
        )

    def by_lag() -> pd.DataFrame:
        values = [(lag * table.step, *test(lag), test(lag).p_value) for lag in lags]
        return pd.DataFrame(values, columns=["months", *Contrast._fields, "p_value"]).dropna()

    def plot(axes: "Axes") -> None:
        tests = by_lag()
        axes.plot(tests["months"], tests["observed"], "o", label="Observed")
        axes.plot(tests["months"], tests["expected"], label="Expected if mixed")
        axes.set(xlabel="Months at liberty", ylabel="Returns in the window")
        axes.legend()

    diagnostics = {"compare": compare, "df": test(asked).df}
    return Fit(rows, notes=notes, diagnostics=diagnostics, tables={"tests": by_lag}, plots={"returns": plot})
