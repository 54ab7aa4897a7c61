"""`structured-attrition` on its self-test: four regions, six fleets, 160 cohorts and 112 parameters."""

import tomllib
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from simtest.builtin.estimators.mortality.structured_attrition.scoring import Search

import simtest

TARGET = 10
STUDY = tomllib.loads((Path(__file__).parent.parent / "experiments/self-test-structured.toml").read_text())
OCEAN = {key: value for key, value in STUDY["operating_model"].items() if key != "preset"}
SETTINGS = {
    key: value for key, value in STUDY["estimators"][0].items() if key not in ("use", "label", "only", "keep")
}


def simulate(replicate: int) -> simtest.Observations:
    return simtest.simulate("skipjack", OCEAN, replicate=replicate)[0]


def fit(data: simtest.Observations) -> simtest.Fit:
    return simtest.fit("structured-attrition", data, **SETTINGS | {"reporting": OCEAN["reporting"]})


def tmb_input(data: simtest.Observations) -> dict[str, Any]:
    """TMB starts where we do, and is given the SDs and ĉ at which we end."""
    with patch.object(Search, "run", autospec=True, side_effect=Search.run) as run:
        fit(data)
    search = run.call_args.args[0]
    design, penalty = search.design, search.penalty.precision()
    cohorts, model = design.cohorts, design.model
    same = "observed fitted fishing unmixed on_selectivity on_M stays moves released log_kept reporting"
    _, origin, destination = np.nonzero(model["flows"])
    return {
        "data": {name: cohorts[name] for name in same.split()}
        | {"years": cohorts["M"], "when": search.table.period[design.group], "levels": model["levels"]}
        | {"region": model["in_region"].argmax(axis=1), "selects": model["selects"].argmax(axis=1)}
        | {"origin": origin, "destination": destination, "start": search.start, "c_hat": search.c_hat}
        | {"row": penalty.row, "column": penalty.col, "penalty": penalty.data},
        "parameters": {name: values.ravel() for name, values in design.start.items() if values.size},
    }
