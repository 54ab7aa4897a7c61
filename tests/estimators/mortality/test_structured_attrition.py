import math

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import simtest
from simtest.fitting.chain import fit_once, make_step
from simtest.registry import find_estimator

NO_LOSS = {"retention": 1, "shedding_rate": 0}
GROWTH = {"curve": "von_bertalanffy", "Linf": 90, "L0": 20, "K": 0.6}
REPORTING = {"seine": 0.8, "line": 0.4}
KNOWN = NO_LOSS | GROWTH | {"reporting": REPORTING, "follow_up": 2}
PACIFIC_SKIPJACK = NO_LOSS | GROWTH | {"Linf": 86.4, "L0": 22.8, "K": 0.86}
PACIFIC_SKIPJACK |= {"timing": "month_start", "ageing": "stepwise"}
REGIONS, LENGTHS, QUARTERS = ["east", "west"], np.array([35.0, 45, 55, 65]), 12
RATES, BIOMASS = np.array([[-0.6, 0.6], [0.3, -0.3]]), np.array([2e5, 1e5])
CATCH = np.random.default_rng(1).uniform(2000, 8000, (QUARTERS, 2, 2))  # by quarter, fleet and region


def quarter(t):
    return f"{2000 + t // 4}-Q{t % 4 + 1}"


def true_M(length):
    return 40 / length


def true_F(t, length):
    """By fleet and region."""
    selectivity = np.exp(-(np.log(length / np.array([[45], [70]])) ** 2) / 0.5)
    return 4 * CATCH[t] / BIOMASS * selectivity


def programme(early=1.0, rates=lambda t: RATES, fish=1e6, true_F=true_F, at_end=False, luck=None):
    """Noise-free returns by matrix exponentials, in which F is `early` times as high in the quarter of release.

    `early` may also be a function of the quarter of release and the quarters at liberty. `luck` multiplies F for
    life, by quarter and region of release.
    """
    excess = early if callable(early) else lambda start, lag: early if lag == 0 else 1
    releases, recaptures = [], []
    for start, home, length in np.ndindex(8, 2, len(LENGTHS)):
        own = {"group": f"{start}{REGIONS[home]}", "programme": "AB"[start % 2]}
        releases.append(
            own
            | {"date": quarter(start), "region": REGIONS[home], "length_cm": LENGTHS[length], "count": fish}
        )
        tags = fish * np.eye(2)[home]
        for t in range(start, min(start + 8, QUARTERS)):
            now = 90 - (90 - LENGTHS[length]) * math.exp(-0.6 * (t - start + 0.5) / 4)
            F = true_F(t, now) * excess(start, t - start) * (1 if luck is None else luck[start, home])
            change = rates(t) * (not at_end) - np.diag(F.sum(axis=0) + true_M(now))
            after = tags @ expm(change / 4)
            caught, tags = F * np.linalg.solve(change.T, after - tags), after @ expm(rates(t) / 4 * at_end)
            for (f, fleet), r in ((pair, r) for pair in enumerate(REPORTING) for r in range(2)):
                where = {
                    "date": quarter(t),
                    "region": REGIONS[r],
                    "fleet": fleet,
                    "length_release_cm": LENGTHS[length],
                }
                recaptures.append(own | where | {"count": caught[f, r] * REPORTING[fleet]})
    catch = [
        {"date": quarter(t), "fleet": list(REPORTING)[f], "region": REGIONS[r], "catch_t": tonnes}
        for (t, f, r), tonnes in np.ndenumerate(CATCH)
    ]
    tables = {"releases": releases, "recaptures": recaptures, "catch_effort": catch}
    return simtest.read_data({name: pd.DataFrame(rows) for name, rows in tables.items()})


def fit(data, **settings):
    found = simtest.fit("structured-attrition", data, **settings)
    assert found.status == "ok", found.diagnostics.get("traceback", found.message)
    return found


def changed(data, **tables):
    return simtest.Observations(**data.tables | tables, end=data.end)


