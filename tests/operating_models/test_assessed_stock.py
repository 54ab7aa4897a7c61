"""A stock given by tables, against the difference equations of an assessment written out here."""

import json

import numpy as np
import pandas as pd
import pytest
from simtest.builtin.operating_models import presets

from simtest import InputError
from simtest.contracts.streams import Streams

rng = np.random.default_rng(3)
AGES, REGIONS, FLEETS = [0, 0.25, 0.5, 0.75, 1, 1.25], ["1", "2"], ["a", "b", "c"]
PERIODS = [f"{year}-Q{quarter}" for year in range(2000, 2004) for quarter in range(1, 5)]
HOME, CHANGE = [0, 0, 1], 6  # each fleet's region; the period from which fleet b has its second selectivity
LENGTH, M, WEIGHT = [20, 32, 42, 50, 56, 60], np.array([2, 1.5, 1, 0.8, 0.9, 1]), np.linspace(0.3, 5, 6)
F, RECRUITS = rng.uniform(0.2, 1.5, (16, 3)), rng.uniform(1e6, 4e6, (16, 2))
SELECTIVITY, INITIAL = rng.uniform(0.1, 1.2, (4, 6)), rng.uniform(1e5, 1e6, (2, 6))
MOVES = rng.dirichlet([2, 2], (4, 6, 2))  # [season, age, from, to]
REPORTING, EARLY = np.array([0.5, 0.9, 0.3]), np.array([[4, 0, 1], [1, 2, 3]])


def by_age(values):
    return dict(zip(AGES, map(float, values), strict=True))


def table(values):
    return {"curve": "table", "at_age": by_age(values)}


STOCK = {
    "study": {"step": "quarter", "start": "2000-01", "follow_up": 3.5},
    "stock": {
        "ageing": "stepwise",
        "max_age": 1.25,
        "weight_at_age": by_age(WEIGHT),
        "initial": {name: by_age(INITIAL[r]) for r, name in enumerate(REGIONS)},
        "initial_date": "2000-01",
    },
    "growth": table(LENGTH),
    "mortality": table(M),
    "regions": {name: {} for name in REGIONS},
    "recruitment.series": {
        name: dict(zip(PERIODS, RECRUITS[:, r], strict=True)) for r, name in enumerate(REGIONS)
    },
    "movement.seasons": {
        3 * q + 1: {
            age: {name: dict(zip(REGIONS, MOVES[q, a, r], strict=True)) for r, name in enumerate(REGIONS)}
            for a, age in enumerate(AGES)
        }
        for q in range(4)
    },
    "fleets": {"only": FLEETS}
    | {
        name: {
            "region": HOME[f] + 1,
            "F": dict(zip(PERIODS, F[:, f], strict=True)),
            "selectivity": table(SELECTIVITY[f]),
        }
        for f, name in enumerate(FLEETS)
    },
    "fleets.b.selectivity_from": {PERIODS[CHANGE]: table(SELECTIVITY[3])},
    "releases": {
        "double_share": 0,
        "plan": [
            {
                "date": "2000-07",
                "count": 40_000,
                "region": 1,
                "group": 7,
                "programme": "old",
                "sizes": {31: 1, 39: 3},
            }
        ],
    },
    "tag_types.conventional": {"retention": 1, "shedding_rate": 0},
    "reporting": {"a": 1, "b": 1, "c": REPORTING[2]},
    "programmes.old.reporting": {"a": REPORTING[0], "b": REPORTING[1]},
    "mixing": {
        "treatment": "by_step",
        "multiplier": 1,
        "by_step.7": {k: dict(zip(FLEETS, row, strict=True)) for k, row in enumerate(EARLY.tolist())},
    },
    "observation": {"dates": "quarter", "release.cv": 0},
}
each_timing = pytest.mark.parametrize("timing", ["step_start", "step_end"])


def simulate(*changes, replicate=0):
    return presets.skipjack(presets.skipjack.configure(STOCK, *changes), Streams(1, replicate))


