import math

import pytest

from simtest.contracts.streams import Streams
from simtest.study.loading import bundled_folder, load_experiment, read_toml
from simtest.study.replicate import Trial

# What these give has no true value in any ocean, or none where tags mix slowly.
WITHOUT_TRUTH = {"shedding-tests", "mixing-test"}


@pytest.mark.slow
def test_every_older_estimator_runs_on_the_grid_and_has_a_truth():
    study = read_toml(bundled_folder() / "every-estimator.toml")
    study["scenarios"] = [
        {
            "name": "skipjack",
            "preset": "eastern-pacific-skipjack",
            "ocean.cell_degrees": 2,
            "releases": {"double_share": 0.5, "tag_types.archival": 0},
            "study": {"follow_up": 3.25, "step": "month"},
            "fleets.floating_objects.vessel_classes": {"large": {"power": 1.3}, "small": {"power": 0.7}},
            "seeding.fish": {"floating_objects": 200, "free_schools": 100},
            "samples": {"measured": 500, "aged": 200, "ages": [0.5, 3]},
            "recruitment.season": [1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0],
        }
    ]
    named = ("habitat-movement", "spatial-petersen", "longline reporting", "longline index")
    study["estimators"] = [
        {key: "floating_objects" if value == "purse_seine" else value for key, value in each.items()}
        | {"only": "skipjack"}
        for each in study["estimators"]
        if each.get("label", each["use"]) not in named
    ]
    experiment = load_experiment(study)
    trial, streams = Trial(experiment.scenarios[0], experiment.methods, 1), Streams(1)
    data, truth = trial.simulate(streams)
    fits = trial.fit(data, truth, streams, {}, lambda label: None)
    assert {label: fit.message for label, fit in fits.items() if fit.status != "ok"} == {}
    for label in fits.keys() - WITHOUT_TRUTH:
        assert any(math.isfinite(truth.get(row.quantity, row.label)) for row in fits[label].rows), label