def assert_true(found, rel=0.01, true_F=true_F):
    F = np.mean([[true_F(t, length).sum(axis=0) for length in LENGTHS] for t in range(QUARTERS)], axis=1)
    whole = F @ BIOMASS / BIOMASS.sum()
    truth = {
        ("M", ""): true_M(LENGTHS).mean(),
        ("M", "1"): true_M(90 - 70 * math.exp(-0.6)),
        ("F_mean", ""): whole.mean(),
        ("F_mean", "west"): F[:, 1].mean(),
        ("F", "east/2001-Q2"): F[5, 0],
        ("movement", "east/west/3 months"): expm(RATES / 4)[0, 1],
        ("exploitable_biomass", ""): np.mean(4 * CATCH.sum(axis=(1, 2)) / whole),
        ("exploitable_biomass", "west/2001-Q2"): 4 * CATCH[5, :, 1].sum() / F[5, 1],
    }
    assert {key: found.get(*key).estimate for key in truth} == pytest.approx(truth, rel=rel)


@pytest.fixture(scope="module")
def unmixed():
    return programme(early=2)


@pytest.fixture(scope="module")
def raised(unmixed):
    return fit(unmixed, **KNOWN)


def test_it_recovers_the_truth(raised):
    assert_true(raised)
    assert not raised.warnings


def test_tables_give_F_by_fleet_and_age(raised):
    row = raised.tables["F_by_fleet"].query("period == '2001-Q2' and region == 'west' and fleet == 'line'")
    assert row["estimate"].item() == pytest.approx(np.mean([true_F(5, n)[1, 1] for n in LENGTHS]), rel=0.02)
    row = raised.tables["F_at_age"].query("period == '2001-Q2' and region == 'west' and age == 1")
    assert row["estimate"].item() == pytest.approx(
        true_F(5, 90 - 70 * math.exp(-0.675))[:, 1].sum(), rel=0.02
    )
    returns = raised.tables["returns"]
    assert set(returns["by"]) == {"months at liberty", "fleet", "region", "programme"}
    assert returns["fitted"].tolist() == pytest.approx(returns["observed"].tolist(), rel=0.01)


def test_removing_returns_as_reported_leaves_too_many_tags_unless_all_are_reported(unmixed, raised):
    as_reported = fit(unmixed, **KNOWN, unmixed="reported")
    assert as_reported.get("F_mean").estimate < 0.985 * raised.get("F_mean").estimate
    all_found = unmixed.recaptures["count"] / unmixed.recaptures["fleet"].astype(str).map(REPORTING)
    data = changed(unmixed, recaptures=unmixed.recaptures.assign(count=all_found))
    assert_true(fit(data, **KNOWN | {"reporting": 1}, unmixed="reported"))


def test_reporting_may_differ_by_programme(unmixed):
    rows = unmixed.recaptures
    halved = np.where((rows["programme"] == "B") & (rows["fleet"] == "line"), 0.5, 1)
    data = changed(unmixed, recaptures=rows.assign(count=rows["count"] * halved))
    assert_true(fit(data, **KNOWN | {"reporting": REPORTING | {"line/B": 0.2}}))


def test_the_negative_binomial_recovers_the_truth(unmixed):
    assert_true(fit(unmixed, **KNOWN, likelihood="negative_binomial"))


def test_raising_that_removes_more_than_were_released_is_warned_of(unmixed):
    rows = unmixed.recaptures
    first = (rows["date"] == rows["release_date"]) & rows["group"].isin(["0west", "1west"])
    data = changed(unmixed, recaptures=rows.assign(count=rows["count"].mask(first, 1.7e5)))
    (warning,) = (each for each in fit(data, **KNOWN).warnings if each.code == "impossible")
    assert "more tags than were released in 8 cohorts" in warning.message
    assert "0west, 1west" in warning.message


def test_variances_match_the_scatter_of_noisy_counts():
    data, rng, errors = programme(fish=2000), np.random.default_rng(2), []
    for _ in range(25):
        noisy = changed(
            data, recaptures=data.recaptures.assign(count=3.0 * rng.poisson(data.recaptures["count"] / 3))
        )
        found = fit(noisy, **KNOWN)
        moves, M = found.get("movement", "east/west/3 months"), found.get("M")
        errors += [
            (moves.estimate - expm(RATES / 4)[0, 1]) / moves.se,
            (M.estimate - true_M(LENGTHS).mean()) / M.se,
        ]
    assert found.diagnostics["c_hat"] == pytest.approx(3, rel=0.25)
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.25)