def period(numbers, t, timing, multipliers=1):
    """The catch [fleet, age] and the numbers [region, age] a quarter later."""
    if timing == "step_start" and t:
        numbers = np.einsum("ra,ars->sa", numbers, MOVES[t % 4])
    by_fleet = (multipliers * F[t])[:, None] * SELECTIVITY[[0, 3 if t >= CHANGE else 1, 2]] / 4
    Z = M / 4 + np.array([by_fleet[:2].sum(axis=0), by_fleet[2]])
    catch, left = by_fleet * (numbers * (1 - np.exp(-Z)) / Z)[HOME], numbers * np.exp(-Z)
    if timing == "step_end":
        left = np.einsum("ra,ars->sa", left, MOVES[t % 4])
    return catch, np.column_stack([np.zeros(2), left[:, :-2], left[:, -2:].sum(axis=1)])


def stock(timing):
    """Numbers as counted, and catches, in each period."""
    numbers, counted, catches = INITIAL.copy(), [], []
    for t in range(16):
        numbers[:, 0] = RECRUITS[t]
        counted.append(numbers)
        catch, numbers = period(numbers, t, timing)
        catches.append(catch)
    return np.array(counted), np.array(catches)


def returns(timing, multiplier=lambda k: EARLY[k] if k < 2 else 1):
    """[quarter at liberty, fleet]. A fish of 39 cm is nearest to the third class."""
    tags, found = np.zeros((2, 6)), []
    tags[0, 1:3] = 10_000, 30_000
    for k in range(14):
        catch, tags = period(tags, 2 + k, timing, multiplier(k))
        found.append(catch.sum(axis=1) * REPORTING)
    return np.array(found)


def tally(data):
    rows = data.recaptures
    quarter = (rows["date"].dt.year - 2000) * 4 + rows["date"].dt.quarter - 3
    counts = np.zeros((14, 3))
    np.add.at(counts, (quarter, [FLEETS.index(name) for name in rows["fleet"]]), rows["count"])
    return counts


@each_timing
def test_biomass_and_catch_are_the_assessments(timing):
    data, truth = simulate({"movement.timing": timing})
    numbers, catch = stock(timing)
    biomass = [[truth.get("biomass", f"{region}/{when}") for region in REGIONS] for when in PERIODS]
    assert biomass == pytest.approx(numbers @ WEIGHT / 1000)
    for rows in (data.landings, data.catch_effort):
        assert rows.pivot(index="date", columns="fleet", values="catch_t").to_numpy() == pytest.approx(
            catch @ WEIGHT / 1000
        )
        assert set(rows["date_months"]) == {3}


@each_timing
@pytest.mark.parametrize("dates", ["quarter", "day"])
def test_noise_free_returns_are_the_assessments(timing, dates):
    data, _ = simulate({"movement.timing": timing, "expected": True, "observation.dates": dates})
    assert tally(data) == pytest.approx(returns(timing), abs=0.02)


@each_timing
@pytest.mark.parametrize("schools", [{}, {"size": 20, "duration": 0.4}])
def test_individual_fish_return_as_expected(timing, schools, agrees):
    changes = {"movement.timing": timing, "schools": schools, "releases.scale": 0.1}
    counts = [tally(simulate(changes, replicate=k)[0])[:5] for k in range(25)]
    agrees(counts, returns(timing)[:5] / 10)


def test_individual_fish_return_as_expected_with_every_complication(agrees):
    changes = {
        "releases.plan": [
            {"date": "2000-08-10", "count": 4000, "region": 2, "lengths": [30, 55], "double_share": 0.5}
        ],
        "tag_types.conventional": {"retention": 0.9, "shedding_rate": 0.3, "tagging_mortality": 0.2},
        "mortality.male_at_age": {0: 3, 1: 0.2},
        "movement": {
            "timing": "step_start",
            "emigration": 0.2,
            "absence": {"share": 0.5, "leave_month": 11, "return_month": 3, "return_share": 0.7},
        },
        "mixing": {"multiplier": 3, "duration": 0.2, "fading": 0.4},
        "fleets.c.F": {"2000-12": 4},
        "schools": {"size": 5, "duration": 0.3},
        "study.end": "2003-12",
    }
    counts = [tally(simulate(changes, replicate=k)[0])[:5] for k in range(30)]
    agrees(counts, tally(simulate(changes, {"expected": True, "observation.dates": "day"})[0])[:5])


