import pytest

import simtest
from simtest.study.loading import load_experiment


def experiment(**tables):
    return load_experiment(
        {"operating_model": {"preset": "bigeye"}, "estimators": [{"use": "fabens"}]} | tables
    )


def test_a_change_that_would_have_no_effect_is_refused():
    cause = "mortality.M: has no effect, since mortality.curve is 'broken_stick'; mortality.scale"
    with pytest.raises(simtest.InputError, match=f"bigeye: {cause}"):
        simtest.simulate("bigeye", {"mortality.M": 0.5})
    with pytest.raises(simtest.InputError, match=f"vary.{cause}"):
        experiment(vary={"mortality.M": [0.4, 0.5]})
    with pytest.raises(simtest.InputError, match=r"scenarios\[2\]\.growth\.K: has no effect"):
        experiment(scenarios=[{"name": "a"}, {"name": "b", "growth": {"K": 0.3}}])


def test_a_setting_may_have_no_effect_in_some_scenarios():
    model = {"preset": "bigeye", "growth.K": 0.3}
    assert (
        len(experiment(operating_model=model, vary={"growth.curve": ["cessation", "richards"]}).scenarios)
        == 2
    )
