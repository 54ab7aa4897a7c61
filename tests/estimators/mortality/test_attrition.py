from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest


@pytest.fixture(scope="module")
def recent():
    return simtest.read_data("maunder2012-recent")


@pytest.fixture(scope="module")
def historic():
    return simtest.read_data("maunder2012-historic")


def values(fit, quantity):
    return np.array([row.estimate for row in fit.rows if row.quantity == quantity])


def changed(data, **tables):
    return simtest.Observations(**data.tables | tables)


# Recomputed with TMB 1.9.2: objective, median F, σ, largest F and mean F, per month.
@pytest.mark.parametrize(
    ("name", "settings", "objective", "median", "sigma", "largest", "mean"),
    [
        ("recent", {}, 243.483, 0.01573, 1.0861, 0.204, 0.0251),
        ("recent", {"dispersion": 25}, 243.793, 0.01611, 1.0662, 0.190, 0.0246),
        ("recent", {"effort": True}, 230.82, None, 0.835, 0.202, 0.0252),
        ("recent", {"effort": True, "dispersion": 25}, 231.036, None, 0.8103, 0.185, 0.0248),
        ("historic", {"dispersion": 25}, 492.686, 0.02007, 1.3898, 0.943, 0.0443),
        ("historic", {"effort": True, "dispersion": 25}, 500.354, None, 1.5867, 0.939, 0.0436),
    ],
)
def test_the_papers_data_give_tmbs_results(request, name, settings, objective, median, sigma, largest, mean):
    fit = simtest.fit("attrition", request.getfixturevalue(name), as_published=True, **settings)
    assert fit.objective == pytest.approx(objective, abs=0.002)
    assert values(fit, "F_sigma") == pytest.approx([sigma], abs=5e-4)
    assert values(fit, "F_median") / 12 == pytest.approx([median] if median else [], abs=1e-5)
    assert values(fit, "F").max() / 12 == pytest.approx(largest, abs=1e-3)
    assert fit.get("F_mean").estimate / 12 == pytest.approx(mean, abs=1e-4)


def test_multipliers_of_the_recent_groups_and_their_bounds(recent):
    fit = simtest.fit("attrition", recent)
    tmb = [0.51, 1.77, 0.01, 0.01, 1.73, 0.01, 38.07, 1.86, 0.01, 0.14, 0.06, 0.34, 0.01, 1.12]
    rows = fit.estimates.query("quantity == 'mixing_multiplier'")
    assert rows["estimate"].tolist() == pytest.approx(tmb, abs=0.006, rel=1e-3)
    assert rows["at_bound"].tolist() == [value == 0.01 for value in tmb]
    assert rows["se"].isna().tolist() == rows["at_bound"].tolist()
    assert fit.get("dispersion").at_bound
    assert fit.diagnostics["starts"] == 1


def test_optima_of_the_historic_data_compete_whatever_was_fitted_before(recent, historic):
    fit = simtest.fit("attrition", historic)
    optima = fit.tables["optima"]
    assert "Optima compete" in fit.notes[0]
    assert len(optima) >= 3
    assert fit.objective == optima["objective"].min() < 420.29  # the best at which TMB converged
    assert optima["objective"].iloc[-1] == pytest.approx(492.686, abs=0.002)
    assert optima["F_median"].iloc[0] > 10 * optima["F_median"].iloc[-1]
    simtest.fit("attrition", recent)
    assert simtest.fit("attrition", historic).to_dict() == fit.to_dict()


@pytest.mark.parametrize("double_share", [0, 0.5])
@pytest.mark.parametrize("effort", [False, True])
def test_noise_free_recaptures_give_the_true_F_of_every_month(effort, double_share):
    settings = {"expected": True, "keep_process_noise": True, "releases.double_share": double_share}
    data, truth = simtest.simulate("skipjack", settings)
    # The random effect shrinks a month's F by about one part in its recaptures, so there must be many.
    many = {name: data[name].assign(count=1e5 * data[name]["count"]) for name in ("releases", "recaptures")}
    fit = simtest.fit("attrition", changed(data, **many), effort=effort, retention=0.9, mixing_multiplier=0.5)
    assert values(fit, "F") == pytest.approx(
        [truth.get("F", row.label) for row in fit.rows if row.quantity == "F"], rel=1e-3
    )
    assert len(values(fit, "F")) == 51
    assert fit.get("F_mean").estimate == pytest.approx(truth.get("F_mean"), rel=1e-3)


def test_fish_released_late_in_a_month_do_not_die_before_their_release():
    changes = {"expected": True, "releases": {"first": "2000-04-25", "number": 10**6}, "mixing.multiplier": 1}
    data, truth = simtest.simulate("skipjack", changes)
    fit, published = (simtest.fit("attrition", data, retention=0.9, as_published=p) for p in (False, True))
    assert fit.get("F_mean").estimate == pytest.approx(truth.get("F_mean"), rel=2e-3)
    assert values(fit, "mixing_multiplier") == pytest.approx(1, rel=0.01)
    assert published.get("F_mean").estimate > 1.1 * truth.get("F_mean")


