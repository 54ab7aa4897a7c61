from functools import partial
from pathlib import Path

import pytest

from simtest.planning.api import solve
from simtest.planning.judge import Judge
from simtest.planning.problem import load_problem
from simtest.runner.cluster import Cluster
from simtest.runner.study import run_experiment


@pytest.fixture(scope="session")
def toy():
    return lambda function: f"{Path(__file__).parent / 'toys.py'}:{function}"


@pytest.fixture(scope="package")
def cluster():
    with Cluster(1, None) as running:
        yield running


@pytest.fixture
def design(cluster):
    return lambda problem, out=None: solve(load_problem(problem), cluster, out, progress=False)


@pytest.fixture
def judge_of(cluster, tmp_path_factory):
    run = partial(run_experiment, cluster=cluster)
    return lambda problem: Judge(load_problem(problem), run, tmp_path_factory.mktemp("stages"))


@pytest.fixture
def strata(toy):
    """Three strata, whose fish cost the same."""
    return {
        "budget": 600,
        "replicates": 40,
        "operating_model": {"preset": toy("strata")},
        "choices": {"regions": ["a", "b", "c"], "steps": 6},
        "costs": {"tag": 1},
        "estimators": [{"use": toy("stratified")}],
        "aim": {"targets": [{"quantity": "M"}]},
        "search": {"rounds": 2, "candidates": 8, "racers": 4, "race_replicates": 24},
    }
