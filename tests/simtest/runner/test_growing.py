"""A study that is added to, changed, stopped or made in parts equals one that is made at once."""

import json
import shutil
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import simtest
from simtest import InputError
from simtest.cli import main
from simtest.runner import dispatch, merging
from simtest.runner.folder import batch_files, claimed
from simtest.runner.resuming import Resuming

OUT = Path("out")
COUNTED = """
import simtest
from simtest.toolkit import Notes

def log(name):
    with open({log!r}, "a") as file:
        file.write(name + "\\n")

def first(data, scale: float = 1.0):
    log("first")
    seen, replicate, notes = float(data.notes[0]), int(data.notes[1]), Notes()
    if replicate == 2:
        raise ValueError("no good")
    if replicate % 2:
        notes.warn("trend", f"it fell by {{seen}}")
    months = sorted("123", reverse=replicate == 3)
    rows = [simtest.Estimate("F", seen * int(month), label=month) for month in months]
    return simtest.Fit([*rows, simtest.Estimate("M", seen * scale)], notes=notes)

def second(data, F: dict = simtest.setting({{}}, "F", labelled=True)):
    log("second")
    return simtest.Fit([simtest.Estimate("M", next(iter(F.values())))])

def other(data):
    log("other")
    return simtest.Fit([simtest.Estimate("M", 1.0)] + [simtest.Estimate("F", 1.0, label="1")] * (data.notes[1] == "0"))
"""
FIRST, OTHER = ({"use": f"counted.py:{name}"} for name in ("first", "other"))
SECOND = {"use": "counted.py:second", "F": {"from": "first"}}
TWO = {"M": [1, 2]}


@pytest.fixture
def calls(toy, tmp_path):
    """How often each estimator has been fitted since this was last asked."""
    log = tmp_path / "calls.log"
    Path("counted.py").write_text(COUNTED.format(log=str(log)))

    def calls():
        made = Counter(log.read_text().split()) if log.exists() else {}
        log.unlink(missing_ok=True)
        return made

    return calls


@pytest.fixture
def merge(monkeypatch):
    """Without the report, which takes most of the time."""
    monkeypatch.setattr(merging, "save_study", lambda results, folder: None)
    return lambda *runs, **options: simtest.merge(runs, "merged", **options)


def said(call):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        results = call()
    return results, " ".join(str(note.message) for note in notes)


def test_only_what_is_added_is_fitted_and_the_file_is_that_of_one_sitting(toy, run, calls):
    run(toy(FIRST, vary={"M": [2]}), 4, out=OUT)
    calls()
    run(toy(OTHER, SECOND, FIRST, vary={"M": [2]}), 4, out=OUT)
    assert calls() == {"other": 4, "second": 3}
    _, notes = said(lambda: run(toy(OTHER, SECOND, FIRST, vary=TWO), 6, out=OUT))
    assert (calls(), notes) == ({"first": 8, "other": 8, "second": 7}, "")
    run(toy(OTHER, SECOND, FIRST, vary=TWO), 6, out=Path("once"))
    assert (OUT / "results.nc").read_bytes() == Path("once/results.nc").read_bytes()


def test_a_source_that_was_not_kept_is_fitted_again_for_a_new_chain(toy, run, calls):
    narrow = FIRST | {"keep": "M"}
    run(toy(narrow), out=OUT)
    calls()
    grown = run(toy(narrow, SECOND), out=OUT)
    assert calls() == {"first": 5, "second": 5}
    xr.testing.assert_identical(grown, run(toy(narrow, SECOND)))


def test_a_scenario_keeps_its_fits_when_a_new_factor_renames_it(toy, run, calls):
    run(toy(FIRST), out=OUT)
    calls()
    grown = run(toy(FIRST, vary=TWO), out=OUT)
    assert calls() == {"first": 6}
    xr.testing.assert_identical(grown, run(toy(FIRST, vary=TWO)))


def test_a_change_remakes_one_estimator_and_its_chain_and_can_be_undone(toy, run, calls):
    table, changed = toy(FIRST, SECOND, OTHER), toy(FIRST | {"scale": 2.0}, SECOND, OTHER)
    before = run(table, out=OUT)
    calls()
    after, notes = said(lambda: run(changed, out=OUT))
    assert calls() == {"first": 6, "second": 5}
    assert "'first' is fitted again: scale was not set, and is now 2.0" in notes
    assert "'second' is fitted again: it draws on 'first'" in notes
    xr.testing.assert_identical(simtest.open_results(OUT / "earlier/1"), before)
    undone, notes = said(lambda: run(table, out=OUT))
    assert (calls(), "returns to its earlier fits" in notes) == ({}, True)
    xr.testing.assert_identical(undone, before)
    xr.testing.assert_identical(after, run(changed))


