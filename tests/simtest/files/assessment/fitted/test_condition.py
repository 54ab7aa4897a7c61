"""A study made from an assessment has that assessment's stock and tags, and says how it differs."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.contracts.dates import month_number, period_label

QUICK = "--out", "study.toml", "--replicates", 3


def by_period(data, table, column, first, step, periods):
    rows = data[table]
    return np.bincount((month_number(rows["date"]) - first) // step, rows[column], periods)


def by_wait(data, step):
    caught = data.recaptures
    return np.bincount(
        (month_number(caught["date"]) - month_number(caught["release_date"])) // step, caught["count"]
    )


def assert_same_stock(known, step, rel):
    data, truth = simtest.simulate("study.toml", {"expected": True})
    periods, regions = known.biomass.shape
    biomass = [
        [
            truth.get("biomass", f"{r + 1}/" * (regions > 1) + period_label(360 + step * t))
            for r in range(regions)
        ]
        for t in range(periods)
    ]
    assert np.allclose(biomass, known.biomass, rtol=rel)
    catch = by_period(data, "catch_effort", "catch_t", 360, step, periods)
    assert np.allclose(catch, known.catch.sum(axis=1), rtol=max(rel, 0.002))
    return data


def assert_written_back_and_changed(command, folder):
    assert "--overwrite" in command("condition", "--assessment", folder, *QUICK)[1]

    data, _ = simtest.simulate("study.toml")
    simtest.write_data(data, "sim")
    real = simtest.read_data(folder)
    for name, flags in (("plain.tag", ()), ("like.tag", ("--like", folder))):
        assert command("convert", "sim", name, *flags)[0] == 0
        back = simtest.read_data(name)
        columns = ["group", "date", "region", "length_cm", "count", "programme"]
        assert back.releases[columns].equals(real.releases[columns])
        assert not any("simtest: group " in line for line in Path(name).read_text().splitlines())
        mine, written = (
            each.recaptures.groupby(["group", "fleet", "date"])["count"].sum() for each in (data, back)
        )
        assert written.to_dict() == mine.to_dict()
    assert Path("like.tag").read_text().splitlines()[1].split() == ["12", "44", "3", "2"]

    with pytest.raises(simtest.InputError, match=r"a\.tag has no group .* leave out --like"):
        simtest.write_data(
            simtest.simulate("skipjack", {"regions.only": ["1", "2"]})[0], "x.tag", like=folder
        )
    with pytest.raises(simtest.InputError, match="holds the assessment's real tags"):
        simtest.write_data(data, folder / "a.tag", like=folder, overwrite=True)

    # Values can be changed, and the years carried on.
    changes = {"expected": True, "study.follow_up": 20, "fleets.2.scale": 0.0}
    later = simtest.simulate("study.toml", changes)[0]
    assert later.end > real.end
    assert set(later.recaptures.query("count > 0")["fleet"]) == {"1", "3"}


def case(options, slow=True):
    return pytest.param(options, id=str(options), marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize(
    "options",
    [
        case({"block": True}, slow=False),
        case({"regions": 1}),
        case({"as_reported": 1}),
        case({"per_year": 1}),
        case({"per_year": 2}),
    ],
)
def test_the_study_has_a_multifan_models_stock_and_returns(made, command, options):
    known, step = made("multifan", **options), 12 // options.get("per_year", 4)
    code, said = command("condition", "--assessment", known.folder, *QUICK)
    assert (code, "agrees with the assessment in biomass" in said) == (0, True), said
    data = assert_same_stock(known, step, 1e-3)
    assert by_wait(data, max(step, 3))[:3] == pytest.approx(
        known.predicted[known.predicted > 0][:3], rel=0.01
    )
    text = Path("study.toml").read_text()
    assert len(text.splitlines()) < 120
    assert tomllib.loads(text)["estimators"][0]["use"] == "structured-attrition"
    assert "Returns by time at liberty" in Path("study-report.html").read_text()
    if "block" in options:
        assert_written_back_and_changed(command, known.folder)


@pytest.mark.parametrize(
    "options",
    [
        case({"seasons": 4}, slow=False),
        case({}),
        case({"sexes": 2}),
        case({"areas": 1}),
        case({"seasons": 2}),
    ],
)
def test_the_study_has_a_synthesis_models_stock_and_its_tags_go_back(made, command, options):
    known = made("synthesis", **options)
    code, said = command("condition", "--assessment", known.folder, *QUICK)
    assert (code, "two sexes are joined" in said) == (0, "sexes" in options), said
    assert_same_stock(known, 12 // options.get("seasons", 1), 0.02 if options.keys() & {"sexes"} else 1e-3)
    # These returns were not made from this stock.
    assert "Returns by time at liberty lie outside the range" in said

    data, _ = simtest.simulate("study.toml")
    simtest.write_data(data, "back/data.ss", like=known.folder)
    back, real = simtest.read_data("back"), simtest.read_data(known.folder)
    assert back.catch_effort.equals(real.catch_effort)
    assert back.releases.drop(columns="count").equals(real.releases.drop(columns="count"))
    mine, written = (each.recaptures.groupby(["group", "fleet"])["count"].sum() for each in (data, back))
    assert written.to_dict() == mine.to_dict()


@pytest.mark.slow
def test_groups_that_differ_are_matched(made, command):
    folder = made("multifan", luck=0.5).folder
    assert command("condition", "--assessment", folder, *QUICK)[0] == 0
    study = tomllib.loads(Path("study.toml").read_text())
    model = study["operating_model"]
    assert study["estimators"][0]["group_effects"]
    assert model["mixing"]["lasting_sigma"] == pytest.approx(0.5, abs=0.2)
    assert (model["mixing"]["step_sigma"] < 0.15, model["schools"]["size"] < 3) == (True, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "name an estimator and your data, or"),
        (("--assessment", "nowhere"), "nowhere: there is no such folder"),
        (("--assessment", "."), "is not an assessment's folder"),
        (("attrition", "tags", "--assessment", "."), "takes the place of DATA"),
        (("--assessment", ".", "--merge", "region:1,2=west"), "--merge does not go with --assessment"),
    ],
)
def test_a_wrong_command_is_refused(command, words, cause):
    code, said = command("condition", *words, "--out", "study.toml")
    assert (code, cause in said, list(Path().iterdir())) == (2, True, [])


@pytest.mark.slow
def test_the_skipjack_assessment(outside, command):
    folder = outside / "wcpo_skipjack_2022"
    code, said = command("condition", "--assessment", folder, *QUICK)
    assert (code, said.count("agrees with the assessment")) == (0, 3), said
    # The reporting rate of fleets 19 and 20 is fitted at 0.888, from a prior of 0.667 with an SD of 0.0266.
    assert "lie up to 8 SDs from its priors" in said
    data, truth = simtest.simulate("study.toml", {"expected": True})
    predicted = [27_707, 17_743, 7_992, 3_447, 1_764, 944, 503, 277, 167]
    assert by_wait(data, 3)[:9] == pytest.approx(predicted, rel=0.03)
    summary = pd.read_csv(folder / "tables" / "summary.csv")
    assert [truth.get("biomass", str(year)) for year in summary["year"]] == pytest.approx(
        list(summary["tb"]), rel=0.005
    )
    assert by_period(data, "catch_effort", "catch_t", 24, 12, 50) == pytest.approx(
        list(summary["catch"]), rel=0.01
    )


@pytest.mark.slow
def test_the_yellowfin_assessment(outside, command):
    code, said = command(
        "condition", "--assessment", outside / "io_yellowfin_2024", "--model-year", "13=1950-Q1", *QUICK
    )
    assert (code, "agrees with the assessment in biomass" in said) == (0, True), said
    truth = simtest.simulate("study.toml", {"expected": True})[1]
    biomass = [truth.get("biomass", f"{year}-01") for year in (2000, 2010, 2020)]
    assert biomass == pytest.approx([2_181_488, 1_480_343, 1_619_851], rel=0.005)
