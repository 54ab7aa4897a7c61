"""Each setting of the tagging programme and of the observations moves the data as it should."""

import numpy as np
import pytest

TAG = "tag_types.conventional."
DOUBLE = {"releases.double_share": 1, TAG + "retention": 0.8, TAG + "shedding_rate": 0.5}
LOSSES = DOUBLE | {
    TAG + "tagging_survival": 0.8,
    TAG + "tagging_mortality": 0.5,
    "taggers": {"a": {}, "b": {}},
}
ARCHIVAL = {"tag_types.archival": {}, "releases.tag_types": ["conventional", "archival"]}
HALF = {"reporting.purse_seine": 0.5}
SEEDED = HALF | {"seeding.fish.purse_seine": 4000}
ONE_SIZE = {"releases.lengths": 50}
TWO_REGIONS = {"regions.only": ["west", "east"], "releases.regions": "west"}
MANY_GROUPS = {"releases": {"events": 100, "months_between": 1}}
SCHOOLS = MANY_GROUPS | {"schools.size": 50}
AGED = {"samples.aged": 500}


def returns(query="count > 0"):
    return lambda data: len(data.recaptures.query(query))


def one_left(data):
    return (data.recaptures["tags_left"] == 1).mean()


def length(column, statistic):
    return lambda data: data.recaptures[f"length_{column}_cm"].agg(statistic)


def increment_spread(data):
    fish = data.recaptures.query("days_at_liberty < 10")
    return (fish["length_recapture_cm"] - fish["length_release_cm"]).std()


def early_increment(data):
    fish = data.recaptures.query("days_at_liberty < 10")
    return (fish["length_recapture_cm"] - fish["length_release_cm"]).mean()


def misfit(data):
    """Zero if the dates are right, since young skipjack grow at a known and steady rate."""
    fish = data.recaptures.query("length_recapture_cm < 60")
    return (fish["length_recapture_cm"] - 50 - 26.26 * fish["days_at_liberty"] / 365).std()


def group_spread(data):
    return data.recaptures.query("days_at_liberty < 180")["group"].value_counts().var()


def blank(column):
    return lambda data: data.recaptures[column].isna().mean()


def seeded(query="count > 0"):
    return lambda data: data.seeding.query(query)["reported"].sum()


