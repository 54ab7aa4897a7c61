import pytest

import simtest
from simtest import Estimate, Fit, Observations, Truth
from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.streams import Streams
from simtest.fitting.chain import make_step, run_step
from simtest.units import Probability


@simtest.estimator()
def echo(data, reporting: Probability = 1.0):
    return Fit([Estimate("reporting", reporting)])


def step(otherwise):
    return make_step("echo", echo, {"reporting": {"from": "seeding", "otherwise": otherwise}}, "study.toml: ")


def after(source):
    return run_step(step("70%"), Observations(), Truth(), {"seeding": source}, Streams(1))


@pytest.mark.parametrize(
    "source", [Fit(status="no_data"), Fit([Estimate("reporting", 0.2, label="longline")])]
)
def test_otherwise_stands_in_for_an_absent_value_with_a_note(source):
    fit = after(source)
    assert fit.get("reporting").estimate == pytest.approx(0.7)
    assert fit.notes == ["Took reporting to be 70%, since 'seeding' has no reporting."]


def test_it_neither_replaces_a_value_nor_hides_another_failure():
    assert after(Fit([Estimate("reporting", 0.2)])).get("reporting").estimate == 0.2
    assert after(Fit(status="not_converged")).status == "not_converged"


def test_it_is_checked_before_any_data():
    with pytest.raises(simtest.InputError, match=r"study\.toml: reporting: must be less than or equal to 1"):
        step(1.5)


@pytest.mark.parametrize(
    ("default", "otherwise", "expected"),
    [
        (1.0, 0.7, {"longline": 0.2, "": 0.7}),
        (1.0, {"longline/dart": 0.1, "seine": 0.6}, {"longline": 0.2, "seine": 0.6}),
        (None, 0.7, {"longline": 0.2}),
    ],
)
def test_it_fills_in_the_fleets_that_were_not_seeded_unless_they_can_be_estimated(
    default, otherwise, expected
):
    class Rates(EstimatorSettings):
        reporting: float | dict[str, float] | None = simtest.setting(default, "By fleet", labelled=True)

    @simtest.estimator()
    def table(data, settings: Rates):
        return Fit([Estimate("reporting", rate, label=fleet) for fleet, rate in settings.reporting.items()])

    linked = make_step("table", table, {"reporting": {"from": "seeding", "otherwise": otherwise}}, "")
    seeded = {"seeding": Fit([Estimate("reporting", 0.2, label="longline")])}
    fit = run_step(linked, Observations(), Truth(), seeded, Streams(1))
    assert {row.label: row.estimate for row in fit.rows} == expected