def test_c_hat_is_one_for_sparse_poisson_counts():
    data, rng = programme(fish=60), np.random.default_rng(3)
    noisy = (data.recaptures.assign(count=1.0 * rng.poisson(data.recaptures["count"])) for _ in range(20))
    c_hat = [fit(changed(data, recaptures=rows), **KNOWN).diagnostics["c_hat"] for rows in noisy]
    # It is never below 1, which adds 0.4 of its standard error.
    assert np.mean(c_hat) < 1.1


def test_each_group_may_have_its_own_mixing_period():
    data = programme(early=lambda start, lag: 3 if (start, lag) == (2, 0) else 1)
    found = fit(data, **KNOWN, mixing_period={"": 0, "2east": "3 months", "2west": 0.25})
    assert_true(found)
    cells = found.tables["fitted"].query("`Months at liberty` == 0")
    assert set(data.releases["group"]) - set(cells["series"]) == {"2east", "2west"}
    assert found.assumed["mixing_period"].value["2east"] == 0.25


def test_reporting_comes_through_a_chain_from_seeding(unmixed, raised):
    trips = {"fleet": list(REPORTING) * 2, "count": 100, "reported": [80, 40] * 2, "trip": list("abcd")}
    data = changed(unmixed, seeding=pd.DataFrame(trips))
    settings = KNOWN | {"reporting": {"from": "seeding"}}
    step = make_step("tags", find_estimator("structured-attrition"), settings, "")
    found = fit_once(step, data, simtest.Truth(), {"seeding": simtest.fit("seeding", data)})
    assert found.assumed["reporting"].source == "seeding"
    assert found.get("F_mean").estimate == pytest.approx(raised.get("F_mean").estimate, rel=0.01)


def test_a_rate_that_no_fleet_takes_is_noted(unmixed):
    found = fit(unmixed, **KNOWN | {"reporting": {"seine": 0.8, "lines": 0.3, "": 0.4}})
    assert any("reporting rate of lines" in note for note in found.notes)


def test_it_takes_the_settings_of_spatial_attrition():
    ours, theirs = (find_estimator(f"{name}-attrition").settings for name in ("structured", "spatial"))
    assert theirs.model_fields.keys() <= ours.model_fields.keys()


@pytest.mark.slow
def test_availability_may_be_estimated_as_it_fades_and_differs_by_group():
    data = programme(early=lambda start, lag: [3, 1.5][lag] * (1 + start % 3) / 2 if lag < 2 else 1)
    assert_true(fit(data, **KNOWN, unmixed="estimated", mixing_period="6 months"))


@pytest.mark.slow
def test_F_may_follow_effort(unmixed):
    rows = unmixed.catch_effort
    days = (
        rows["catch_t"] * np.where(rows["fleet"] == "line", 3, 0.1) * np.where(rows["region"] == "west", 2, 1)
    )
    found = fit(changed(unmixed, catch_effort=rows.assign(effort=days)), **KNOWN, follows="effort")
    assert_true(found)
    # Without catch there is no biomass, and the regions' weights must be given.
    blind = changed(unmixed, catch_effort=rows.assign(effort=days).drop(columns="catch_t"))
    alone = fit(blind, **KNOWN, region_weights=dict(zip(REGIONS, BIOMASS, strict=True)))
    assert alone.get("F_mean").estimate == pytest.approx(found.get("F_mean").estimate, rel=0.005)
    assert "exploitable_biomass" not in set(alone.estimates["quantity"])


@pytest.mark.slow
def test_fleets_may_share_a_selectivity(unmixed):
    def alike(t, length):
        return 4 * CATCH[t] / BIOMASS * math.exp(-(math.log(length / 50) ** 2) / 0.5)

    shared = {"shared_selectivity": dict.fromkeys(REPORTING, "one")}
    assert_true(fit(programme(true_F=alike), **KNOWN, **shared), true_F=alike)
    curves = fit(unmixed, **KNOWN, **shared).tables["selectivity"].groupby("fleet")["estimate"].apply(list)
    assert curves["line"] == pytest.approx(curves["seine"])


@pytest.mark.slow
@pytest.mark.parametrize("treatment", ["raised", "estimated"])
def test_fish_may_move_after_fishing(treatment):
    assert_true(fit(programme(early=2, at_end=True), **KNOWN, timing="month_end", unmixed=treatment))


