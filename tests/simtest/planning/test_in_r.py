import shutil

import pytest

import simtest

STRATIFIED = """source("lib/means.R")
fit <- function(data) data.frame(quantity = "M", estimate = mean(by_region(data$releases)))
"""
MEANS = """# Медиана would do too.
by_region <- function(fish) tapply(fish$first * fish$count, fish$region, sum) / tapply(fish$count, fish$region, sum)
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_an_analysis_in_r_has_neymans_error_and_goes_with_the_plan(design, strata, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "means.R").write_text(MEANS, encoding="utf-8")
    (tmp_path / "model.R").write_text(STRATIFIED)
    problem = strata | {
        "estimators": [{"use": f"{tmp_path}/model.R:fit", "gives": ["M"]}],
        "plans": [
            {
                "name": "Neyman",
                "cells": [{"region": r, "fish": n} for r, n in zip("abc", (55, 109, 436), strict=True)],
            }
        ],
        "search": {"rounds": 1, "candidates": 3, "racers": 2, "race_replicates": 8},
    }
    scores = design(problem, tmp_path / "out").scores.set_index("plan")
    assert scores.loc["Neyman", "relative_rmse"] == pytest.approx(11 / 3 / 600**0.5 / 10, rel=0.3)
    assert (tmp_path / "out" / "lib" / "means.R").read_text(encoding="utf-8") == MEANS
    results = simtest.run(tmp_path / "out" / "experiment.toml", replicates=1, workers=1)
    assert (results["status"] == "ok").all()
