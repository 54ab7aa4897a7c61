import tomllib

import numpy as np
import pytest

import simtest
from simtest.cli import main
from simtest.study.loading import load_experiment

RELEASES = """\
tag_id,group,date,length_cm
01,a,2004-05-01,50
02,a,2004-05-01,520
02,a,2004-05-01,50
04,[bold]<script>,2004-05-01,50
05,a,2004-05-01,50
"""
RECAPTURES = """\
tag_id,group,date,length_recapture_cm,count
01,a,2004-04-01,50,1
01,a,2004-06-01,95,1
4,,2004-06-01,50,1
04,,2004-06-01,long,3
05,b,2004-07-01,20,1
"""


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed
        return printed.out + printed.err

    return run


def conditioned(path, replicates=1):
    """The data and truth of the file's operating model."""
    load_experiment(path)
    changes = tomllib.loads(path.read_text())["operating_model"]
    preset = changes.pop("preset")
    return [simtest.simulate(preset, changes, seed=7, replicate=n) for n in range(replicates)]


def test_check_lists_every_doubtful_row(command, tmp_path):
    (tmp_path / "releases.csv").write_text(RELEASES)
    (tmp_path / "recaptures.csv").write_text(RECAPTURES)
    printed = command("check .", status=1)
    faults, doubts = " ".join(printed.split()).partition("Faults")[2].split("Doubts")
    for told in (
        "line 4: tag 02 was released on an earlier row",
        "line 2: recaptured on 2004-04-01, before its release",
        "line 5: length_recapture_cm is 'long'",
    ):
        assert told in faults
    for told in (
        "line 3: length_cm is 520, outside 10 to 350 cm; is it in mm?",
        "line 5: group [bold]<script> has 3 recaptures, but only 1 releases",
        "line 3: tag 01 was recaptured on an earlier row",
        "line 3: grew 45 cm within 31 days",
        "line 4: no release has tag 4",
        "line 4: tag 4 matches a release but for leading zeros",
        "line 6: shrank by 30 cm",
        "line 6: group is b, but its tag was released in group a",
    ):
        assert told in doubts
    assert max(map(len, printed.splitlines())) <= 80


def test_check_says_which_estimators_clean_data_serve(command):
    printed = command("check maunder2012-recent")
    served, rest = printed.partition("can serve:")[2].split("Not served")
    assert ("attrition" in served, "fabens" in served, "fabens" in rest) == (True, False, True)
    assert "14 rows, 3,519 fish, 2000-04 to 2006-04" in printed
    assert "No doubtful rows" in printed


def test_check_counts_the_rows_that_it_does_not_list(command, tmp_path):
    (tmp_path / "a.csv").write_text("count\n" + "-1\n" * 25)
    assert "and 5 more" in command("check a.csv", status=1)
    assert command("check a.csv --all", status=1).count("cannot be negative") == 25


def test_convert_takes_the_reading_flags(command, tmp_path):
    (tmp_path / "a.csv").write_text("Fecha;N\n03/04/2005;1.234\n")
    (tmp_path / "map.toml").write_text('N = "count"')
    line = "convert a.csv out --column Fecha=date --column-map map.toml --decimal comma"
    assert "--dates dmy" in command(line, status=2)
    command(f"{line} --dates dmy")
    assert (tmp_path / "out" / "recaptures.csv").read_text() == "date,count\n2005-04-03,1234\n"


def test_convert_writes_an_assessments_file_by_quarter(command):
    command("convert maunder2012-recent a.tag --length-cm 50 --season-months 3")
    data = simtest.read_data("a.tag")
    assert (set(data.releases["date_months"]), data.releases["count"].sum()) == ({3}, 3519)