@pytest.mark.slow
def test_an_assessments_bound_on_reporting_is_applied(unmixed):
    rates = {"fleet": list(REPORTING), "reporting": [0.8, 0.3], "prior_sd": [0, 0.2]}
    data = changed(unmixed, reporting_rates=pd.DataFrame(rates))
    settings = {name: value for name, value in KNOWN.items() if name != "reporting"} | {"selectivity": "flat"}
    bounds = (pd.DataFrame({"name": ["highest_reporting"], "value": [value]}) for value in (1, 0.9, 0.2))
    free, loose, tight = (
        fit(changed(data, stated=rows), **settings).get("reporting", "line") for rows in bounds
    )
    assert loose.estimate == pytest.approx(free.estimate, rel=0.01)
    assert free.estimate > 0.25
    assert tight.estimate == pytest.approx(0.2, rel=0.01)
    assert tight.upper <= 0.2


def test_groups_that_meet_unlike_F_are_warned_of_or_fitted():
    luck = np.random.default_rng(2).lognormal(0, 0.6, (8, 2))
    data = programme(luck=luck / luck.mean(), fish=1e5)
    assert any("group_effects" in warning.message for warning in fit(data, **KNOWN).warnings)
    found = fit(data, **KNOWN, group_effects=True)
    assert_true(found, rel=0.02)
    assert found.diagnostics["group_sigma"] == pytest.approx(np.log(luck).std(ddof=1), rel=0.03)
    assert not found.warnings


def test_a_fleets_reporting_is_over_the_fish_that_it_caught():
    """Few of the many fish of programme B, which are small, are caught by line."""
    whole = programme(early=2)

    def thinned(rows, length):
        return rows.assign(
            count=rows["count"] * np.where((rows["programme"] == "B") == (rows[length] == 35), 1, 0.01)
        )

    rows = thinned(whole.recaptures, "length_release_cm")
    by_line = rows["fleet"] == "line"
    reported = rows["count"] * np.where(by_line & (rows["programme"] == "B"), 0.25, 1)
    data = changed(
        whole, releases=thinned(whole.releases, "length_cm"), recaptures=rows.assign(count=reported)
    )
    found = fit(data, **KNOWN | {"reporting": REPORTING | {"line/B": 0.3}, "reporting_sd": {"line/B": 0.3}})
    caught = rows["count"][by_line].sum() / REPORTING["line"]
    assert found.get("reporting", "line/B").estimate == pytest.approx(0.1, rel=0.01)
    assert found.get("reporting", "line").estimate == pytest.approx(
        reported[by_line].sum() / caught, rel=0.003
    )


@pytest.mark.slow
def test_old_tags_may_be_pooled_and_M_be_lorenzen(unmixed):
    found = fit(unmixed, **KNOWN, pool_after=1, M_curve="lorenzen")
    assert_true(found)
    assert found.tables["fitted"]["Months at liberty"].max() == 12


@pytest.mark.slow
def test_priors_give_reporting_and_carry_tag_loss(unmixed, raised):
    rows = unmixed.recaptures
    halved = np.where((rows["programme"] == "B") & (rows["fleet"] == "line"), 0.5, 1)
    data = changed(unmixed, recaptures=rows.assign(count=rows["count"] * halved))
    settings = {"reporting": REPORTING | {"line/B": 0.5}, "reporting_sd": {"line/B": 0.3}}
    found = fit(data, **KNOWN | settings, tag_loss_sd={"shedding_rate": 0.1})
    assert found.get("reporting", "line/B").estimate == pytest.approx(0.2, rel=0.01)
    # Only the sum of M and shedding is seen.
    assert raised.get("M").se < 0.01
    assert found.get("M").se == pytest.approx(0.1, rel=0.15)


@pytest.mark.slow
def test_conditional_on_recapture_movement_needs_no_reporting_or_M():
    wrong = {"reporting": {"seine": 0.4, "line": 0.2}, "mixing_period": 0}
    found = fit(programme(), **KNOWN | wrong, likelihood="conditional")
    assert [row.estimate for row in found.rows] == pytest.approx(expm(RATES / 4).ravel().tolist(), rel=0.02)


@pytest.mark.slow
def test_movement_by_season():
    found = fit(programme(rates=lambda t: RATES * (3 if t % 4 == 1 else 1)), **KNOWN, movement_by="season")
    moves = found.tables["movement"].query("`from` == 'east' and to == 'west'")["estimate"]
    assert moves.tolist() == pytest.approx([expm(RATES * k / 4)[0, 1] for k in (1, 3, 1, 1)], rel=0.02)