# The settings in force, the change, what is measured, and whether it rises.
CASES = [
    ({}, {"releases.number": 30_000}, returns(), True),
    ({}, {"releases.scale": 0.5}, returns(), False),
    ({"study.end": "2001-12"}, {"releases.first": "2001-09"}, returns(), False),
    ({}, {"releases.events": 4}, returns("date > '2001'"), True),
    ({"releases.events": 2}, {"releases.months_between": 12}, returns("date > '2001'"), True),
    ({}, {"releases.lengths": [60, 70]}, length("release", "mean"), True),
    ({}, {"releases.spread": "lognormal_age"}, length("release", "max"), True),
    ({}, {"study.follow_up": "6 months"}, returns(), False),
    ({}, ARCHIVAL, returns("tag_type == 'archival'"), True),
    ({TAG + "retention": 0.5}, {"releases.double_share": 0.5}, returns(), True),
    ({}, {TAG + "retention": 0.7}, returns("days_at_liberty < 10"), False),
    ({}, {TAG + "shedding_rate": 1}, returns("days_at_liberty > 200"), False),
    ({}, {TAG + "tagging_survival": 0.7}, returns("days_at_liberty < 10"), False),
    ({}, {TAG + "tagging_mortality": 1}, returns("days_at_liberty > 200"), False),
    (ARCHIVAL, {"tag_types.archival.tagging_survival": 0.5}, returns("tag_type == 'archival'"), False),
    (DOUBLE, {TAG + "lost_together": 0.7}, one_left, False),
    (DOUBLE, {TAG + "lost_together": 0.7}, returns(), False),
    (DOUBLE | {"tag_types.loop.retention": 0.3}, {"releases.second_tag_type": "loop"}, one_left, True),
    (LOSSES, {"taggers.b.share": 3}, returns("tagger == 'b'"), True),
    (LOSSES, {"taggers.b.immediate_shedding": 3}, one_left, True),
    (LOSSES, {"taggers.b.shedding": 3}, one_left, True),
    (LOSSES, {"taggers.b.immediate_deaths": 3}, returns("tagger == 'b'"), False),
    (LOSSES, {"taggers.b.deaths": 3}, returns("tagger == 'b'"), False),
    (LOSSES, {"taggers.b.length_bias": 4}, length("release", "mean"), True),
    ({}, {"mixing.multiplier": 3}, returns("days_at_liberty < 31"), True),
    ({"mixing.multiplier": 0.2}, {"mixing.duration": "3 months"}, returns(), False),
    (MANY_GROUPS, {"mixing.sigma": 1}, group_spread, True),
    (MANY_GROUPS, {"schools.size": 50}, group_spread, True),
    (SCHOOLS, {"schools.share_caught": 0.05}, group_spread, False),
    (SCHOOLS, {"schools.duration": "1 week"}, group_spread, False),
    ({}, HALF, returns(), False),
    (
        ARCHIVAL | HALF,
        {"reporting.purse_seine": {"conventional": 0.5, "archival": 0.9}},
        returns("tag_type == 'archival'"),
        True,
    ),
    (HALF, {"reporting_effects.per_cm": 0.2}, length("recapture", "mean"), True),
    (HALF | {"reporting_effects.per_cm": 0.2}, {"reporting_effects.reference_length": 70}, returns(), False),
    (HALF | DOUBLE, {"reporting_effects.second_tag": 2}, one_left, False),
    (HALF, {"reporting_effects.per_year": -1}, returns("days_at_liberty > 200"), False),
    (SEEDED, {"seeding.fish.purse_seine": 100}, seeded(), False),
    (SEEDED, {"reporting.purse_seine": 0.8}, seeded(), True),
    (SEEDED, {"reporting_effects.per_cm": 0.2}, seeded("length_cm > 60"), True),
    (SEEDED | {"reporting_effects.per_cm": 0.2}, {"seeding.lengths": [30, 40]}, seeded(), False),
    (SEEDED | {"reporting_effects.second_tag": 2}, {"seeding.double_share": 0.5}, seeded(), True),
    (SEEDED | ARCHIVAL, {"seeding.tag_types": "archival"}, seeded("tag_type == 'archival'"), True),
    ({"growth.cv": 0.05}, {"growth.variation": "redrawn"}, increment_spread, True),
    ({}, {"observation.release.cv": 0.03}, increment_spread, True),
    ({}, {"observation.recapture.cv": 0.03}, increment_spread, True),
    ({}, {"observation.recapture.sd": 2}, increment_spread, True),
    ({}, {"observation.release.rounding": 5}, increment_spread, True),
    ({}, {"observation.release.bias": 1}, early_increment, False),
    ({}, {"observation.recapture.outliers": 0.05}, length("recapture", "max"), True),
    (
        {"observation.recapture.outliers": 0.2},
        {"observation.recapture.outlier_sd": 2},
        increment_spread,
        False,
    ),
    ({}, {"observation.recapture.missing": 0.2}, blank("length_recapture_cm"), True),
    ({}, {"observation.freezing.share": 0.5}, early_increment, False),
    ({}, {"observation.missing_dates": 0.2}, blank("date"), True),
    ({}, {"observation.year_only": 0.2}, returns("date_months == 12"), True),
    ({}, {"observation.dates": "month"}, returns("date_months == 1"), True),
    (ONE_SIZE, {"observation.wrong_dates": 0.2}, misfit, True),
    (ONE_SIZE | {"observation.wrong_dates": 0.2}, {"observation.date_sd": 0.5}, misfit, True),
    ({}, {"observation.missing_regions": 0.2}, blank("region"), True),
    (TWO_REGIONS, {"observation.wrong_regions": 0.2}, returns("region == 'east'"), True),
    ({}, {"observation.release_ages": True}, lambda data: int("age" in data.releases), True),
    (
        {"samples.measured": 10},
        {"samples.measured": 50},
        lambda data: data.length_samples["count"].sum(),
        True,
    ),
    ({"samples.measured": 500}, {"samples.length_class": 5}, lambda data: len(data.length_samples), False),
    (AGED, {"samples.ages": [2, 4]}, lambda data: data.aged_fish["length_cm"].mean(), True),
    (AGED, {"samples.age_cv": 0.3}, lambda data: data.aged_fish["age"].max(), True),
    (
        {"samples.M_ages": [1, 2, 3]},
        {"samples.M_cv": 0.5},
        lambda data: data.mortality_estimates["M"].std(),
        True,
    ),
]


