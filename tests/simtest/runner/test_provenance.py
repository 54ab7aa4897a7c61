"""No change of code, data or software puts old and new fits in one table without a word."""

import dataclasses
import json
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import simtest
from simtest import InputError
from simtest.cli import app
from simtest.rlang import script
from simtest.runner.ledger import read_ledger
from simtest.runner.provenance import installed
from simtest.runner.provenance.objects import Reached
from simtest.runner.provenance.source import needed
from simtest.runner.resuming import Resuming
from simtest.runner.study import run_experiment
from simtest.study.resolved import rebuild

OUT = Path("out")
STORED = Path(__file__).parents[1] / "results"
FIT = "import simtest\n{}\ndef fit(data):\n    {}\n    return simtest.Fit([simtest.Estimate('M', value)])\n"
MINE = {"use": "mine.py:fit"}
pytestmark = pytest.mark.filterwarnings("ignore:The results as they were")


@pytest.mark.parametrize(
    ("top", "inside", "file", "form"),
    [
        ("import helper", "value = helper.deep.X", "deep.py", "X = {}"),
        ("", "from helper import deep; value = deep.X", "deep.py", "X = {}"),
        ("import numpy as np\nvalue = np.loadtxt(__file__[:-7] + 'x.txt')", "pass", "x.txt", "{}"),
        ("", "value = float(open(__file__[:-7] + 'x' + '.txt').read())", "x.txt", "{}"),
    ],
    ids=["module", "module in a function", "data on import", "data in a fit"],
)
def test_an_edit_of_what_an_estimator_imports_or_reads(toy, run, tmp_path, top, inside, file, form):
    Path("mine.py").write_text(FIT.format(top, inside))
    Path("helper.py").write_text("import deep")
    table = toy({"use": f"{tmp_path / 'mine.py'}:fit"}, {})
    Path(file).write_text(form.format(1))
    run(table, 2, out=OUT)
    assert (run(table, 3, out=OUT).sel(estimator="fit")["estimate"] == 1).all()
    Path(file).write_text(form.format(2))
    with pytest.warns(UserWarning, match=f"^'fit' is fitted again: {file} has changed$"):
        assert (run(table, 4, out=OUT).sel(estimator="fit")["estimate"] == 2).all()


def test_a_file_that_was_missing_counts_when_it_comes(toy, run, tmp_path):
    Path("mine.py").write_text(FIT.format("", f"value = float(open({str(tmp_path / 'x.txt')!r}).read())"))
    assert (run(toy(MINE), out=OUT)["status"] == "error").all()
    Path("x.txt").write_text("2")
    with pytest.warns(UserWarning, match=r"x\.txt has changed"):
        assert (run(toy(MINE), out=OUT)["estimate"] == 2).all()


def test_a_module_that_was_missing_counts_when_it_comes(toy, run):
    Path("mine.py").write_text(FIT.format("", "from latecomer import value"))
    assert (run(toy(MINE), 1, out=OUT)["status"] == "error").all()
    Path("latecomer.py").write_text("value = 2")
    with pytest.warns(UserWarning, match=r"fitted again: latecomer\.py is now found"):
        assert (run(toy(MINE), 2, out=OUT)["estimate"] == 2).all()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_files_whose_names_r_works_out_count_and_replay_needs_r_only_for_r(toy, run, monkeypatch):
    Path("mine.R").write_text(
        """for (name in list.files(pattern = "^lib")) source(name)
        fit <- function(data, table) {
          cat(".", file = "calls.log", append = TRUE); readLines(paste0("calls", ".log"), warn = FALSE)
          data.frame(quantity = "M", estimate = value + read.csv(table)$x)
        }"""
    )
    Path("lib.R").write_text("value <- 1")
    Path("x.csv").write_text("x\n10\n")
    table = toy({"use": f"{Path.cwd()}/mine.R:fit", "table": "x.csv"}, {})
    run(table, 1, out=OUT)
    for file, text, value in (("x.csv", "x\n20\n", 21), ("lib.R", "value <- 2", 22)):
        Path(file).write_text(text)
        with pytest.warns(UserWarning, match=f"^'fit' is fitted again: {file} has changed$"):
            assert (run(table, 2, out=OUT).sel(estimator="fit")["estimate"] == value).all()
    monkeypatch.setattr(script, "_sessions", [])
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    words = ["replay", str(OUT), "--replicate", "0", "--estimator", "plain"]
    assert "plain: ok" in CliRunner().invoke(app, words).output