@pytest.mark.parametrize("step", ["month", "year"])
def test_other_steps_give_baranovs_returns(plain, step):
    changes = {"stock.ageing": "stepwise", "study.step": step, "expected": True, "observation.dates": "year"}
    data, _ = plain(changes)
    by_year = data.recaptures.groupby("date")["count"].sum()
    assert by_year.to_numpy() == pytest.approx(20_000 * 0.6 / 2.4 * -np.diff(np.exp(-2.4 * np.arange(3))))


def test_a_fleets_length_samples_follow_its_selectivity_of_the_time():
    data, _ = simulate({"samples.measured": 1000, "expected": True})
    rows = data.length_samples
    sample = rows[(rows["fleet"] == "b") & (rows["date"] == "2002-04-01")]
    mean = np.average(sample["length_cm"], weights=sample["count"])
    assert mean == pytest.approx(np.average(LENGTH, weights=stock("step_end")[1][9, 1]), abs=0.1)


def test_a_catch_has_the_fleets_own_weights():
    data, _ = simulate({"fleets.c.selectivity.weight_at_age": {0: 2}})
    tonnes = data.landings.query("fleet == 'c'")["catch_t"].to_numpy()
    assert tonnes == pytest.approx(2 * stock("step_end")[1][:, 2].sum(axis=1) / 1000)


def test_yield_per_recruit_is_the_sum_over_classes(plain):
    changes = {
        "stock": {"ageing": "stepwise", "max_age": 1.25, "weight_at_age": by_age(WEIGHT)},
        "study.step": "quarter",
    }
    _, truth = plain(changes, {"growth": table(LENGTH), "mortality": table(M), "releases.lengths": 40})
    Z = (M + 0.6)[2:] / 4
    dying = -np.diff(np.exp(-np.cumsum([0, *Z[:-1], np.inf])))
    assert truth.get("yield_per_recruit", "recruit=42") == pytest.approx(dying * 0.15 / Z @ WEIGHT[2:])


def test_an_excess_fades_and_a_group_has_its_own():
    mixing = {
        "treatment": "multiplier",
        "multiplier": 2,
        "fading": 0.5,
        "groups.7": {"duration": 0.5, "multiplier": 2.5},
    }
    data, _ = simulate({"mixing": mixing, "expected": True})
    assert tally(data) == pytest.approx(returns("step_end", lambda k: 1 + 4 * 0.5 ** max(k - 1, 0)), abs=0.02)
    assert set(data.releases["mixing_period"]) == {0.5}


def test_a_group_may_have_its_own_reporting_until_it_has_mixed():
    data, truth = simulate({"mixing.groups.7": {"duration": 0.5, "reporting": 1}, "expected": True})
    expected = returns("step_end")
    expected[:2] /= REPORTING
    assert tally(data) == pytest.approx(expected, abs=0.02)
    assert truth.get("reporting", "a") == REPORTING[0]


def test_a_group_that_is_not_released_is_noted():
    assert simulate()[0].notes == ()
    assert "in mixing, such as 'seven'" in simulate({"mixing.groups.seven.duration": 1})[0].notes[0]


def test_the_releases_are_the_real_ones():
    releases = simulate()[0].releases
    assert releases["length_cm"].value_counts().to_dict() == pytest.approx({31: 10_000, 39: 30_000}, abs=3)
    assert releases[["group", "programme", "region"]].drop_duplicates().to_numpy().tolist() == [
        ["7", "old", "1"]
    ]