@pytest.mark.slow
def test_a_stock_that_ages_by_steps_with_a_fleet_to_a_region():
    mixed = {"expected": True, "study.follow_up": 2, "mixing": {"multiplier": 1, "sigma": 0}}
    data, truth = simtest.simulate("pacific-skipjack", mixed)
    found = fit(data, **PACIFIC_SKIPJACK, reporting=truth.labelled("reporting"), mixing_period=0, follow_up=2)
    for key in (("M", ""), ("M", "1"), ("F_mean", "west"), ("F_mean", "central"), ("F_mean", "east")):
        assert found.get(*key).estimate == pytest.approx(truth.get(*key), rel=0.03)
    # The regions differ in their mix of sizes, which the whole stock's F does not allow for.
    assert found.get("F_mean").estimate == pytest.approx(truth.get("F_mean"), rel=0.08)
    # The regions' weights come from their catches, and not from the priors.
    assert found.get("F_mean").se < 0.1 * truth.get("F_mean")


def without_sizes(changes):
    plain = {"observation.dates": "quarter", "observation.release.missing": 1, "releases.scale": 5}
    return simtest.simulate("skipjack", plain | changes)[0]


@pytest.mark.parametrize(
    "timing",
    ["continuous", *(pytest.param(name, marks=pytest.mark.slow) for name in ("month_start", "month_end"))],
)
def test_without_sizes_it_is_spatial_attrition(timing):
    data = without_sizes({"regions.only": ["west", "east"], "movement.rate": 1, "recruitment.sigma": 0})
    settings = {"follow_up": 2, "timing": timing}
    ours, theirs = fit(data, **settings, biomass_sigma=0), simtest.fit("spatial-attrition", data, **settings)
    both = [(ours.get(row.quantity, row.label), row) for row in theirs.rows]
    assert [a.estimate for a, _ in both] == pytest.approx([b.estimate for _, b in both], rel=0.005)
    assert [a.se for a, _ in both] == pytest.approx([b.se for _, b in both], rel=0.1)


def test_with_one_region_and_free_F_it_is_brownie():
    changes = {"expected": True, "keep_process_noise": True, "fleets.purse_seine.interval": "quarter"}
    data = without_sizes(changes | {"fleets.purse_seine.effort.sigma": 0, "releases.scale": 300})
    lengths = [name for name in (*data.releases, *data.recaptures) if name.startswith("length")]
    data = changed(
        data,
        **{name: data[name].drop(columns=lengths, errors="ignore") for name in ("releases", "recaptures")},
    )
    ours, theirs = fit(data, follows="period", follow_up=2), simtest.fit("brownie", data, follow_up=2)
    rows = [row for row in theirs.rows if row.quantity in ("F", "F_mean", "M")]
    assert len(rows) > 10, theirs.diagnostics
    assert [ours.get(r.quantity, r.label).estimate for r in rows] == pytest.approx(
        [r.estimate for r in rows], rel=0.01
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reporting": {"seine": 0.8}}, "no rate for fleet 'line'"),
        ({"reporting_sd": {"lines": 0.1}}, "no fleet is named 'lines'"),
        ({"shared_selectivity": {"net": "a"}}, "no fleet is named 'net'"),
        ({"reporting_sd": {"line/C": 0.1}}, "there is no 'line/C'"),
        ({"mixing_period": {"2est": 0.5}}, "no release group is named '2est'"),
        ({"follows": "effort"}, "no effort by region"),
        ({"M": 1, "M_curve": "smooth"}, "only when M is estimated"),
        ({"movement_by": "season", "interval_months": 12}, "a quarter or less"),
        ({"region_weights": {"east": 1}}, "one for each of east, west"),
    ],
)
def test_settings_that_do_not_suit_the_data_are_refused(unmixed, settings, message):
    with pytest.raises(simtest.InputError, match=message):
        simtest.fit("structured-attrition", unmixed, **KNOWN | settings)


def test_a_gap_in_the_catch_is_refused(unmixed):
    data = changed(unmixed, catch_effort=unmixed.catch_effort.loc[lambda rows: rows["date"] != "2001-04-01"])
    with pytest.raises(simtest.InputError, match="no catch is given for 2001-Q2"):
        simtest.fit("structured-attrition", data, **KNOWN)