def test_data_that_an_operating_model_reads(toy, run, tmp_path):
    text = Path("toy.py").read_text()
    Path("model.py").write_text(
        text.replace("reporting=0.5", f"reporting=np.loadtxt({str(tmp_path / 'x.txt')!r})")
    )
    Path("x.txt").write_text("0.5")
    table = toy(model={"preset": "model.py:stock"})
    run(table, out=OUT)
    Path("x.txt").write_text("0.6")
    with pytest.raises(InputError, match=r"in scenario 'base', x\.txt has changed"):
        run(table, 8, out=OUT)


def test_an_operating_model_that_cannot_repeat_itself_is_found_out(toy, run):
    text = (
        Path("toy.py").read_text().replace("Truth(M=settings.M", "Truth(M=np.random.default_rng().random()")
    )
    Path("toy.py").write_text(text)
    run(toy(), out=OUT)
    assert "different true values" in run(toy({}, {"label": "later"}), out=OUT).attrs["caveats"]


NOTEBOOK = """
import dataclasses, functools, re
import numpy as np, pandas as pd, simtest
TABLE = pd.DataFrame({"x": np.arange(5000.0)})
ARRAY = np.zeros(5000)
UNUSED = 1
class Curve:
    slope = 1.0
    def __init__(self, start): self.start = start
    @property
    def at(self): return self.start + self.slope + 0.0
@dataclasses.dataclass
class Prior:
    mean: float = 0.0
class Options(simtest.Settings):
    shift: float = 0.0
    def twice(self): return 2 * self.shift
CURVE, PATTERN = Curve(0.0), re.compile("a")
@functools.cache
def cached(): return 0.0 * 1
def add(a, b): return a + b
PARTIAL = functools.partial(add, 0.0)
@simtest.estimator(gives=["M"])
def fit(data, settings: Options):
    value = TABLE.x[2500] + ARRAY[2500] + CURVE.at + Prior().mean + cached() + PARTIAL(0) + settings.twice()
    return simtest.Fit([simtest.Estimate("M", value + len(PATTERN.pattern) + lib.SHIFT)])
"""


def notebook(text=NOTEBOOK):
    module = types.ModuleType("own_lib")
    vars(module).update(__file__="/notebooks/own_lib.py", SHIFT=0.0)
    cells = {"__name__": "__main__", "lib": module}
    exec(text, cells)
    return cells


@pytest.mark.parametrize(
    "edit",
    [
        "TABLE.loc[2500, 'x'] += 1e-9",
        "ARRAY[2500] = 1",
        "CURVE.start = 1",
        "Curve.slope = 2.0",
        "Curve.at = property(lambda self: 0.0)",
        "Options.twice = lambda self: 1",
        "cached = functools.cache(lambda: 1.0)",
        "PARTIAL = functools.partial(add, 1.0)",
        "PATTERN = re.compile('ab')",
        "lib.SHIFT = 1.0",
        "Prior.__init__.__defaults__ = (1.0,)",
    ],
)
def test_every_object_that_a_notebooks_function_reaches_counts(edit):
    cells = notebook()
    before = Reached({"": cells["fit"]}).digests
    exec(edit, cells)
    assert Reached({"": cells["fit"]}).digests != before


def test_an_edited_notebook_object_is_named_and_running_the_cells_again_is_no_change(toy, run):
    text = NOTEBOOK.replace("@functools.cache", "")  # which cannot be sent from a notebook
    cells = notebook(text)
    run(toy({"use": cells["fit"]}), 2, out=OUT)
    files = set(OUT.glob("batches/*"))
    cells["fit"](simtest.Observations())
    for same in (cells, notebook("\n" + text.replace("UNUSED = 1", "UNUSED = 2"))):
        assert (run(toy({"use": same["fit"]}), 2, out=OUT)["estimate"] == 2502).all()
    assert set(OUT.glob("batches/*")) == files
    cells["CURVE"].start = 1.0
    with pytest.warns(UserWarning, match="'fit' is fitted again: CURVE has changed$"):
        assert (run(toy({"use": cells["fit"]}), 4, out=OUT)["estimate"] == 2503).all()


