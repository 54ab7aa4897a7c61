"""The bundled experiments."""

import pytest

import simtest
from simtest import registry
from simtest.results import failures, summary_table
from simtest.study.loading import bundled_experiments, load_experiment

ESTIMATORS = registry.names(registry.ESTIMATORS)


# The one that needs R is run with the tests of R.
@pytest.mark.parametrize("name", sorted(bundled_experiments().keys() - {"tmb-example"}))
def test_a_bundled_experiment_is_valid_and_described(name):
    experiment = load_experiment(name)
    assert experiment.name == name
    assert experiment.description


@pytest.mark.parametrize("prefix", ["every-estimator", "self-test"])
def test_no_registered_estimator_is_left_out(prefix):
    experiments = [load_experiment(name) for name in bundled_experiments() if name.startswith(prefix)]
    used = {method.use for experiment in experiments for method in experiment.methods}
    assert sorted(used) == ESTIMATORS


def test_quickstart_shows_wrong_reporting_and_is_the_same_on_one_worker_and_two():
    one, two = (simtest.run("quickstart", replicates=10, workers=workers) for workers in (1, 2))
    assert one.identical(two)
    mean_F = summary_table(simtest.summarise(one)).query("quantity == 'F_mean'").set_index("scenario")
    met, wrong = mean_F.loc["assumptions met"], mean_F.loc["reporting is 0.5"]
    assert met["n_ok"] == wrong["n_ok"] == 10
    assert abs(met["relative_bias"]) < 3 * met["relative_bias_mcse"]
    assert wrong["relative_bias"] == pytest.approx(0.5 / 0.91 - 1, abs=0.1)
    assert wrong["coverage"] == 0


@pytest.mark.slow
def test_every_estimator_runs_without_an_error():
    results = simtest.run("every-estimator", replicates=20)
    assert failures(results).query("status == 'error'")["message"].tolist() == []