def test_condition_keeps_fleets_regions_and_sizes():
    from simtest.contracts.streams import Streams
    from simtest.registry import find_operating_model

    data, model = programme(fish=2000), find_operating_model("skipjack")
    found = fit(data, **KNOWN)
    values = {key: value for key, (value, _) in model.condition(model, data, found, KNOWN).values.items()}
    simulated, truth = model(model.configure(values, {"expected": True}), Streams(1, 0))
    for key in (
        ("M", ""),
        ("M", "2"),
        ("F_mean", "east"),
        ("F_mean", "west"),
        ("movement", "east/west/3 months"),
    ):
        assert truth.get(*key) == pytest.approx(found.get(*key).estimate, rel=0.03)
    real, made = (
        each.recaptures.groupby(["fleet", "region"], observed=True)["count"].sum()
        for each in (data, simulated)
    )
    assert made.to_dict() == pytest.approx(real.to_dict(), rel=0.1)


@pytest.mark.slow
def test_other_peoples_simulation(outside):
    folder = outside / "spasam_three_regions"
    found = fit(simtest.read_data(folder), **NO_LOSS, reporting=1, timing="month_start", movement_by="age")
    truth = pd.read_csv(folder / "truth.csv").set_index(["quantity", "label"])["value"]
    assert found.get("M").estimate == pytest.approx(0.1, rel=0.05)
    F = found.tables["F_at_age"].query("8 <= age <= 16")
    true = [truth["F", f"{row.region}/{row.period}/age{row.age:.0f}"] for row in F.itertuples()]
    assert (F["estimate"] / true - 1).abs().groupby(F["region"]).mean().max() < 0.1
    for pair, chance in truth["movement"].groupby(lambda label: label[:5]).mean().items():
        assert found.get("movement", f"{pair}/12 months").estimate == pytest.approx(chance, abs=0.04)


@pytest.mark.slow
def test_the_skipjack_assessment_with_no_settings(outside):
    found = fit(simtest.read_data(outside / "wcpo_skipjack_2022"))
    totals = found.tables["fitted"].groupby("Months at liberty")[["observed", "fitted"]].sum().loc[:21]
    assert totals["fitted"].tolist() == pytest.approx(totals["observed"].tolist(), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "model_year"), [("wcpo_bigeye_2026", None), ("io_yellowfin_2024", "13=1950-Q1")]
)
def test_other_assessments(outside, folder, model_year):
    found = fit(simtest.read_data(outside / folder, model_year=model_year))
    assert found.diagnostics["fitted_total"] == pytest.approx(found.diagnostics["observed_total"], rel=0.05)


@pytest.mark.slow
def test_it_analyses_the_plans_of_a_design():
    problem = {
        "name": "two regions",
        "budget": 400_000,
        "replicates": 4,
        "search": {
            "rounds": 1,
            "candidates": 3,
            "screening_replicates": 2,
            "racers": 2,
            "race_replicates": 4,
        },
        "operating_model": {"preset": "pacific-skipjack", "mixing": {"multiplier": 1, "sigma": 0}},
        "choices": {
            "first_year": 2012,
            "months": [1],
            "regions": ["west", "central"],
            "years": [2],
            "follow_up": [2],
            "seeding": ["pole_and_line", "domestic", "seine_west", "seine_central", "seine_east"],
            "seeding_shares": [0.03],
            "steps": 2,
        },
        "costs": {"cruise": 10_000, "sea_day": 5_000, "tag": 2, "seeded_tag": 60},
        "limits": {"fish_per_day": 300, "days_per_cruise": 40},
        "estimators": [
            {"use": "seeding"},
            {"use": "structured-attrition", "reporting": {"from": "seeding", "otherwise": 0.5}}
            | {"selectivity": "flat", "M_curve": "constant", "mixing_period": 0, "follow_up": 2}
            | PACIFIC_SKIPJACK,
        ],
        "aim": {"targets": [{"quantity": "F", "label": "central", "first": "2012-01", "last": "2013-12"}]},
    }
    found = simtest.design(problem, workers=1)
    assert found.scores["failed"][0] == 0
    assert found.scores["relative_rmse"][0] < 0.3
