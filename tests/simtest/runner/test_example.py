import json

import pytest

import simtest
from simtest.report import write_report

ESTIMATOR = """
import simtest

@simtest.estimator(needs={"catch_effort": ["lon", "lat", "catch_t"]})
def catches(data):
    cells = data.catch_effort.groupby(["lon", "lat"], as_index=False).agg(biomass=("catch_t", "sum"))
    return simtest.Fit([simtest.Estimate("F_mean", 0.4)], tables={"cells": cells})
"""


@pytest.mark.slow
def test_a_study_on_the_grid_has_maps_in_its_report_and_no_other_study_shows_them(tmp_path):
    (tmp_path / "own.py").write_text(ESTIMATOR)
    study = {
        "name": "mapped",
        "replicates": 2,
        "operating_model": {
            "preset": "eastern-pacific-skipjack",
            "ocean.cell_degrees": 5,
            "releases.events": 1,
        },
        "estimators": [{"use": f"{tmp_path / 'own.py'}:catches", "label": "<b>own"}],
    }
    out = tmp_path / "run"
    simtest.run(study, out=out, workers=1)
    captions = json.loads((out / "maps" / "maps.json").read_text())["captions"]
    assert list(captions.values()) == [
        "Releases and recaptures",
        "The true stock and fishery",
        "<b>own: biomass",
    ]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 3
    assert "<b>own" not in page

    with simtest.open_results(out) as results:
        other = json.dumps(json.loads(results.attrs["experiment"]) | {"seed": 2})
        write_report(results.assign_attrs(experiment=other), out / "other.html")
    assert "data:image/png" not in (out / "other.html").read_text(encoding="utf-8")
