from pathlib import Path

import pytest

from simtest import InputError
from simtest.study import loading
from simtest.study.loading import bundled_experiments, load_experiment
from simtest.study.resolved import difference, rebuild, resolve

CODE = """
import simtest
from simtest.units import Probability, Rate

class Reporting(simtest.Settings):
    longline: Probability = 0.5

class Stock(simtest.Settings):
    M: Rate = 1.0
    reporting: Reporting = Reporting()

def stock(settings: Stock, streams): ...

@simtest.estimator(gives=["M"])
def guess(data, start: Rate = 1.0): ...
"""
STUDY = """
{top}
[operating_model]
preset = "code.py:stock"
{model}
[[estimators]]
use = "code.py:guess"
{end}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Path("in/code.py").write_text(CODE)

    def load(top="", model="", end="", **options):
        Path("in/study.toml").write_text(STUDY.format(top=top, model=model, end=end))
        return load_experiment("in/study.toml", **options)

    return load


def test_named_scenarios_are_crossed_with_vary(load):
    cases = '[[scenarios]]\nname = "usual"\n[[scenarios]]\nname = "deadly"\nM = "0.25/month"\n'
    experiment = load(model="M = 2", end=cases + "[vary]\nreporting.longline = [0.1, 0.9]")
    assert experiment.name == "study"
    assert experiment.scenarios[1].name == "usual, reporting.longline=0.9"
    assert experiment.scenarios[2].factors == {"case": "deadly", "reporting.longline": 0.1}
    settings = [scenario["settings"] for scenario in resolve(experiment)["scenarios"]]
    assert [(s["M"], s["reporting"]["longline"]) for s in settings] == [
        (2, 0.1),
        (2, 0.9),
        (3, 0.1),
        (3, 0.9),
    ]


def test_a_saved_experiment_is_rebuilt_as_itself(load):
    saved = resolve(load(end='start = "truth"\n[vary]\nM = [1, "0.1/month"]'))
    assert resolve(rebuild(saved)) == saved
    assert difference(saved, saved | {"replicates": 5, "timeout": 1, "description": "new"}) == ""


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"top": "replicate = 5"}, "replicate: unknown setting; did you mean 'replicates'?"),
        ({"top": "replicates = 0"}, "replicates: must be greater than or equal to 1, not 0"),
        ({"top": "replicates = true"}, "replicates: must be a number"),
        ({"top": "seed = -1"}, "seed: must be greater than or equal to 0"),
        ({"top": "seed = "}, "Invalid value (at line 2"),
        ({"top": "replicates = 20_000_000"}, "replicates: 20,000,000 replicates were asked for"),
        ({"model": "M = -1"}, "operating_model.M: must be greater than or equal to 0"),
        (
            {"model": "reporting.longlin = 1"},
            "operating_model.reporting.longlin: unknown setting; did you mean",
        ),
        ({"end": "strat = 1"}, "estimators[1].strat: unknown setting; did you mean 'start'?"),
        ({"end": 'lable = "a"'}, "estimators[1].lable: unknown setting; did you mean 'label'?"),
        ({"end": "start = -1"}, "estimators[1].start: must be greater than or equal to 0"),
        ({"end": 'keep = ["F"]'}, "estimators[1].keep: it does not give 'F'"),
        ({"end": 'only = ["bass"]'}, "estimators[1].only: no scenario is named 'bass'; did you mean 'base'?"),
        ({"end": '[[estimators]]\nuse = "code.py:guess"'}, "estimators[2].label: 'guess' is taken"),
        (
            {"end": '[[estimators]]\nuse = "atrition"'},
            "estimators[2].use: no estimator is named 'atrition'; did",
        ),
        ({"end": '[[estimators]]\nuse = "lost.py:f"'}, "estimators[2].use: in/lost.py: No such file"),
        ({"end": "[[estimators]]\nlabel = 'a'"}, "estimators[2].use: this setting is required"),
        ({"end": "[vary]\nM = [1, -2]"}, "vary.M: must be greater than or equal to 0"),
        ({"end": "[vary]\nM = 1"}, "vary.M: expected a list"),
        ({"end": "[vary]\nM = [1, 1]"}, "vary.M: a value is listed twice"),
        ({"end": "[vary]\n'reprting.longline' = [1]"}, "vary.reprting: unknown setting; did you mean"),
        ({"end": "[vary]\npreset = ['skipjak']"}, "vary.preset: no operating model is named 'skipjak'; did"),
        (
            {"end": f"[vary]\nM = {[*range(200)]}\nx = {[*range(200)]}"},
            "vary: 40,000 scenarios were asked for",
        ),
        (
            {"top": "replicates = 9000000", "end": f"[vary]\nM = {[*range(200)]}"},
            "replicates: 1,800,000,000 fits",
        ),
        ({"end": "[[scenarios]]\nM = 1"}, "scenarios[1].name: each scenario needs a name"),
        ({"end": "[[scenarios]]\nname = 'a'\n" * 2}, "scenarios[2].name: an earlier scenario"),
        ({"end": "[[scenarios]]\nname = 'a'\nM = -1"}, "scenarios[1].M: must be greater"),
        (
            {"end": "[[scenarios]]\nname = 'a'\nM = 1\n[vary]\nM = [2]"},
            "scenarios[1].M: [vary] sets this too",
        ),
        ({"end": "[budget]"}, "this is a design problem"),
    ],
)
def test_faults_are_named_with_their_place(load, parts, message):
    with pytest.raises(InputError) as refusal:
        load(**parts)
    assert str(refusal.value).startswith(f"in/study.toml: {message}")
    assert "\n" not in str(refusal.value)


def test_arguments_replace_the_files_values_and_are_checked(load):
    experiment = load(top="replicates = 5\nseed = 3", replicates=7, seed=0)
    assert (experiment.replicates, experiment.seed) == (7, 0)
    with pytest.raises(InputError, match=r"^replicates: must be greater"):
        load(replicates=-1)


def test_bundled_names_are_never_looked_up_in_the_users_folder(load, tmp_path, monkeypatch):
    Path("experiments").mkdir()
    Path("experiments/mine.toml").write_text("")
    with pytest.raises(InputError, match="no such file or bundled experiment"):
        load_experiment("mine")
    load(top='description = "A study"')
    Path("in/plan.toml").write_text("[costs]")
    monkeypatch.setattr(loading, "bundled_folder", lambda: tmp_path / "in")
    assert bundled_experiments() == {"study": "A study"}
    assert load_experiment("study").description == "A study"
    with pytest.raises(InputError, match="did you mean 'study'"):
        load_experiment("stdy")


def test_no_break_spaces_are_read_as_spaces(tmp_path):
    pasted = Path(__file__).parents[2] / "cases" / "sheets" / "no-break-space" / "study.toml"
    text = pasted.read_text(encoding="utf-8")
    assert "\u00a0" in text
    (tmp_path / "study.toml").write_text(text.replace("\u00a0", " "), encoding="utf-8")
    read, typed = load_experiment(pasted), load_experiment(tmp_path / "study.toml")
    assert read.replicates == typed.replicates
    assert [method.label for method in read.methods] == [method.label for method in typed.methods]
