import json

import numpy as np
import pytest

from simtest import summarise
from simtest.results.layout import WARNED
from simtest.results.remarks import kind_of

WARY = {"use": "toy.py:wary", "label": "wary"}


def test_warnings_and_notes_are_kept_by_kind(toy, run):
    results = run(toy(WARY, {}), 10)
    wary = results.isel(scenario=0, target=0)
    np.testing.assert_array_equal(wary["warned"], [0, 1, 0, 1, 1, 0, 0, 1, 0, np.nan])
    assert wary["warnings"].values.tolist()[:5] == ["", "poor_fit", "", "poor_fit\ntrend", "trend"]
    assert wary["notes"].values.tolist() == ["#\n# tags were left out, from months #"] * 9 + [""]
    example = json.loads(results["warnings"].examples)[0]
    assert example == ["wary", "poor_fit", "P is 0.001", wary["scenario"].item(), 1]
    summary = summarise(results).isel(scenario=0)
    assert [summary[name].values[0] for name in WARNED] == [4, 4, 3, 0.75, 0.5, 0]
    assert summary["n_warned"].values.tolist() == [4, 0]


def test_they_do_not_depend_on_the_batches(toy, run, tmp_path):
    for replicates in (1, 4, 12, 3):
        run(toy(WARY, {}), replicates, out=tmp_path / "steps")
        if replicates in (12, 3):
            run(toy(WARY, {}), replicates, out=tmp_path / str(replicates))
            files = [(tmp_path / name / "results.nc").read_bytes() for name in ("steps", str(replicates))]
            assert files[0] == files[1]


@pytest.mark.parametrize("numbers", ["3", "-0.5", "1,200", "2e-05", "2004-03-01", "1, 2 and 3"])
def test_a_notes_kind_ignores_its_numbers(numbers):
    assert kind_of(f"left out {numbers}.") == "left out #."