def test_a_module_that_a_script_has_imported_goes_to_the_workers(toy, run, monkeypatch, tmp_path):
    Path("own_helper.py").write_text("def value():\n    return 5.0")
    monkeypatch.syspath_prepend(tmp_path)
    exec(FIT.format("import own_helper", "value = own_helper.value()"), cells := {"__name__": "__main__"})
    Path("own_helper.py").unlink()
    try:
        assert (run(toy({"use": cells["fit"]}))["estimate"] == 5).all()
    finally:
        del sys.modules["own_helper"]


FILE = """
import numpy as np
import patch
RATES, SIZE = {"a": 1}, 3
def tune(): RATES["a"] = 2
class Kind: weight = 1
def fit(data, kind: "Kind"): return RATES, np.pi
def other(data): return SIZE, done
done = tune()
if __name__ == "__main__": print(1)
"""


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("SIZE, done", "SIZE + 1, done", False),
        ("print(1)", "print(2)", False),
        ("numpy as np", "numpy as np, scipy  # more", False),
        ("class Kind:", "def data(): pass\nclass Kind:", False),
        ('"a": 1', '"a": 0', True),
        ("= 2", "= 3", True),
        ("weight = 1", "weight = 2", True),
        ("import patch", "", True),
        ("done =", "RATES['b'] = 1\ndone =", True),
        ("def other", "@register\ndef other", True),
    ],
)
def test_the_part_of_a_file_that_a_function_needs(old, new, matters):
    before, after = (needed(text, "fit", frozenset({"patch"})) for text in (FILE, FILE.replace(old, new)))
    assert (before != after) == matters


def test_a_function_that_looks_names_up_needs_its_whole_file():
    text = "def a(): return 1\ndef fit(name): return globals()[name]()"
    assert needed(text, "fit") != needed(text.replace("1", "2"), "fit")