@each_timing
def test_the_truth_is_that_of_the_tagged_classes(timing):
    _, truth = simulate({"movement.timing": timing})
    tagged, (_, catch) = np.array([0, 0.25, 0.75, 0, 0, 0]), stock(timing)
    assert [truth.get("M"), truth.get("M", "0.375"), truth.get("M", "9")] == pytest.approx(
        [tagged @ M, M[1], M[-1]]
    )
    by_fleet = F[9, :, None] * SELECTIVITY[[0, 3, 2]]
    local = np.array([by_fleet[:2].sum(axis=0), by_fleet[2]])
    assert truth.get("F", "1/2002-Q2") == pytest.approx(local[0] @ tagged)
    # Catch over F is the mean number present. The truth weighs month by month, and so differs a little.
    present = (catch[9] / by_fleet)[1:]
    assert truth.get("F", "2002-Q2") == pytest.approx(np.average(local, 0, present) @ tagged, rel=0.005)
    tonnes = catch[9, 2] @ WEIGHT / 1000
    assert truth.get("exploitable_biomass", "2/2002-Q2") == pytest.approx(4 * tonnes / (local[1] @ tagged))
    assert truth.get("movement", "1/2/3 months") == pytest.approx(MOVES[:, :, 0, 1].mean(axis=0) @ tagged)
    assert [truth.get("reporting", name) for name in ("a", "b/old", "c")] == pytest.approx(REPORTING)


@each_timing
def test_a_later_start_finds_the_stock_as_it_was(timing):
    _, truth = simulate({"movement.timing": timing, "study.start": "2000-07"})
    assert truth.get("biomass", "2/2001-Q1") == pytest.approx(stock(timing)[0][4, 1] @ WEIGHT / 1000)


def test_the_fishery_carries_on_for_a_plan_of_later_releases():
    plan = [{"date": "2006-05-10", "count": 500, "region": "2", "lengths": 50}]
    future = {"releases.plan": plan, "fishing.future": 0.5, "recruitment.unfished": 1e7, "expected": True}
    data, truth = simulate(future)
    assert truth.get("F", "2/2007-Q2") == pytest.approx(0.5 * F[[5, 9, 13], 2].mean() * SELECTIVITY[2, 3])
    assert truth.get("F", "2/2003-Q2") == pytest.approx(F[13, 2] * SELECTIVITY[2, 3])
    assert truth.get("recruitment", "2007") == pytest.approx(1e7)
    assert data.recaptures["date"].min() == pd.Timestamp("2006-04-01")


@each_timing
def test_MSY_is_the_catch_of_a_long_simulation(timing):
    long = {"movement.timing": timing, "study.follow_up": 30, "expected": True, "recruitment.steepness": 0.9}
    steady = {f"fleets.{name}.F": [["2000", 0.5]] for name in FLEETS} | {"stock.maturity_length": 45}
    truth = simulate(long, steady)[1]
    landings = simulate(long, steady, {"fishing.scale": truth.get("F_multiplier")})[0].landings
    assert landings["catch_t"][landings["date"].dt.year == 2029].sum() == pytest.approx(
        truth.get("MSY"), rel=1e-3
    )


def test_multipliers_reach_the_tables():
    def values(**changes):
        truth = simulate(changes)[1]
        return np.array(
            [
                truth.get(*key)
                for key in (("F", "1/2001"), ("F", "2/2001"), ("biomass", "1/2000-Q1"), ("reporting", "a"))
            ]
        )

    changed = values(
        fishing={"scale": 2},
        fleets={"c.scale": 3},
        regions={"1": {"fishing": 0.25, "recruits": 5}},
        recruitment={"scale": 2},
        reporting_effects={"scale": 0.4},
    )
    assert changed / values() == pytest.approx([0.5, 6, 10, 0.4])
    moved = simulate({"movement.scale": 2})[1].get("movement", "1/1/3 months")
    assert moved == pytest.approx((MOVES[:, 1:3, 0, 0] ** 2).mean(axis=0) @ [0.25, 0.75])


def test_a_dotted_key_reaches_through_numbered_regions_and_ages():
    stock = json.loads(json.dumps(STOCK))
    changes = {"stock.initial.1.0.25": 7, "recruitment.series.2.2001-Q1": 8, "mortality.at_age.0.5": 9}
    changes |= {"movement.seasons.4.0.25.1": {"1": 0.6, "2": 0.4}}
    settings = presets.skipjack.configure(stock, changes)
    assert settings.stock.initial["1"] == by_age(INITIAL[0]) | {0.25: 7}
    assert (settings.recruitment.series["2"]["2001-Q1"], settings.mortality.at_age[0.5]) == (8, 9)
    assert settings.movement.matrices(REGIONS)["movement.seasons.4.0.25"] == pytest.approx(
        np.array([[0.6, 0.4], MOVES[1, 1, 1]])
    )