@pytest.mark.parametrize("effort", ["false", "true"])
def test_conditioning_on_attrition_gives_the_real_programme_and_the_fitted_F(effort, command, tmp_path):
    command(
        f"condition attrition maunder2012-recent --set effort={effort} --set reporting=0.8 --out a.toml --replicates 2"
    )
    real = simtest.read_data("maunder2012-recent")
    fit = simtest.fit("attrition", real, effort=effort, reporting=0.8)
    kept = tomllib.loads((tmp_path / "a.toml").read_text())["estimators"][0]["keep"]
    assert "F_mean" in kept
    assert "mixing_multiplier" not in kept
    runs = conditioned(tmp_path / "a.toml", 100)
    data, truth = runs[0]
    assert data.releases.groupby("group")["count"].sum().tolist() == real.releases["count"].tolist()
    assert data.catch_effort["effort"].tolist() == real.catch_effort["effort"].tolist()
    assert (data.end, truth.get("reporting")) == (real.end, pytest.approx(0.8))
    level = "catchability" if effort == "true" else "F_median"
    assert truth.get(level) == pytest.approx(fit.get(level).estimate, rel=0.01)
    returns = np.mean([data.recaptures["count"].sum() for data, _ in runs])
    assert returns == pytest.approx(real.recaptures["count"].sum(), rel=0.2)


@pytest.mark.parametrize(
    ("estimator", "name", "quantities"),
    [
        ("fabens", "joseph1969-growth", [("K", ""), ("Linf", "")]),
        ("chapman-richards", "joseph1969-growth", [("growth_rate", "45"), ("growth_rate", "65")]),
        ("shedding-regression", "bayliff1972", [("retention", ""), ("shedding_rate", "")]),
    ],
)
def test_conditioning_makes_other_estimates_true(estimator, name, quantities, command, tmp_path):
    command(f"condition {estimator} {name} --out a.toml --replicates 2")
    fit, runs = simtest.fit(estimator, name), conditioned(tmp_path / "a.toml", 30)
    for target in quantities:
        assert runs[0][1].get(*target) == pytest.approx(fit.get(*target).estimate, rel=1e-3)
    returns = np.mean([data.recaptures["count"].sum() for data, _ in runs])
    assert returns == pytest.approx(simtest.read_data(name).recaptures["count"].sum(), rel=0.1)


def test_the_conditioned_file_gives_origins_and_can_be_edited(command, tmp_path):
    command("condition fabens joseph1969-growth --out a.toml --replicates 2")
    assert "is there already" in command("condition fabens joseph1969-growth --out a.toml", status=2)
    text = (tmp_path / "a.toml").read_text()
    assert '# Fitted to your data\ngrowth.curve = "von_bertalanffy"\ngrowth.Linf' in text.replace(
        "growth.K", "growth.Linf"
    )
    own, _, presets = text.partition("Remove a # to change one.")
    (tmp_path / "a.toml").write_text(own + presets.replace("\n# ", "\n").replace("0.15/month", "2"))
    assert conditioned(tmp_path / "a.toml")[0][1].get("M") == pytest.approx(2)


def test_fitted_values_that_contradict_the_returns_are_kept_with_a_note(command, tmp_path):
    (tmp_path / "own.py").write_text(
        "import simtest\n"
        "def far(data):\n"
        "    return simtest.Fit([simtest.Estimate('F_median', 0.01), simtest.Estimate('M', -1.0)])\n"
    )
    printed = " ".join(
        command("condition own.py:far maunder2012-recent --out studies/a.toml --replicates 2").split()
    )
    assert "do not describe your programme" in printed
    assert "fitted M, -1, is impossible" in printed
    truth = conditioned(tmp_path / "studies" / "a.toml")[0][1]
    assert truth.get("F_median") == pytest.approx(0.01, rel=1e-3)


def test_a_failed_fit_writes_no_experiment(command, tmp_path):
    (tmp_path / "a.csv").write_text("length_release_cm,length_recapture_cm,days_at_liberty\n")
    assert "no_data" in command("condition fabens a.csv --out a.toml", status=1)
    assert not (tmp_path / "a.toml").exists()
