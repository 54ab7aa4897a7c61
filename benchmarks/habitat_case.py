"""`habitat-movement` with effort, on the ocean of its self-test: 10,000 tags from 16 points, 280 cells, 18 months."""

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import simtest
from simtest.engine import compiled
from simtest.toolkit import GridSolution
from simtest.toolkit.ocean.movement import in_month

TARGET = 10
STUDY = tomllib.loads((Path(__file__).parent.parent / "experiments/self-test-habitat.toml").read_text())
OCEAN = dict(STUDY["operating_model"])
PRESET = OCEAN.pop("preset")


def simulate(replicate: int) -> simtest.Observations:
    return simtest.simulate(PRESET, OCEAN, replicate=replicate)[0]


def solved(data: simtest.Observations) -> tuple[simtest.Fit, GridSolution]:
    with patch.object(GridSolution, "to_fit", autospec=True, side_effect=GridSolution.to_fit) as to_fit:
        found = simtest.fit("habitat-movement", data, covariates="sst", tracks="ignore")
    return found, to_fit.call_args.args[0]


def fit(data: simtest.Observations) -> simtest.Fit:
    """With the objective that is minimised, which has the penalties."""
    found, solution = solved(data)
    search = solution._search
    return replace(found, objective=search.objective(search.x, search.parts))


def tmb_input(data: simtest.Observations) -> dict[str, Any]:
    """TMB starts where we do, and is given the legs, passes, SDs and ĉ at which we end."""
    solution = solved(data)[1]
    search, arrays, legs = solution._search, solution._arrays, int(solution._arrays["legs"])
    one_month = compiled(in_month)
    length = np.array([one_month(solution.values, arrays, t)[1].length for t in range(len(arrays["months"]))])
    real = {"leg": legs, "cloud": arrays["leg_clouds"].max(), "entry": arrays["leg_entries"].max()}
    given = {
        name: values[: real[kind]] for name, values in arrays.items() if (kind := name.split("_")[0]) in real
    }
    given |= {name: arrays[name] for name in "basis effort openings in_time sides area sea stray".split()}  # noqa: SIM905
    given |= {
        "pass": length * solution._diffusion,
        "whole": given["leg_years"] / 2 // length[given["leg_month"]],
    }
    return {
        "data": given | {"start": search.start, "sd": search.sd, "c_hat": search.c_hat[0]},
        "parameters": search.named(search.start),
    }