@pytest.mark.parametrize(("base", "change", "measure", "rises"), CASES, ids=[str(case[1]) for case in CASES])
def test_a_setting_moves_the_data(plain, base, change, measure, rises):
    before, after = measure(plain(base)[0]), measure(plain(base, change)[0])
    assert (after - before) * (1 if rises else -1) > 0.02 * abs(before) + 1e-6


def test_rounding_gives_classes_of_5_cm(plain):
    data, _ = plain({"observation.release.rounding": 5})
    assert set(data.releases["length_cm"]) == {45, 50, 55, 60, 65}


def test_the_papers_correction_undoes_the_shrinkage(plain):
    fresh, thawed = (plain({"observation.freezing.share": s})[0].recaptures for s in (0, 1))
    restored = 1.01814 * thawed["length_recapture_cm"] + 0.1481
    assert restored.to_numpy() == pytest.approx(fresh["length_recapture_cm"].to_numpy())


def test_variation_and_error_have_their_stated_sizes(plain):
    data, _ = plain(ONE_SIZE, {"growth.cv": 0.04, "observation.release": {"cv": 0.02, "sd": 1.5}})
    assert data.releases["length_cm"].std() == pytest.approx(np.sqrt(2**2 + 1**2 + 1.5**2), rel=0.02)


def test_a_plan_is_released_as_it_is_listed(plain):
    plan = [
        {"date": "2004-05-17", "count": 30, "region": "east", "lengths": 52, "tags": 2, "group": "trip 1"},
        {"date": "2004-01", "count": 20, "double_share": 0.25, "tag_type": "archival"},
    ]
    data, _ = plain(TWO_REGIONS, {"tag_types.archival": {}, "releases.plan": plan, "study.follow_up": 1})
    groups = data.releases.groupby("group")
    assert groups.size().to_dict() == {"trip 1": 30, "2004-01 west archival": 20}
    assert groups["tags"].mean().to_dict() == {"trip 1": 2, "2004-01 west archival": 1.25}
    trip = groups.get_group("trip 1")
    assert set(trip["date"].astype(str)) == {"2004-05-17"}
    assert trip["length_cm"].to_numpy() == pytest.approx(52)
    assert (str(data.catch_effort["date"].min().date()), str(data.end.date())) == ("2004-01-01", "2005-04-30")


def test_a_schedule_releases_exactly_its_number(plain):
    changes = {"releases": {"number": 1001, "events": 7, "regions": {"west": 1, "east": 2}}}
    releases = plain(TWO_REGIONS, changes)[0].releases
    assert len(releases) == 1001
    assert releases["region"].value_counts()["east"] == pytest.approx(667, abs=4)


def test_a_size_limit_takes_the_fast_growers_of_the_young_and_the_slow_of_the_old(plain):
    changes = {"growth.cv": 0.08, "releases": {"lengths": [45, 55], "spread": "size_limit"}}
    fish = plain(changes, {"observation.release_ages": True, "growth.curve": "von_bertalanffy"})[0].releases
    assert fish["length_cm"].between(45, 55).all()
    # The same choice, made by throwing fish back.
    generator, limits = np.random.default_rng(1), np.log(0.5 + np.log(43 / np.array([35, 25])) / 0.819)
    age = generator.lognormal(limits.mean(), np.ptp(limits) / 1.96, 200_000)
    length = (80 - 43 * np.exp(-0.819 * (age - 0.5))) * generator.normal(1, 0.08, len(age))
    kept = (length > 45) & (length < 55)
    assert np.cov(fish["age"], fish["length_cm"]) == pytest.approx(np.cov(age[kept], length[kept]), rel=0.06)


def test_cruises_fail_or_fall_short_and_plans_share_their_luck(plain, agrees):
    def tagged(number, **doubts):
        changes = {"releases": {"number": number, "events": 400, "months_between": 1, **doubts}}
        months = plain(changes)[0].releases["date"].value_counts()
        return months.reindex(np.arange("2000-01", "2033-05", dtype="datetime64[M]"), fill_value=0) / (
            number / 400
        )

    share = tagged(40_000, catch_cv=0.5, failure=0.2)
    agrees(share == 0, 0.2)
    agrees(share[share > 0] == 1, 0.5)
    agrees(share[share > 0] < np.exp(-np.sqrt(np.log(1.25))), 0.1587)
    assert tagged(20_000, catch_cv=0.5, failure={"all": 0.2}).to_numpy() == pytest.approx(
        share.to_numpy(), abs=0.016
    )
