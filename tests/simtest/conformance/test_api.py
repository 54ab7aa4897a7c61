import itertools

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest import Estimate, Fit
from simtest.contracts.errors import NoData

NEEDS = {"recaptures": ["days_at_liberty"]}


def pond(settings, streams):
    days = np.ceil(streams["fates"].exponential(365 / 2, 200))
    table = pd.DataFrame({"days_at_liberty": days, "fleet": "net"})
    return simtest.Observations(recaptures=table), simtest.Truth(Z=2.0, M=0.5)


def rate(data):
    if data.recaptures.empty:
        raise NoData("no recaptures")
    return 365 / np.average(data.recaptures["days_at_liberty"], weights=data.recaptures["count"])


def declared(function, **changes):
    function.__doc__ = "Z from times at liberty."
    return simtest.estimator(**{"name": "trial", "needs": NEEDS, "gives": ["Z"]} | changes)(function)


def giving(value):
    return declared(lambda data: Fit([Estimate("Z", value(data))]))


def with_interval(se, lower, upper):
    return declared(lambda data: Fit([Estimate("Z", rate(data), se, lower, upper)]))


def faults(estimator, **options):
    with pytest.raises(AssertionError) as caught:
        simtest.check_estimator(estimator, preset=pond, **options)
    return str(caught.value).split("\n- ")[1:]


def remembering():
    seen = []

    def value(data):
        seen.append(len(data.recaptures))
        return rate(data) + 1e-9 * (seen[max(len(seen) - 2, 0)] != seen[0])

    return giving(value)


def drifting():
    calls = itertools.count()
    return giving(lambda data: rate(data) + 1e-9 * next(calls))


def editing(data):
    data.recaptures["years"] = data.recaptures["days_at_liberty"] / 365
    return rate(data)


def with_extras(**extras):
    return declared(lambda data: Fit([Estimate("Z", rate(data))], **extras))


def with_table(observed, **more):
    return with_extras(tables={"fitted": simtest.fitted_table("x", [1], "y", observed, [1], **more)})


FAULTY = {
    "on good data it is error (ZeroDivisionError": giving(lambda data: 1 / 0),
    "not in `gives`": declared(lambda data: Fit([Estimate("M", rate(data))])),
    "a second fit of the same data differs": drifting(),
    "depends on the fit before it": remembering(),
    "depends on the order of the rows": giving(lambda d: rate(d) + d.recaptures["days_at_liberty"].iloc[0]),
    "changes the data that it is given: recaptures": giving(editing),
    "with only the columns that it declares": giving(lambda d: rate(d) * d.recaptures["fleet"].nunique()),
    "a count of 2 as two rows": giving(lambda d: 0 * rate(d) + d.recaptures["days_at_liberty"].mean()),
    "on empty tables it is ok": giving(lambda data: rate(data) if len(data.recaptures) else 0.0),
    "negative standard error": with_interval(-1e-9, 0, 9),
    "only one limit": with_interval(0.1, 0, np.nan),
    "wrong order": with_interval(0.1, 9, 0),
    "outside its range": with_interval(0.1, -1, 9),
    "outside its own interval": with_interval(0.1, 8, 9),
    "written and read": giving(lambda data: rate(data) + data.place("recaptures").endswith(".csv")),
    "the table 'fitted' cannot be made": with_extras(tables={"fitted": lambda: [1, 2]}),
    "the plot 'curve' cannot be made": with_extras(plots={"curve": lambda axes: axes.nothing()}),
    "a code of one word and a message": with_extras(warnings=[("poor fit", "")]),
    "needs text as its unit": with_extras(assumed={"M": {"value": 1, "unit": None}}),
    "that AIC needs": with_extras(diagnostics={"likelihood": True}),
    "a negative variance": with_table([1], variance=[-1]),
    "declared to hold counts": with_table([-1], counts=True),
    "not in the index of the recaptures": with_table([1], rows=[999]),
    "no quantities in `gives`": declared(lambda data: Fit([Estimate("Z", rate(data))]), gives=[]),
    "no tables in `needs`": declared(lambda data: Fit([Estimate("Z", rate(data))]), needs=None),
    "the setting 'scale' has no description": declared(lambda d, scale=1.0: Fit([Estimate("Z", rate(d))])),
}


@pytest.mark.parametrize("fault", FAULTY)
def test_each_check_fails_on_the_estimator_that_has_its_fault(fault):
    found = faults(FAULTY[fault])
    assert len(found) == 1
    assert fault in found[0]


def test_a_sound_estimator_passes_and_can_take_the_truth():
    given = []

    @simtest.estimator(needs=NEEDS, gives=["F_mean"])
    def sound(data, M: float = 0.0):
        """F as Z less M."""
        given.append(M)
        return Fit([Estimate("F_mean", rate(data) - M)])

    simtest.check_estimator(sound, preset=pond, settings={"M": "truth"})
    assert set(given) == {0.5}


def test_all_faults_are_listed_at_once():
    @simtest.estimator(needs=NEEDS, gives=["Z"])
    def careless(data):
        return Fit([Estimate("Z", editing(data), 0.1, -1, 9)])

    assert [fault.split()[2] for fault in faults(careless)] == ["no", "an", "the"]


def test_an_estimate_without_recaptures_is_a_fault():
    def released(data):
        if data.releases.empty:
            raise NoData("no releases")
        return 1.0

    data = simtest.Observations(
        releases=pd.DataFrame({"count": [9]}), recaptures=pd.DataFrame({"days_at_liberty": [5, 6]})
    )
    needs = NEEDS | {"releases": ["count"]}
    estimator = declared(lambda data: Fit([Estimate("Z", released(data))]), needs=needs)
    assert faults(estimator, data=data) == ["with no recaptures it is ok, and should be no_data"]


def test_a_preset_without_the_needed_data_is_refused():
    estimator = declared(lambda data: Fit([]), needs={"seeding": ["reported"]})
    with pytest.raises(simtest.InputError, match="pass it `data`"):
        simtest.check_estimator(estimator, preset=pond)


def test_a_preset_that_holds_too_little_gives_way_to_the_next():
    def fleets(data):
        if data.recaptures["fleet"].nunique() < 2:
            raise NoData("one fleet")
        return 1.0

    estimator = declared(lambda data: Fit([Estimate("Z", fleets(data))]), needs={"recaptures": ["fleet"]})
    simtest.check_estimator(estimator)
    with pytest.raises(AssertionError, match="on good data it is no_data"):
        simtest.check_estimator(estimator, preset="skipjack")
