from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import simtest
from simtest.planning.problem import load_problem
from simtest.planning.targets import target_values
from simtest.study.loading import read_toml

QUARTERLY = Path(__file__).parents[2] / "cases" / "designs" / "quarterly-target.toml"


def test_a_span_is_the_mean_of_the_periods_that_hold_its_months_and_fails_without_one():
    labels = [
        "2000-12/2001-02",
        "2001-03/2001-05",
        "2001-06/2001-08",
        "2001-09/2001-11",
        "2001-12/2002-02",
        "west/2001",
        "",
    ]
    values = np.tile([1.0, 2, 3, 4, 5, 99, 7], (1, 2, 1))
    status = np.full(values.shape, "ok", dtype=object)
    status[0, 1, 2] = "no_data"
    dims = "scenario", "replicate", "target"
    names = {"estimator": ["brownie"] * 7, "quantity": [*"FFFFFFM"], "label": labels}
    results = xr.Dataset(
        {
            "estimate": (dims, values),
            "truth": (dims, 2 * values),
            "se": (dims, values),
            "status": (dims, status),
        },
        {key: ("target", own) for key, own in names.items()},
    )
    estimate, truth, _ = target_values(load_problem(QUARTERLY), results)[:, 0]
    mean = (2 * 1 + 3 * (2 + 3 + 4) + 5) / 12
    np.testing.assert_allclose(estimate, [[mean, 7], [np.nan, 7]])
    assert truth[0, 0] == pytest.approx(2 * mean)
    in_west = {"targets": [{"quantity": "F", "label": "west", "first": "2001-02", "last": "2001-07"}]}
    assert target_values(load_problem(read_toml(QUARTERLY) | {"aim": in_west}), results)[
        0, 0, 0
    ] == pytest.approx(99)


def test_a_target_that_is_never_given_is_refused_before_the_search(design, toy, tmp_path):
    problem = read_toml(QUARTERLY) | {"estimators": [{"use": toy("return_rate")}]}
    problem["aim"]["targets"] = [
        {"quantity": "F_mean"},
        {"quantity": "F", "first": "2001-01", "last": "2001-12"},
    ]
    with pytest.raises(
        simtest.InputError, match=r"targets\[2\]: .* no estimate of mean F from 2001-01 to 2001-12"
    ):
        design(problem, tmp_path)
    assert [path.name.partition("-")[0] for path in (tmp_path / "stages").iterdir()] == ["targets"]


@pytest.mark.slow
def test_quarterly_estimates_serve_a_target_of_months(design):
    found = design(QUARTERLY)
    assert found.scores["failed"][0] == 0
    assert found.scores["relative_rmse"][0] < 0.2
