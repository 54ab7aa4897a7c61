"""Every built-in estimator, by way of its copy, against the contract that outsiders are held to."""

import pytest

import simtest
from simtest import registry
from simtest.cli.new import new
from simtest.conformance.trial import Trial, difference, simulated
from simtest.contracts.truth import Truth
from simtest.fitting.chain import make_step


def arguments(name, bare_sea):
    """What an estimator needs where the first preset that has its tables does not suit it."""
    if name == "yield-per-recruit":
        schedules = simtest.read_data("joseph1969-yield").yield_schedule
        return {"data": simtest.Observations(yield_schedule=schedules[schedules["schedule"] == "north-1"])}
    if name == "habitat-movement":  # each set of tables is compiled, so these get only what they need
        return {"data": simtest.Observations(recaptures=bare_sea[0].recaptures)}
    if name == "spatial-petersen":
        return {"data": bare_sea[0]}
    if name == "cohort":  # tags alone cannot separate M from reporting
        return {"preset": "bigeye", "settings": {"reporting": 0.6}}
    return {"preset": "bigeye"} if name == "assessment" else {}


SLOW = {"assessment": pytest.mark.slow, "cohort": pytest.mark.slow}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=SLOW.get(name, ())) for name in registry.names(registry.ESTIMATORS)]
)
def test_a_copy_keeps_the_contract_and_gives_the_original_answer(name, tmp_path, bare_sea):
    new(tmp_path / "mine", like=name)
    copy, given = f"{tmp_path / 'mine.py'}:mine", arguments(name, bare_sea)
    step = make_step(name, registry.find_estimator(name), given.get("settings", {}), "")
    original = (
        Trial.start(step, given["data"], Truth()) if "data" in given else simulated(step, given.get("preset"))
    )

    simtest.check_estimator(copy, original.data, given.get("settings"))
    fit = simtest.fit(copy, original.data, **given.get("settings", {}))
    assert fit.status == "ok"
    assert difference(original.first, fit, exact=True) == ""
