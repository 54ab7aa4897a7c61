"""Each setting of the stock and the fleets moves the data as it should."""

import numpy as np
import pytest

TWO_REGIONS = {"regions.only": ["west", "east"], "releases.regions": "west"}
SEINE = "fleets.purse_seine."
MEASURED = {"samples.measured": 2000}
CLASSES = {SEINE + "vessel_classes": {"small": {}, "large": {}}}
LOGISTIC = {SEINE + "selectivity.curve": "logistic"}
DOME = {SEINE + "selectivity.curve": "dome"}
STICK = {"mortality.curve": "broken_stick", "samples.sexed": 10_000}
BY_LENGTH = {"mortality.curve": "length"}
NOISY_RECRUITS = {"recruitment": {"sigma": 0.5, "interval": "month"}, "study.follow_up": 40}
ABSENT = {"movement.absence": {"share": 0.8, "leave_month": 3, "return_month": 7}}
SPRING = {"movement.migrations.spring": {"matrix": [[0.5, 0.5], [0, 1]], "months": [3]}}
MORE_RECRUITS_WEST = TWO_REGIONS | {"movement.matrix": [[1, 0], [0.3, 0.7]]}


def returns(data):
    return data.recaptures["count"].sum()


def returns_in(first, last):
    return lambda data: data.recaptures["date"].between(first, last).sum()


def returns_east(data):
    return (data.recaptures["region"] == "east").sum()


def catch(data):
    return data.landings["catch_t"].sum()


def first_catch(data):
    return data.landings["catch_t"].iloc[0]


def catch_spread(data):
    return np.log(data.landings["catch_t"]).std()


def increment(data):
    return (data.recaptures["length_recapture_cm"] - data.recaptures["length_release_cm"]).mean()


def mean_length(data):
    return np.average(data.length_samples["length_cm"], weights=data.length_samples["count"])


def old_females(data):
    return data.sex_ratios["females"].iloc[-1]


def effort(query="effort >= 0"):
    return lambda data: data.catch_effort.query(query)["effort"].sum()


def effort_spread(data):
    return data.catch_effort["effort"].std()


def cpue(data):
    return np.log(data.catch_effort["catch_t"] / data.catch_effort["effort"])


def cpue_spread(data):
    return cpue(data).std()


def cpue_change(data):
    return cpue(data).iloc[-1] - cpue(data).iloc[0]


def large_cpue(data):
    return cpue(data)[data.catch_effort["vessel_class"] == "large"].mean()