def test_with_continuous_ageing_tags_still_return_as_expected(agrees):
    changes = {"stock.ageing": "continuous", "growth.cv": 0, "releases.scale": 0.1}
    changes["mixing"] = {"treatment": "multiplier", "groups.7": {"duration": 0.3, "multiplier": 6}}
    counts = [tally(simulate(changes, replicate=k)[0])[:6] for k in range(25)]
    agrees(counts, tally(simulate(changes, {"expected": True})[0])[:6])


@pytest.mark.parametrize(
    ("key", "ageing"),
    [("lasting_sigma", "stepwise"), ("step_sigma", "stepwise"), ("lasting_sigma", "continuous")],
)
def test_groups_are_overdispersed_by_a_factor_with_mean_one(key, ageing):
    plan = [{"date": "2000-07", "count": 1, "region": 1, "group": n, "ages": {0.5: 1}} for n in range(600)]
    changes = {"releases.plan": plan, "study.follow_up": 0.25, "fishing.scale": 1e-3, "stock.ageing": ageing}
    changes |= {
        "mixing.treatment": "multiplier",
        "mixing.multiplier": 1,
        "expected": True,
        "keep_process_noise": True,
    }
    even, spread = (
        simulate(changes, {f"mixing.{key}": sigma})[0].recaptures.groupby("group")["count"].sum()
        for sigma in (0, 0.5)
    )
    assert (np.mean(spread / even), np.log(spread / even).std()) == pytest.approx((1, 0.5), abs=0.06)


def test_a_change_that_a_table_overrules_is_refused():
    settings = presets.skipjack.configure(STOCK)
    changes = {"fleets.a.effort.level": 5, "growth": {"Linf": 90, "cv": 0.1}, "movement.rate": 1}
    assert set(presets.skipjack.in_vain(settings, changes)) == {
        "fleets.a.effort.level",
        "growth.Linf",
        "movement.rate",
    }


def test_a_dropped_region_takes_its_fleets_and_keeps_the_fish():
    stock = {key: value for key, value in STOCK.items() if key != "fleets"}
    stock |= {"fleets": STOCK["fleets"] | {"only": ["a", "b"]}, "regions.only": ["1"]}
    data, truth = presets.skipjack(presets.skipjack.configure(stock), Streams(1))
    assert set(data.recaptures["fleet"]) == {"a", "b"}
    assert truth.get("movement", "1/1/3 months") == 1


def test_stated_tables_reach_the_estimator():
    data, _ = simulate({"observation.stated.neighbours": [{"region": 1, "neighbour": 2}]})
    assert data.neighbours.to_numpy().tolist() == [["1", "2"]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stock.max_age": 2}, "stock.initial.1: needs numbers at the age of each quarter's class"),
        ({"stock.initial_date": "2000-04"}, "stock.initial_date: is after the study's start"),
        ({"study.start": "2000-02"}, "study.start: must be the first month of a quarter"),
        ({"fleets.a.region": 3}, "fleets.a.region: no region is named '3'"),
        ({"fleets.a.F.2001-Q5": 1}, "fleets.a.F.*expected a month, quarter or year"),
        ({"mixing.by_step.7": {0: {"d": 1}}}, "mixing.by_step.7.0: no fleet is named 'd'"),
        ({"stock.ageing": "continuous"}, "mixing.treatment: this value needs stock.ageing"),
        ({"growth.at_age": {0.5: 30}}, "growth.at_age: the table needs two or more lengths, which rise"),
        (
            {"observation.stated.fleets": [{"flet": "a"}]},
            "observation.stated.fleets: no column is named 'flet'",
        ),
    ],
)
def test_tables_that_do_not_fit_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        presets.skipjack.configure(STOCK, change)