def test_quarters_are_fitted_as_quarters():
    data, truth = simtest.simulate(
        "skipjack", {"expected": True, "fleets.purse_seine.effort.seasonality": 0, "releases.number": 10**6}
    )

    def by_quarter(table):
        return table[["group", "count"]].assign(
            date=table["date"].dt.to_period("Q").astype(str), tags=table["tags"]
        )

    quarterly = simtest.Observations(
        releases=by_quarter(data.releases), recaptures=by_quarter(data.recaptures)
    )
    fit = simtest.fit("attrition", quarterly, retention=0.9)
    assert fit.get("F", "2001-Q2").estimate == pytest.approx(truth.get("F", "2001-Q2"), rel=2e-3)


def test_months_without_recaptures_count_up_to_the_studys_end(recent):
    cut = recent.recaptures[recent.recaptures["date"] < "2006-07"]
    early, late = (
        simtest.fit("attrition", simtest.Observations(releases=recent.releases, recaptures=cut, end=end))
        for end in (None, "2007-10")
    )
    assert [len(values(fit, "F")) for fit in (early, late)] == [75, 91]
    assert late.get("F", "2006-08").estimate < early.get("F_median").lower


def test_recaptures_known_only_by_year_are_prorated_or_else_counted_in_a_note(recent):
    extra = pd.DataFrame(
        {"group": ["2004-04"], "date": pd.to_datetime(["2004"]), "date_months": 12, "count": 50.0}
    )
    data = changed(
        recent,
        recaptures=pd.concat([recent.recaptures, extra]).drop(
            columns=["release_date", "release_date_months"]
        ),
    )
    shared, left = (simtest.fit("attrition", data, prorate=prorate) for prorate in (True, False))
    assert shared.tables["fitted"]["observed"].sum() == pytest.approx(
        left.tables["fitted"]["observed"].sum() + 50
    )
    assert "Prorated 50 " in shared.notes[0]
    assert "Left out 50 " in left.notes[0]


def test_no_recaptures_is_no_data(recent):
    assert simtest.fit("attrition", changed(recent, recaptures=recent.recaptures[:0])).status == "no_data"


def test_faults_in_the_data_name_their_place(recent):
    effort, recaptures = recent.catch_effort, recent.recaptures[["group", "date", "date_months", "count"]]
    stray = recaptures.assign(group=recaptures["group"].astype(str).mask(recaptures.index == 2, "x"))
    for tables, message in [
        ({"catch_effort": effort.drop(index=3)}, "catch_effort: no effort is given for 2000-07"),
        (
            {"catch_effort": effort.assign(effort=effort["effort"].mask(effort.index == 1, 0))},
            "effort is 0 in 2000-05",
        ),
        ({"catch_effort": effort.drop(columns="effort")}, "column 'effort' is missing"),
        ({"recaptures": stray}, "recaptures, row 3: no release period"),
        ({"recaptures": recaptures.assign(count=100.0)}, "group 2000-04 has 400 recaptures of 131 releases"),
    ]:
        with pytest.raises(simtest.InputError, match=message):
            simtest.fit("attrition", changed(recent, **tables), effort=True)


def test_pooled_groups_fit_as_one_group_a_month_would():
    data, _ = simtest.simulate("skipjack", {"regions.only": ["west", "east"]})
    unnamed = {name: data[name].drop(columns="group") for name in ("releases", "recaptures")}
    pooled = simtest.fit("attrition", data, pool_groups=True)
    assert len(values(pooled, "mixing_multiplier")) == 12
    assert pooled.objective == pytest.approx(simtest.fit("attrition", changed(data, **unnamed)).objective)


def test_a_poor_fit_is_restarted_and_finds_the_optimum_at_high_F():
    data, _ = simtest.simulate(
        "skipjack", {"mortality.M": "0.45/month", "releases.number": 15000}, replicate=2
    )
    optima = simtest.fit("attrition", data).tables["optima"]
    first_found = optima[optima["F_mean"] < 0.1]["objective"].min()
    assert optima["objective"].iloc[0] < first_found - 10


def test_a_study_that_ends_within_a_month_is_noted():
    releases = pd.DataFrame({"group": ["a"], "date": ["2004-01-01"], "count": [1000]})
    dates = ["2004-01-20", "2004-02-20", "2004-03-10"]
    recaptures = pd.DataFrame({"group": "a", "date": dates, "count": [30, 25, 8]})
    notes = [
        " ".join(simtest.fit("murphy-tomlinson", data).notes)
        for end in (None, "2004-03")
        for data in [simtest.Observations(releases=releases, recaptures=recaptures, end=end)]
    ]
    assert "The study ends on 2004-03-10, within its last period" in notes[0]
    assert "within its last period" not in notes[1]


def test_returns_only_in_the_month_of_release_are_no_data():
    case = Path(__file__).parents[2] / "cases" / "fits" / "no-mixed-returns"
    assert simtest.fit("attrition", case).status == "no_data"


def test_a_mean_that_is_mostly_of_months_without_tags_is_warned_of(recent):
    data = simtest.Observations(releases=recent.releases, recaptures=recent.recaptures, end="2018-12")
    late, usual = (simtest.fit("attrition", d) for d in (data, recent))
    assert "no_returns" in [warning.code for warning in late.warnings]
    assert "no_returns" not in [warning.code for warning in usual.warnings]
    # Months without tags add nothing to the likelihood, though they are enough for the band's way to the intervals.
    assert late.objective == pytest.approx(usual.objective, abs=1e-5)
    for target in [("F_sigma",), ("F_median",), ("F", "2004-06")]:
        assert late.get(*target)[1:5] == pytest.approx(usual.get(*target)[1:5], rel=0.02)