def test_an_estimator_is_not_remade_for_its_neighbours_in_a_file(toy, run, calls):
    run(toy(FIRST, OTHER), out=OUT)
    calls()
    text = Path("counted.py").read_text().replace('"M", 1.0', '"M", 3.0')
    Path("counted.py").write_text(f"# new\nimport math\n{text}\ndef newer(data):\n    return math.pi")
    results, notes = said(lambda: run(toy(FIRST, OTHER), out=OUT))
    assert calls() == {"other": 6}
    assert "'other' is fitted again: counted.py has changed" in notes
    assert (results.sel(estimator="other").sel(quantity="M")["estimate"] == 3).all()


def test_a_changed_scenario_is_remade_only_when_asked(toy, run, calls):
    cases = lambda M: toy(FIRST, scenarios=[{"name": "a"}, {"name": "b", "M": M}])  # noqa: E731
    before = run(cases(2), out=OUT)
    with pytest.raises(InputError, match=r"in scenario 'b', M was 2\.0, and is now 3\.0.*--refit"):
        run(cases(3), out=OUT, resuming=Resuming(mix=True))
    calls()
    after, _ = said(lambda: run(cases(3), out=OUT, resuming=Resuming(refit=True)))
    assert calls() == {"first": 6}
    xr.testing.assert_identical(after, run(cases(3)))
    xr.testing.assert_identical(simtest.open_results(OUT / "earlier/1"), before)


def test_results_without_their_batches_are_not_written_over(toy, run):
    before = run(toy(), out=OUT)
    shutil.rmtree(OUT / "batches")
    said(lambda: run(toy({"reporting": 0.5}), out=OUT))
    xr.testing.assert_identical(simtest.open_results(OUT / "earlier/1"), before)


WHOLE = {"vary": TWO, "uncertain": {"sd": {"uniform": [0.1, 0.2]}}, "replicates": 7}


@pytest.mark.parametrize(
    "halves",
    [
        [((FIRST, SECOND, OTHER), {}, part) for part in ("2/2", "1/2")],
        [((FIRST, SECOND, OTHER), {"vary": {"M": [M]}}, None) for M in (1, 2)],
        [((FIRST, SECOND), {}, None), ((OTHER,), {}, None)],
        [((FIRST, SECOND, OTHER), {"replicates": 5}, None), ((FIRST, SECOND, OTHER), {}, "2/2")],
    ],
    ids=["replicates", "scenarios", "estimators", "overlapping"],
)
def test_merged_halves_equal_the_whole(toy, run, calls, merge, halves):
    for name, (estimators, keys, part) in zip("ab", halves, strict=True):
        run(toy(*estimators, **WHOLE | keys), out=Path(name), part=part)
    calls()
    merged, table = merge("a", "b"), toy(FIRST, SECOND, OTHER, **WHOLE)
    xr.testing.assert_identical(run(table, out=Path("merged")), merged)
    assert calls() == {}
    xr.testing.assert_identical(merged, run(table))


def test_a_merge_leaves_out_what_a_change_has_replaced_and_says_what_it_lacks(toy, run, calls, merge):
    table = toy(FIRST | {"scale": 2.0}, SECOND, OTHER)
    run(toy(FIRST, SECOND, OTHER), out=Path("a"), part="1/3")
    part, _ = said(lambda: run(table, out=Path("a"), part="1/3"))
    assert "replicates 0 to 1 of 6" in part.attrs["caveats"]
    run(table, out=Path("b"), part="3/3")
    merged = merge("a", "b")
    assert "12 of the 18 fits" in merged.attrs["caveats"]
    assert (merged["status"][:, 2:4] == "").all()
    calls()
    finished = run(table, out=Path("merged"))
    assert calls() == {"first": 2, "second": 1, "other": 2}
    xr.testing.assert_identical(finished, run(table))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda toy: toy(seed=2), "a has seed 1 and b has 2"),
        (
            lambda toy: toy({"reporting": 0.5}),
            "estimator 'plain' is not the same in a and b: .*reporting was",
        ),
        (lambda toy: toy(model={"sd": 0.5}), "scenario 'base' is not the same in a and b: .*sd was"),
    ],
)
def test_unlike_runs_are_not_merged(toy, run, merge, other, words):
    run(toy(), out=Path("a"))
    run(other(toy), out=Path("b"))
    with pytest.raises(InputError, match=words):
        merge("a", "b")
    assert not Path("merged").exists()
    with pytest.raises(InputError, match="needs a new folder"):
        simtest.merge(["a"], "b")