def made_with(**versions):
    manifest = json.loads((OUT / "run.json").read_text())
    manifest["versions"] |= versions
    (OUT / "run.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize("name", ["tuna-simtest", "simtest code", "numpy", "jaxlib", "python"])
def test_an_upgrade_is_refused_until_the_user_chooses(toy, run, name):
    run(toy(), out=OUT)
    made_with(**{name: "0.0.7"})
    before = {path: path.read_bytes() for path in OUT.rglob("*.*")}
    for table in (toy(replicates=8), toy({}, {"label": "new"}), toy(vary={"M": [1, 2]})):
        with pytest.raises(InputError, match=r"made with \w+ .*0\.0.* \(now .*--refit.*--mix"):
            run(table, out=OUT, resuming=Resuming())
    assert {path: path.read_bytes() for path in OUT.rglob("*.*")} == before


def test_after_an_upgrade_fits_are_mixed_openly_or_made_again(toy, run):
    run(toy(), out=OUT)
    made_with(numpy="0.7")
    with pytest.warns(UserWarning, match="needs no new fits. It was made with numpy 0.7"):
        run(toy(), out=OUT, resuming=Resuming())
    mixed = run(toy(), 8, out=OUT, resuming=Resuming(mix=True))
    assert f"different software: numpy 0.7 and {np.__version__}" in mixed.attrs["caveats"]
    assert json.loads(mixed.attrs["versions"])["numpy"] == f"0.7, {np.__version__}"
    with pytest.warns(UserWarning, match="made with numpy 0.7 .* are made again"):
        xr.testing.assert_identical(run(toy(), 8, out=OUT, resuming=Resuming(refit=True)), run(toy(), 8))
    xr.testing.assert_identical(simtest.open_results(OUT / "earlier/1"), mixed)
    xr.testing.assert_identical(run(toy(), 9, out=OUT), run(toy(), 9))


def test_a_worker_with_other_libraries_is_refused_or_recorded_as_itself(toy, run, cluster, monkeypatch):
    here = cluster.installed
    monkeypatch.setattr(cluster, "installed", here._replace(versions=here.versions | {"numpy": "0.7"}))
    with pytest.raises(InputError, match=r"a worker has numpy \S+, where this machine has 0\.7"):
        run(toy())
    assert json.loads(run(toy(), resuming=Resuming(mix=True)).attrs["versions"])["numpy"] == np.__version__


def test_the_version_follows_the_code_that_bears_on_fits(monkeypatch, tmp_path):
    files = ["simtest/engine/a.py", "simtest/report/a.py", "operating_models/a.py", "estimators/growth/a.py"]
    for file in files:
        (tmp_path / file).parent.mkdir(parents=True)
        (tmp_path / file).write_bytes(b"x = 1\n")
    monkeypatch.setattr(installed, "_PACKAGE", tmp_path / "simtest")
    monkeypatch.setattr(installed, "_BUILT_INS", tmp_path)
    changes = []
    for file, text in [(files[0], b"x = 1\r\n"), *((file, b"x = 2\n") for file in files)]:
        before = installed.installed()
        (tmp_path / file).write_bytes(text)
        after = installed.installed()
        changes.append([name for name in after._fields if getattr(after, name) != getattr(before, name)])
    assert changes == [[], ["versions"], [], ["versions"], ["estimators"]]


def test_a_run_of_format_1_is_added_to_with_nothing_lost(cluster, tmp_path):
    folder = shutil.copytree(STORED / "format_1", tmp_path / "old")
    old, experiment = simtest.open_results(folder), rebuild(read_ledger(folder).experiment)
    added = dataclasses.replace(experiment.methods[0], label="added")
    grown = dataclasses.replace(experiment, methods=[*experiment.methods, added])
    with pytest.raises(InputError, match=r"its fits were made with simtest 0\..*--mix"):
        run_experiment(grown, cluster, out=folder, resuming=Resuming())
    assert not (folder / ".lock").exists()
    assert (folder / "run.json").read_bytes() == (STORED / "format_1" / "run.json").read_bytes()
    results = run_experiment(grown, cluster, out=folder, resuming=Resuming(mix=True))
    earlier = results.isel(target=slice(old.sizes["target"]))
    xr.testing.assert_equal(earlier[list(old.data_vars)], old)
    np.testing.assert_array_equal(results["estimate"][..., -1], old["estimate"][..., 0])
    assert all(
        file.read_bytes() == (folder / "batches" / file.name).read_bytes()
        for file in (STORED / "format_1").glob("batches/*")
    )


def test_fits_to_the_first_releases_fish_are_never_mixed_with_new_ones(toy, run):
    table = toy({"use": "fabens"}, operating_model={"preset": "skipjack"})
    run(table, 1, out=OUT)
    manifest = json.loads((OUT / "run.json").read_text())
    del manifest["versions"]["simtest code"]
    (OUT / "run.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=r"other simulated fish.*--refit"):
        run(table, 2, out=OUT, resuming=Resuming(mix=True))


def test_a_run_of_format_2_keeps_its_fits_and_knows_what_made_them(run, tmp_path, monkeypatch):
    """Saved with `scale = 2`, and then with 3 and a chained estimator. It is never made again."""
    monkeypatch.chdir(shutil.copytree(STORED / "format_2", tmp_path / "study"))
    saved, files = simtest.open_results(OUT), set(OUT.glob("batches/*"))
    np.testing.assert_array_equal(saved["estimate"][1], [[6, 7], [9, 10], [12, 13]])
    xr.testing.assert_equal(run("study.toml", out=OUT), saved)
    Path("study.toml").write_text(
        Path("study.toml").read_text().replace("scale = 3", "scale = 2").partition("# added")[0]
    )
    with pytest.warns(UserWarning, match="returns to its earlier fits|no longer has 'chained'"):
        np.testing.assert_array_equal(run("study.toml", out=OUT)["estimate"][1, :, 0], [4, 6, 8])
    assert set(OUT.glob("batches/*")) == files
    Path("step.txt").write_text("2")
    with pytest.warns(UserWarning, match=r"'count' is fitted again: step\.txt has changed"):
        run("study.toml", out=OUT)


def test_a_distribution_is_known_by_its_parameters_and_not_by_numpys_global_state():
    from scipy.stats import norm

    before = Reached({"": norm(0, 1)}).digests
    norm.rvs()
    assert Reached({"": norm(0, 1)}).digests == before != Reached({"": norm(0, 2)}).digests
