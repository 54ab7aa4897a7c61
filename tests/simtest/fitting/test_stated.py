import pandas as pd
import pytest

import simtest
from simtest import Estimate, Fit, InputError, Observations, setting
from simtest.toolkit import GrowthCurve

CURVE = {"Linf": 80, "L0": 20, "K": 0.9}


class Known(GrowthCurve):
    retention: float = setting(0.9, "Known")
    shedding_rate: float | None = setting(None, "Estimated unless it is given")


@simtest.estimator(gives=["M"])
def reader(data, settings: Known):
    return Fit([Estimate("M", settings.length(1.0))])


def stating(values, groups=None):
    rows = pd.DataFrame({"name": list(values), "value": list(values.values()), "source": "a.par"})
    releases = pd.DataFrame({"group": ["a", "b"], "date": "2004-05", "count": [300, 100]})
    return Observations(releases=releases, stated=pd.concat([rows, groups]))


def assumed(data, **settings):
    return simtest.fit(reader, data, **settings).assumed


def test_stated_values_replace_defaults_but_not_choices_or_estimates():
    data = stating({"retention": 1, "shedding_rate": 0})
    assert dict(assumed(data)["retention"]) == {
        "value": 1,
        "unit": "",
        "default": True,
        "source": "a.par",
    }
    assert "shedding_rate" not in assumed(data)
    assert assumed(data, retention=0.7)["retention"].value == 0.7


def test_values_by_group_are_averaged_over_the_fish():
    data = stating({"retention": 1}, pd.DataFrame({"name": ["retention"], "group": "b", "value": 0.6}))
    assert assumed(data)["retention"].value == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("chosen", "length"),
    [
        ({}, 55.6058),
        ({"Linf": 100}, 67.4744),
        ({"curve": "von_bertalanffy", "K": 0.5}, 43.6082),
        ({"curve": "richards"}, 55.6058),
    ],
)
def test_the_stated_curve_completes_the_users(chosen, length):
    assert simtest.fit(reader, stating(CURVE), **chosen).estimates["estimate"][0] == pytest.approx(
        length, abs=1e-4
    )


@pytest.mark.parametrize("chosen", [{"curve": "cessation"}, {"rmax": 30}, {"L0": 90}])
def test_a_curve_of_another_kind_takes_nothing_from_it(chosen):
    assert assumed(stating(CURVE), **chosen)["Linf"].value == 191.6


def test_a_value_out_of_range_is_refused():
    with pytest.raises(InputError, match=r"stated, row 1: 90 is out of range for retention"):
        assumed(stating({"retention": 90}))