# The settings in force, the change, what is measured, and whether it rises.
CASES = [
    ({}, {"recruitment.unfished": 4e9}, catch, True),
    ({}, {"recruitment.steepness": 0.5}, catch, False),
    ({}, {"recruitment.sigma": 0.5}, catch_spread, True),
    (NOISY_RECRUITS, {"recruitment.autocorrelation": 0.8}, catch_spread, True),
    (NOISY_RECRUITS, {"recruitment.interval": "year"}, catch_spread, True),
    ({}, {"recruitment.season": [1] + [0] * 11}, catch_spread, True),
    ({}, {"stock.initial_fishing": 0}, first_catch, True),
    ({}, {"stock.weight_coefficient": 1e-5}, catch, True),
    ({}, {"stock.weight_exponent": 3}, catch, False),
    ({}, {"stock.max_age": 1.25, "releases.lengths": 45}, catch, False),
    ({"recruitment.steepness": 0.5}, {"stock.maturity_length": 70}, catch, False),
    (
        {"recruitment.steepness": 0.5, "stock.maturity_length": 70},
        {"stock.maturity_slope": 0.05},
        catch,
        True,
    ),
    (STICK, {"stock.female_share": 0.3}, old_females, False),
    (MEASURED, {"study.step": "quarter"}, lambda data: data.length_samples["date"].nunique(), False),
    ({}, {"mortality.M": 3}, returns, False),
    ({}, {"mortality.scale": 0.5}, returns, True),
    ({"releases.lengths": 65}, BY_LENGTH, returns, True),
    ({"releases.lengths": 30}, BY_LENGTH, returns, False),
    (BY_LENGTH, {"mortality.reference_length": 70}, returns, False),
    (BY_LENGTH, {"mortality.exponent": -2}, returns, True),
    (STICK, {"mortality.young": 8}, catch, False),
    (STICK, {"mortality.immature": 1}, returns, True),
    (STICK, {"mortality.female": 3}, old_females, False),
    (STICK, {"mortality.male": 3}, old_females, True),
    (STICK, {"mortality.breaks": [0.75, 4, 5]}, old_females, True),
    ({}, {"growth.curve": "von_bertalanffy"}, increment, False),
    ({"growth.curve": "von_bertalanffy"}, {"growth.K": 1.2}, increment, True),
    ({"growth.curve": "richards"}, {"growth.shape": 0}, increment, True),
    ({}, {"growth.rmax": 20}, increment, False),
    ({}, {"growth.k": 1}, increment, False),
    ({}, {"growth.Linf": 70}, increment, False),
    ({}, {"growth.slowing": 0.5}, increment, False),
    ({"growth.slowing": 0.5}, {"growth.slowing_duration": 1}, increment, False),
    ({"releases.lengths": 50}, {"growth.cv": 0.05}, lambda data: data.releases["length_cm"].std(), True),
    (TWO_REGIONS, {"movement.rate": 2}, returns_east, True),
    (TWO_REGIONS, {"movement.matrix": {"west": {"west": 0.9, "east": 0.1}}}, returns_east, True),
    (TWO_REGIONS, SPRING, returns_east, True),
    (TWO_REGIONS | SPRING, {"movement.migrations.spring.ages": [1.5, 5]}, returns_east, False),
    (TWO_REGIONS | SPRING, {"movement.migrations.spring.months": [11]}, returns_east, False),
    (
        TWO_REGIONS | {"regions.only": ["west", "middle", "east"], "movement.rate": 1},
        {"movement.layout": "line"},
        returns_east,
        False,
    ),
    (TWO_REGIONS, {"releases.regions": {"west": 1, "east": 3}}, returns_east, True),
    (TWO_REGIONS | {"movement.rate": 2}, {"regions.east.share": 3}, returns_east, True),
    ({}, {"movement.emigration": 1}, returns, False),
    ({}, ABSENT, returns_in("2000-03-01", "2000-06-30"), False),
    (ABSENT, {"movement.absence.return_share": 0.2}, returns_in("2000-07-01", "2001-01-31"), False),
    (MEASURED, LOGISTIC, mean_length, True),
    (MEASURED | LOGISTIC, {SEINE + "selectivity.rise_length": 55}, mean_length, True),
    (MEASURED | LOGISTIC, {SEINE + "selectivity.rise_width": 40}, mean_length, False),
    (MEASURED | LOGISTIC, DOME, mean_length, False),
    (MEASURED | DOME, {SEINE + "selectivity.fall_length": 50}, mean_length, False),
    (
        MEASURED | DOME | {SEINE + "selectivity.fall_length": 50},
        {SEINE + "selectivity.fall_width": 100},
        mean_length,
        True,
    ),
    ({}, {"fleets.baitboat.catchability": 1e-4}, returns, True),
    ({}, {SEINE + "catchability": 2e-4}, returns, True),
    ({}, {SEINE + "sigma": 0.3}, cpue_spread, True),
    ({}, {SEINE + "catchability_trend": 0.2}, cpue_change, True),
    ({}, {SEINE + "catchability_drift": 0.3}, cpue_spread, True),
    ({"stock.initial_fishing": 0}, {SEINE + "hyperstability": 0.7}, cpue_change, True),
    ({}, {SEINE + "effort.level": 1000}, returns, True),
    ({}, {SEINE + "effort.sigma": 0.3}, effort_spread, True),
    ({}, {SEINE + "effort.trend": -0.3}, effort("date >= '2001'"), False),
    ({}, {SEINE + "effort.by_year": [1, 2]}, effort("date >= '2001'"), True),
    ({}, {SEINE + "effort.seasonality": 0.5}, effort("date.dt.month == 7"), True),
    (
        {SEINE + "effort.seasonality": 0.5},
        {SEINE + "effort.peak_month": 1},
        effort("date.dt.month == 7"),
        False,
    ),
    (TWO_REGIONS, {SEINE + "effort.regions.west.intensity": 0.2}, returns, False),
    (
        TWO_REGIONS,
        {SEINE + "effort.regions.west.seasonality": 1},
        returns_in("2000-01-01", "2000-02-28"),
        False,
    ),
    (MORE_RECRUITS_WEST, {SEINE + "effort.follows_fish": 1}, effort("region == 'west'"), True),
    (CLASSES, {SEINE + "vessel_classes.large.power": 2}, large_cpue, True),
    (CLASSES, {SEINE + "vessel_classes.large.power": 2}, returns, True),
    (CLASSES, {SEINE + "vessel_classes.large.share": 2}, effort("vessel_class == 'large'"), True),
    (CLASSES, {SEINE + "vessel_classes.large.trend": 0.5}, effort("vessel_class == 'large'"), True),
    (CLASSES, {SEINE + "vessel_classes.large.idle": 0.5}, effort("vessel_class == 'large'"), False),
    (CLASSES, {SEINE + "vessel_classes.large.sigma": 0.5}, effort_spread, True),
    ({}, {SEINE + "logbooks.coverage": 0.5}, effort(), False),
    ({SEINE + "logbooks.coverage": 0.5}, {SEINE + "logbooks.coverage_sigma": 0.5}, effort_spread, True),
    ({}, {SEINE + "logbooks.catch_sigma": 0.3}, cpue_spread, True),
]


