import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from simtest import InputError, summarise
from simtest.cli.study_table import print_study
from simtest.report import write_report
from simtest.results.layout import WARNED
from simtest.results.remarks import kind_of
from simtest.review.study import Study
from simtest.runner.ledger import read_ledger
from simtest.runner.resuming import Resuming
from simtest.runner.study import run_experiment
from simtest.study.resolved import rebuild

TESTS = Path(__file__).parents[2]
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


def shown(results, folder, capsys):
    """The terminal's text in one line, and the page."""
    print_study(Study.of(results))
    write_report(results, folder / "page.html")
    return " ".join(capsys.readouterr().out.split()), (folder / "page.html").read_text("utf-8")


def test_the_terminal_and_the_page_count_them(toy, run, tmp_path, capsys):
    printed, page = shown(run(toy(WARY), 10), tmp_path, capsys)
    assert all("Of 9 ok fits, 4 (44.4%) had a warning." in text for text in (printed, page))
    assert "wary 3/9 poor_fit: P is 0.001 wary 2/9 trend: <b>returns</b> fall" in printed
    assert "44.4 50.0 0.0 44.4 75.0" in printed
    assert "Of 4 estimates of M over 25% off, 3 had a warning." in page
    assert "&lt;b&gt;returns" in page


def test_a_note_of_collinearity_in_every_fit_is_counted_and_shown(run, tmp_path, capsys):
    results = run(TESTS / "cases/fits/notes-in-a-study.toml")
    kinds = Study.of(results).remarks.kinds
    assert kinds.loc[kinds["message"].str.contains("collinear"), "n"].tolist() == [5]
    assert all("collinear" in text for text in shown(results, tmp_path, capsys))


def test_the_first_releases_fits_have_unknown_warnings_when_resumed(cluster, tmp_path, capsys):
    folder = shutil.copytree(TESTS / "simtest/results/format_1", tmp_path / "old")
    experiment = dataclasses.replace(rebuild(read_ledger(folder).experiment), replicates=6)
    results = run_experiment(experiment, cluster, out=folder, resuming=Resuming(mix=True))
    first = results.isel(scenario=0, target=0)
    np.testing.assert_array_equal(first["estimate"], [1, 2, 3, 4, 5, 6])
    np.testing.assert_array_equal(first["warned"], [np.nan] * 4 + [0, 0])
    assert summarise(results)["n_warned"].isnull().all()
    words = "Of 4 ok fits, none had a warning. Warnings and notes are unknown for 14 other ok fits"
    assert all(words in text for text in shown(results, tmp_path, capsys))


def test_a_run_resumes_after_a_release_adds_settings_but_not_after_it_changes_one(toy, run, tmp_path):
    manifest = tmp_path / "out/run.json"
    run(toy(), 1, out=manifest.parent)
    saved = json.loads(manifest.read_text())
    settings = saved["experiment"]["scenarios"][0]["settings"]
    del settings["sd"], saved["experiment"]["estimators"][0]["defaults"]["at"]
    manifest.write_text(json.dumps(saved))
    with pytest.raises(InputError, match=r"sd was not set, and is now 0.5"):
        run(toy(model={"sd": 0.5}), 2, out=manifest.parent)
    assert run(toy(), 2, out=manifest.parent).sizes["replicate"] == 2
    settings["M"] = 2.0
    manifest.write_text(json.dumps(saved))
    with pytest.raises(InputError, match=r"M was 2.0, and is now 1.0"):
        run(toy(), 3, out=manifest.parent)
