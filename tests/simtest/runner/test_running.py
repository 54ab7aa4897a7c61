import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import simtest
from simtest.contracts.streams import Streams
from simtest.results import failures, netcdf, summary_table
from simtest.runner import dispatch, fitter
from simtest.runner.precision import precision
from simtest.runner.study import run_experiment
from simtest.study.loading import load_experiment


def test_results_hold_each_replicates_own_draw_and_truth(toy, run):
    results = run(toy(seed=7, vary={"M": [1.0, 2.0]}))
    noise = [Streams(7, replicate)["noise"].normal(0, 0.1) for replicate in range(6)]
    assert results["estimate"].dims == ("scenario", "replicate", "target")
    assert list(results["scenario"]) == ["M=1.0", "M=2.0"]
    for M in (1.0, 2.0):
        one = results.sel(M=M).sel(quantity="M")
        np.testing.assert_allclose(one["estimate"], M + np.array(noise))
        assert (one["truth"] == M).all()
        assert one["unit"] == "1/year"
    assert results.attrs["seed"] == 7
    assert json.loads(results.attrs["experiment"])["scenarios"][1]["settings"]["sd"] == 0.1
    assert json.loads(results.attrs["versions"])["numpy"] == np.__version__


def test_workers_and_batches_change_nothing_and_leave_nothing(toy, run, monkeypatch, tmp_path):
    table = toy({}, {"use": "toy.py:careless"}, vary={"M": [1, 2]})
    one = run(table, 12)
    monkeypatch.setattr(dispatch, "BATCH_SECONDS", (0, 0))
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    xr.testing.assert_identical(one, simtest.run(table, replicates=12, workers=2))
    assert len(np.unique(one.sel(estimator="careless")["estimate"])) == 12
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["scratch", "toy.py"]


def test_targets_may_differ_between_scenarios_and_replicates(toy, run):
    monthly = {"use": "toy.py:monthly", "F": {"1": 0.2, "2": 0.2, "10": 0.2}}
    cases = [{"name": "short"}, {"name": "long", "months": 10}]
    results = run(toy(monthly, {"only": "long"}, scenarios=cases))
    assert list(results.sel(quantity="F")["label"]) == ["1", "2", "10"]
    assert list(results.sel(case="long").sel(quantity="Z")["status"][:2]) == ["no_data", "ok"]
    assert (results.sel(case="short").sel(estimator="plain")["status"] == "").all()
    assert results.sel(case="short").sel(label="10")["truth"].isnull().all()
    table = summary_table(simtest.summarise(results))
    assert list(table.query("estimator == 'plain'")["scenario"]) == ["long"]
    assert failures(results).empty


def test_keep_records_only_the_quantities_named(toy, run):
    results = run(toy({"use": "toy.py:monthly", "F": {"1": 0.2}, "keep": ["F"]}))
    assert list(results["quantity"]) == ["F"]


def test_failures_cost_only_their_own_cells(toy, run):
    troubles = [{"label": name, "trouble": name, "at": 2} for name in ("raise", "nan", "stray")]
    results = run(toy(*troubles, {"label": "always", "trouble": "raise"}, {}))
    summary = summary_table(simtest.summarise(results))
    assert list(summary["n_ok"]) == [5, 5, 5, 0, 6]
    assert list(summary["n_error"]) == [1, 1, 0, 6, 0]
    assert list(summary["truth"]) == [1] * 5
    assert float(results["estimate"].max()) < 2
    assert failures(results).to_numpy().tolist() == [
        ["base", "raise", "error", "RuntimeError: it broke", 1, 2],
        ["base", "nan", "error", "returned NaN for M", 1, 2],
        ["base", "stray", "not_converged", "it wandered", 1, 2],
        ["base", "always", "error", "RuntimeError: it broke", 6, 0],
    ]


def test_an_estimator_that_declares_nothing_and_never_works_is_counted(toy, run):
    table = summary_table(simtest.summarise(run(toy({"use": "toy.py:monthly"}))))
    assert table[["estimator", "n", "n_error"]].to_numpy().tolist() == [["monthly", 6, 6]]


def test_a_study_without_recaptures_has_no_data(toy, run):
    results = run(toy({"use": "shedding-regression"}, {}))
    assert set(results.sel(estimator="shedding-regression")["status"].to_numpy().ravel()) == {"no_data"}
    assert (results.sel(estimator="plain")["status"] == "ok").all()


@pytest.mark.skipif(sys.platform == "win32", reason="the toy calls the C library")
def test_a_hang_or_a_crash_in_compiled_code_costs_only_its_own_cell(toy, run):
    hang, crash = ({"label": name, "trouble": name, "at": 1} for name in ("hang", "crash"))
    results = run(toy({"label": "before"}, hang, crash, {"label": "after"}, timeout=1.5))
    assert failures(results).to_numpy().tolist() == [
        ["base", "hang", "timeout", "the fit ran past the timeout", 1, 1],
        ["base", "crash", "error", "the fit killed its process (SIGSEGV)", 1, 1],
    ]
    for label in ("before", "after"):
        np.testing.assert_array_equal(
            results.sel(estimator=label)["estimate"], run(toy())["estimate"][..., 0]
        )