@pytest.mark.parametrize(("base", "change", "measure", "rises"), CASES, ids=[str(case[1]) for case in CASES])
def test_a_setting_moves_the_data(plain, base, change, measure, rises):
    before, after = measure(plain(base)[0]), measure(plain(base, change)[0])
    assert (after - before) * (1 if rises else -1) > 0.02 * abs(before) + 1e-6


def test_a_series_states_the_effort_of_its_months(plain):
    series = {"2000-02": 0, "2000-03": 900, "1990-01": 5}
    changes = {SEINE + "effort": {"sigma": 0.5, "series": series, "regions.east.series": {"2000-04": 7}}}
    data, _ = plain(TWO_REGIONS, changes)
    effort = data.catch_effort.set_index(["date", "region"])["effort"]
    assert effort["2000-03-01"].tolist() == [450, 450]
    assert effort["2000-04-01", "east"] == 7
    assert returns_in("2000-02-01", "2000-02-29")(data) == 0


def test_a_stock_that_is_wholly_absent_for_a_season_still_spawns(plain):
    changes = {"movement.absence.share": 1, "recruitment.steepness": 0.6, SEINE + "effort.level": 0}
    _, truth = plain(changes)
    assert truth.get("recruitment", "2001") == pytest.approx(2e9)
    assert truth.get("spawning_biomass", "2001") == pytest.approx(truth.get("spawning_biomass", "2000"))
    assert truth.get("biomass", "all/2001-01") < 0.1 * truth.get("biomass", "2001-01")


def test_a_fleet_without_logbooks_has_only_landings(plain):
    data, _ = plain({"fleets.canoes": {"catchability": 1e-5, "logbooks.coverage": 0}})
    assert set(data.catch_effort["fleet"]) == {"purse_seine"}
    assert set(data.landings["fleet"]) == {"purse_seine", "canoes"}


def test_logbooks_hold_their_share_of_the_landings(plain):
    data, _ = plain(CLASSES, {SEINE + "logbooks.coverage": 0.4, SEINE + "vessel_classes.large.power": 3})
    by_class = data.catch_effort.groupby("vessel_class")["catch_t"].sum()
    assert by_class.to_dict() == pytest.approx({"large": 0.3 * catch(data), "small": 0.1 * catch(data)})
