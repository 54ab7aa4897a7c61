import json

import pandas as pd
import pytest

import simtest
from simtest import Estimate, Fit, Settings, setting
from simtest.contracts.streams import Streams
from simtest.fitting.chain import make_step, run_step
from simtest.toolkit import Notes
from simtest.units import Probability, Rate

DATA = simtest.Observations(recaptures=pd.DataFrame({"days_at_liberty": [5, 6]}))


class Own(Settings):
    M: Rate = setting(1.8, "Natural mortality")
    reporting: Probability | dict[str, Probability] = setting(0.91, "Share reported", labelled=True)
    curve: str = setting("bigeye", "Growth", assumed=True)
    starts: int = setting(3, "Searches", assumed=False)
    unused: float = setting(2.0, "Not needed for these data")
    effort: bool = setting(False, "A choice of model")


@simtest.estimator(gives=["F_mean"])
def own(data, settings: Own):
    notes = Notes()
    notes.assume("unused", None)
    return Fit([Estimate("F_mean", 0.3)], notes=notes)


def test_settings_are_shown_with_unit_and_default():
    fit = own(DATA, M="0.1/month", reporting={"net": 0.85, "line": 0.25})
    assert json.loads(json.dumps(fit.to_dict()))["assumed"] == {
        "M": {"value": pytest.approx(1.2), "unit": "1/year", "default": False},
        "reporting": {"value": {"net": 0.85, "line": 0.25}, "unit": "", "default": False},
        "curve": {"value": "bigeye", "unit": "", "default": True},
    }
    assert "reporting = net 0.85, line 0.25 (given)" in repr(fit)


def test_a_plain_functions_arguments_are_shown():
    fit = simtest.fit(lambda data, M=0.4, name="x", limit=None: Fit([Estimate("Z", M)]), DATA)
    assert fit.assumed == {"M": {"value": 0.4, "unit": "1/year", "default": True}}


def chained(rates, **link):
    rows = [Estimate("reporting", rate, label=label) for label, rate in rates.items()]
    source = Fit(rows, warnings=[("poor_fit", "Trips differ.")])
    step = make_step("own", own, {"reporting": {"from": "seeding", **link}}, "")
    return run_step(step, DATA, simtest.Truth(), {"seeding": source}, Streams(1))


@pytest.mark.parametrize(
    ("rates", "link", "value"),
    [
        ({"": 0.6, "net": 0.8}, {}, {"": 0.6, "net": 0.8}),
        ({"": 0.6, "net": 0.8}, {"label": "net"}, 0.8),
        ({"": 0.6, "net": 1.2}, {}, 0.6),
    ],
)
def test_a_chain_shows_its_values_and_passes_on_warnings(rates, link, value):
    fit = chained(rates, **link)
    assert fit.assumed["reporting"] == {"value": value, "unit": "", "default": False, "source": "seeding"}
    assert fit.warnings == [
        {"code": "poor_fit", "message": "In 'seeding', which gave reporting: Trips differ."}
    ]


def test_a_source_that_gave_nothing_passes_on_nothing():
    fit = chained({"net": 0.8}, label="line", otherwise=0.7)
    assert (fit.assumed["reporting"].value, fit.warnings) == (0.7, [])


def test_too_many_resamples_are_refused():
    with pytest.raises(simtest.InputError, match="bootstrap: must be at most 10,000"):
        own(DATA, bootstrap=10**9)
