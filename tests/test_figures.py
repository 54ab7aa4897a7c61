"""The manual's figures are those of the studies as they are shipped."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import simtest
from simtest.study.loading import load_experiment

DOCS = Path(__file__).parent.parent / "docs"
PAGES = {path.relative_to(DOCS): path.read_text(encoding="utf-8") for path in DOCS.rglob("*.md")}
FINDINGS = PAGES[Path("findings.md")]
STUDIES = sorted(path.stem for path in (DOCS / "figures").glob("*.csv"))


def write(docs, *arguments):
    command = [sys.executable, docs / "figures" / "write.py", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(DOCS, tmp_path / "docs", ignore=shutil.ignore_patterns("*.png"))


@pytest.mark.parametrize("study", STUDIES)
def test_a_summary_has_the_shipped_cases_and_replicates(study):
    experiment, summary = load_experiment(study), pd.read_csv(DOCS / "figures" / f"{study}.csv")
    cases = {
        (scenario.name, method.label)
        for scenario in experiment.scenarios
        for method in experiment.methods_in(scenario)
    }
    assert set(zip(summary["scenario"], summary["estimator"], strict=True)) == cases
    assert summary["n"].max() == experiment.replicates


@pytest.mark.parametrize("study", sorted(set(re.findall(r"`simtest run ([a-z-]+)`", FINDINGS))))
def test_a_finding_is_precise_enough(study):
    if study == "unmixed-tags":  # its fits are costly, and its claims are of biases of a quarter or more
        summary = pd.read_csv(DOCS / "figures" / f"{study}.csv").query("estimator == 'spatial-petersen'")
        assert summary[summary["label"].isna()]["relative_bias_mcse"].max() < 0.03
        return
    # A coverage of one half has the largest Monte Carlo error.
    costly = {"bigeye-advice": 0.05, "five-papers": 0.05, "mixing-periods": 0.05}
    assert 0.5 / np.sqrt(pd.read_csv(DOCS / "figures" / f"{study}.csv")["n"].max()) <= costly.get(study, 0.03)


def test_one_command_writes_every_table_and_plot(copy):
    for name, page in PAGES.items():
        emptied = re.sub(r"(<!-- figures: .*? -->\n).*?(<!-- end -->)", r"\1\2", page, flags=re.DOTALL)
        (copy / name).write_text(emptied, encoding="utf-8")
    write(copy)
    assert {name: (copy / name).read_text(encoding="utf-8") for name in PAGES} == PAGES
    plots = re.findall(r"\(figures/([a-z-]+\.png)\)", FINDINGS)
    assert len(plots) == 10
    assert sorted(path.name for path in (copy / "figures").glob("*.png")) == sorted(plots)
    assert all(imread(copy / "figures" / plot).std() > 0.05 for plot in plots)


@pytest.mark.slow
def test_a_new_run_replaces_its_figures(copy, tmp_path):
    simtest.run("double-tags", replicates=3, workers=1, out=tmp_path / "runs" / "double-tags")
    write(copy, "--runs", tmp_path / "runs")
    assert set(pd.read_csv(copy / "figures" / "double-tags.csv")["n"]) == {3}
    assert (copy / "findings.md").read_text(encoding="utf-8") != FINDINGS
    assert (copy / "figures" / "slow-mixing.csv").read_bytes() == (
        DOCS / "figures" / "slow-mixing.csv"
    ).read_bytes()