def test_compilation_does_not_count_against_the_timeout(toy, run):
    Path("slow.py").write_text(
        "import time, jax, simtest\n"
        "@jax.jit\n"
        "def double(x):\n"
        "    time.sleep(3)\n"
        "    return 2 * x\n"
        "jax.devices()\n"
        "def slow(data):\n"
        "    return simtest.Fit([simtest.Estimate('M', double(1.0))])\n"
    )
    assert (run(toy({"use": "slow.py:slow"}, timeout=2))["status"] == "ok").all()


@pytest.mark.skipif(sys.platform != "linux", reason="reads the names of threads from /proc")
def test_workers_have_one_thread_for_xla_and_blas(toy, run):
    assert (run(toy({"use": "toy.py:threads"}), 1)["estimate"] == 1).all()


def test_the_compilation_cache_is_the_users_unless_they_chose_one(monkeypatch, tmp_path):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "chosen")
    assert fitter.environment()["JAX_COMPILATION_CACHE_DIR"] == "chosen"
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert Path(fitter.environment()["JAX_COMPILATION_CACHE_DIR"]) == tmp_path / "simtest" / "jax"


def test_an_operating_model_that_raises_is_named_with_its_line(toy, run):
    with pytest.raises(
        simtest.InputError, match=r"'base', replicate 3: toy.py, line \d+: ZeroDivisionError: no"
    ):
        run(toy(model={"fails_in": 3}))


def test_functions_from_python_run_and_are_told_apart(toy, run, tmp_path):
    def constant(value):
        return {"use": lambda data: simtest.Fit([simtest.Estimate("M", value)])}

    for _ in range(2):
        assert (run(toy(constant(3.0)), out=tmp_path / "out")["estimate"] == 3).all()
    with pytest.warns(UserWarning, match="is fitted again: value has changed|results as they were"):
        assert (run(toy(constant(4.0)), out=tmp_path / "out")["estimate"] == 4).all()


def test_a_search_can_add_replicates_to_some_scenarios(toy, run, cluster, tmp_path):
    table, out = toy(vary={"M": [1, 2, 3]}), tmp_path / "out"
    run(table, out=out)
    before = set(out.glob("batches/*"))
    raced = run_experiment(replace(load_experiment(table), replicates=9), cluster, out=out, scenarios=[2])
    xr.testing.assert_equal(raced, run(table, 9).isel(scenario=[2]))
    assert {file.name[0] for file in set(out.glob("batches/*")) - before} == {"2"}


def test_until_mcse_stops_when_precise_enough(toy, run):
    table = toy()
    results = run(table, until=precision(load_experiment(table), 0.02, None))
    summary, n = simtest.summarise(results), results.sizes["replicate"]
    assert max(summary["coverage_mcse"].item(), summary["relative_bias_mcse"].item()) <= 0.02
    assert 50 < n < 400  # 119 would do for a coverage of 0.95, and a few lucky ones must not
    xr.testing.assert_identical(results, run(table, n))


def test_until_mcse_says_when_it_meets_the_cap(toy, run):
    with pytest.warns(UserWarning, match="stopped at the cap of 30 replicates"):
        results = run(toy(), until=precision(load_experiment(toy()), 0.001, 30))
    assert results.sizes["replicate"] == 30


def test_results_too_large_for_memory_give_the_same_summary(toy, run, monkeypatch):
    table = toy({"trouble": "raise", "at": 4}, {"use": "toy.py:monthly", "F": {"1": 0.2}}, vary={"M": [1, 2]})
    small = run(table, 11)
    monkeypatch.setattr(netcdf, "IN_MEMORY", 10)
    monkeypatch.setattr(netcdf, "BLOCK", 12)
    monkeypatch.setattr("simtest.results.layout.BLOCK", 24)
    with run(table, 11) as large:
        assert large.chunks["target"] == (2, 1)
        xr.testing.assert_identical(simtest.summarise(large), simtest.summarise(small))
        assert failures(large).equals(failures(small))
        xr.testing.assert_identical(large.compute(), small)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"workers": 0}, "workers: must be a whole number"),
        ({"workers": 2, "scheduler": "unused"}, "give one or the other"),
        ({"scheduler": 8786}, "expected an address"),
        ({"workers": 1, "max_replicates": 5}, "the cap for until_mcse"),
        ({"workers": 1, "until_mcse": -1}, "until_mcse: must be greater than 0"),
        ({"workers": 1, "until_mcse": 0.1, "max_replicates": 10**9}, "1,000,000,000 replicates were asked"),
    ],
)
def test_bad_options_are_refused(toy, options, words):
    with pytest.raises(simtest.InputError, match=words):
        simtest.run(toy(), **options)