def test_runs_of_different_software_are_merged_only_when_asked(toy, run, merge):
    for part in "12":
        run(toy(), out=Path(part), part=f"{part}/2")
    manifest = json.loads(Path("2/run.json").read_text())
    manifest["versions"]["scipy"] = "0.9"
    Path("2/run.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=r"different software: scipy \S+ against 0\.9\. --mix"):
        merge("1", "2")
    assert "and 0.9" in merge("1", "2", mix=True).attrs["caveats"]


@pytest.mark.parametrize("part", ["0/2", "3/2", "half", "1/7"])
def test_impossible_parts_are_refused(toy, run, part):
    with pytest.raises(InputError, match=r"^part: "):
        run(toy(), part=part)


def test_a_stopped_run_has_a_partial_report_and_goes_on(toy, run, monkeypatch, capsys):
    table = toy({}, {"use": "toy.py:wary"}, vary={"M": [1, 2, 3]}, replicates=12)
    whole = run(table)

    def stop(done, total, threads):
        if done > 14:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(dispatch, "BATCH_SECONDS", (0, 0))
        run(table, out=OUT, progress=stop)
    made = sum(len(span) for _, span, _ in batch_files(OUT))
    with claimed(OUT), pytest.raises(SystemExit, match="0"):  # as if it were still running
        main(["report", "out"])
    assert not (OUT / "results.nc").exists()
    with pytest.raises(SystemExit, match="0"):
        main(["report", "out"])
    words = f"partial: {2 * made} of the 72 fits"
    assert words in capsys.readouterr().out
    assert all(words in (folder / "report.html").read_text("utf-8") for folder in (OUT, OUT / "partial"))
    partial = simtest.open_results(OUT)
    assert simtest.summarise(partial)["n"].sum() == 2 * made
    done = partial["status"].values != ""
    np.testing.assert_array_equal(
        partial["estimate"].values[done], whole.sel(scenario=partial["scenario"])["estimate"].values[done]
    )
    xr.testing.assert_identical(run(table, out=OUT), whole)


def test_a_summary_that_is_open_in_excel_leaves_no_stale_report(toy, run, monkeypatch):
    from simtest.runner.outputs import save_study

    real = Path.replace

    def replace(scratch, target):
        if target.name == "summary.csv":
            raise PermissionError(13, "Access is denied")
        return real(scratch, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(InputError, match=r"summary\.csv: .*Excel.*other files are up to date"):
        run(toy(), out=OUT, finish=save_study)
    assert "6 replicates" in (OUT / "report.html").read_text("utf-8")


def test_the_order_of_uncertain_inputs_is_no_change(toy, run, calls):
    doubts = {"M": {"uniform": [1, 2]}, "sd": {"uniform": [0.1, 0.2]}}
    first = run(toy(OTHER, uncertain=doubts), 2, out=OUT)
    again = run(toy(OTHER, uncertain=dict(reversed(doubts.items()))), 2, out=OUT)
    assert calls() == {"other": 2}
    np.testing.assert_array_equal(again["draw"], first["draw"][:, ::-1])
    with pytest.raises(InputError, match=r"uncertain\.M\.uniform\[2\] was 2.0, and is now 3.0"):
        run(toy(OTHER, uncertain=doubts | {"M": {"uniform": [1, 3]}}), 2, out=OUT)


def test_a_longer_timeout_says_which_fits_it_does_not_bring_back(toy, run):
    estimators = {"trouble": "hang", "label": "slow"}, {}
    run(toy(*estimators, timeout=0.5), 1, out=OUT)
    with pytest.warns(UserWarning, match="^Fits of 'slow' that ran past the earlier timeout are not made"):
        run(toy(*estimators, timeout=9), 1, out=OUT)


def test_outside_replicates_may_be_added_to_and_move_with_their_study(run, tmp_path, monkeypatch):
    def write(number, folder="sims", fish=None):
        Path(folder, f"sim{number}").mkdir(parents=True)
        Path(folder, f"sim{number}", "releases.csv").write_text(
            f"group,date,count\na,2000-01,{fish or number}"
        )
        Path(folder, "truth.csv").write_text("quantity,truth\nM,1")

    def counts(folder="sims"):
        table = {"operating_model": {"folder": folder}, "estimators": [{"use": "own.py:count"}]}
        return run(table, out=OUT)["estimate"].to_numpy().ravel().tolist()

    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    Path("own.py").write_text(
        "from simtest import *\ndef count(data): return Fit([Estimate('M', data.releases['count'].sum())])"
    )
    write(2)
    write(3)
    assert counts() == [2, 3]
    batches = len(list(batch_files(OUT)))
    monkeypatch.chdir((tmp_path / "here").rename(tmp_path / "there"))
    write(4)
    assert counts() == [2, 3, 4]
    assert len(list(batch_files(OUT))) == batches + 1
    for number in (2, 3, 4):
        write(number, "others", fish=9)
    with pytest.raises(InputError, match="in scenario 'base', folder"):
        counts("others")
    write(1)
    with pytest.raises(InputError, match="in scenario 'base', replicates"):
        counts()
