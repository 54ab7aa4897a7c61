import numpy as np
import pytest

import simtest
from simtest import registry
from simtest.cli.new import new
from simtest.study.loading import load_experiment

every_built_in = pytest.mark.parametrize("name", registry.names(registry.ESTIMATORS))


@every_built_in
def test_the_study_sets_the_copy_beside_the_original(name, tmp_path):
    new(tmp_path / "mine", like=name)
    *_, original, copy = load_experiment(tmp_path / "mine.toml").methods
    assert (original.use, copy.label, copy.step().estimator.name) == (name, "mine", "mine")
    assert copy.settings == original.settings


@pytest.mark.parametrize("name", ["abundance-index", "fishing-power", "truth"])
def test_a_copy_may_take_a_name_that_its_study_uses(name, tmp_path):
    new(tmp_path / name, like="abundance-index")
    labels = [method.label for method in load_experiment(tmp_path / f"{name}.toml").methods]
    assert labels == ["fishing-power", "abundance-index", f"{name} (copy)"]


@pytest.mark.slow
@every_built_in
def test_the_study_runs_and_the_two_agree(name, tmp_path):
    new(tmp_path / "mine", like=name)
    results = simtest.run(tmp_path / "mine.toml", replicates=2, workers=1)
    assert (results["status"] == "ok").all()
    np.testing.assert_array_equal(*(results["estimate"].sel(estimator=each) for each in (name, "mine")))
