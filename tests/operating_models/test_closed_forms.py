"""The model against formulas worked out here."""

import numpy as np
import pytest
from scipy.integrate import quad

from simtest.contracts.dates import month_number

F, M, R0, RELEASED = 0.6, 1.8, 2e9, 20_000
EXPECTED = {"expected": True}
THREE_REGIONS = {
    "regions.only": ["a", "b", "c"],
    "movement.matrix": [[0.7, 0.3, 0.0], [0.1, 0.7, 0.2], [0.0, 0.4, 0.6]],
}
# Detailed balance: 0.3 a = 0.1 b and 0.2 b = 0.4 c.
STATIONARY = np.array([2, 6, 3]) / 11


def by_month(data, months=24, rows=slice(None)):
    recaptures = data.recaptures[rows]
    return np.bincount(month_number(recaptures["date"]) - 360, recaptures["count"], months)


def test_recaptures_are_maunders_baranov_catch(plain, agrees):
    changes = {
        "tag_types.conventional": {"retention": 0.9, "shedding_rate": 0.3, "tagging_mortality": 0.2},
        "tag_types.conventional.tagging_survival": 0.8,
        "reporting.purse_seine": 0.7,
        "mixing.multiplier": 3,
    }
    monthly_F = np.append(3 * F, np.full(23, F)) / 12
    Z = monthly_F + (M + 0.3 + 0.2) / 12
    catch = RELEASED * 0.9 * 0.8 * np.exp(Z - np.cumsum(Z)) * monthly_F / Z * (1 - np.exp(-Z)) * 0.7
    agrees([by_month(plain(changes, replicate=r)[0]) for r in range(60)], catch)
    assert by_month(plain(changes, EXPECTED)[0]) == pytest.approx(catch, rel=1e-5)


def test_every_fate_takes_its_share_of_the_hazard(plain_replicates, agrees):
    changes = {"tag_types.conventional": {"shedding_rate": 0.3, "tagging_mortality": 0.2}}
    runs = plain_replicates(changes, {"movement.emigration": 0.4}, replicates=30)
    rates = np.array([M, 0.2, 0.3, 0.4, F])
    at_large = np.exp(-2 * rates.sum())
    shares = np.append(at_large, (1 - at_large) * rates / rates.sum())
    agrees([np.bincount(run.fates.fate) for run in runs], RELEASED * shares)


def test_landings_are_the_baranov_catch_of_a_fished_equilibrium(plain, agrees):
    changes = {"growth.curve": "von_bertalanffy", "releases.number": 0}

    def caught(age):
        return F * np.exp(-(F + M) * age) * 5.44e-6 * (80 - 43 * np.exp(-0.819 * (age - 0.5))) ** 3.34

    catch = R0 / 12 * quad(caught, 0, 20)[0] / 1000
    assert plain(changes)[0].landings["catch_t"].to_numpy() == pytest.approx(catch, rel=5e-4)
    noisy = [
        plain(changes, {"recruitment.sigma": 0.6}, replicate=r)[0].landings["catch_t"] for r in range(150)
    ]
    agrees(np.array(noisy)[:, -1], catch)


def test_double_tags_follow_bayliff_and_mobrand(plain, agrees):
    rho, L = 0.85, 0.7
    changes = {"tag_types.conventional": {"retention": rho, "shedding_rate": L}, "releases.double_share": 0.5}

    def kept(t):
        return rho * np.exp(-L * t)

    def returns(share):
        def rate(t):
            return RELEASED / 2 * F * np.exp(-(F + M) * t) * share(t)

        return [quad(rate, start, start + 0.5)[0] for start in (0, 0.5, 1, 1.5)]

    # Eqs 1-3. Either tag can be the one that is lost, hence the 2.
    formulas = [
        returns(kept),
        returns(lambda t: kept(t) ** 2),
        returns(lambda t: 2 * kept(t) * (1 - kept(t))),
    ]

    def counted(data):
        tags, left = data.recaptures["tags"], data.recaptures["tags_left"]
        kinds = (tags == 1, left == 2, (tags == 2) & (left == 1))
        return np.array([by_month(data, rows=rows).reshape(4, 6).sum(axis=1) for rows in kinds])

    agrees([counted(plain(changes, replicate=r)[0]) for r in range(50)], formulas)
    assert counted(plain(changes, EXPECTED)[0]) == pytest.approx(np.array(formulas), rel=1e-4)


def test_tagged_fish_and_the_stock_reach_the_stationary_distribution(plain, plain_replicates, agrees):
    def late_shares(replicate):
        recaptures = plain(THREE_REGIONS, {"releases.regions": "a"}, low_M, replicate=replicate)[0].recaptures
        return recaptures.loc[recaptures["date"] >= "2001-07", "region"].value_counts(True, sort=False)

    low_M = {"mortality.M": 0.1, "releases.number": 4000}
    agrees([late_shares(r) for r in range(25)], STATIONARY)
    oldest = plain_replicates(THREE_REGIONS)[0].population.numbers[-1, :, 0, -1]
    assert oldest / oldest.sum() == pytest.approx(STATIONARY, rel=1e-6)


@pytest.mark.parametrize("layout", ["all", "line"])
def test_mixing_keeps_fish_in_proportion_to_the_regions(plain_replicates, layout):
    changes = {
        "regions": {"a.share": 1, "b.share": 2, "c.share": 5},
        "movement": {"rate": 3, "layout": layout},
    }
    numbers = plain_replicates(changes)[0].population.numbers[-1].sum(axis=(1, 2))
    assert numbers / numbers.sum() == pytest.approx(np.array([1, 2, 5]) / 8)


@pytest.mark.parametrize(("step", "months"), [("month", 1), ("quarter", 3)])
def test_the_unfished_equilibrium(plain_replicates, agrees, step, months):
    unfished = {"fleets.purse_seine.effort.level": 0, "study.step": step, "releases.number": 0}
    survival = np.exp(-M * months / 12)
    numbers = R0 * months / 12 * survival ** np.arange(60 // months + 1)
    numbers[-1] /= 1 - survival
    steady = plain_replicates(unfished, {"recruitment.steepness": 0.6})[0].population.numbers
    for month in (0, 21):
        assert steady[month].sum(axis=(0, 1)) == pytest.approx(numbers, rel=1e-10)
    noisy = plain_replicates(
        unfished, {"recruitment": {"sigma": 0.6, "autocorrelation": 0.7}}, replicates=300
    )
    agrees([run.population.numbers[21].sum() for run in noisy], numbers.sum())


def test_a_fished_equilibrium_has_beverton_and_holts_recruitment(plain):
    h, changes = 0.6, {"releases.number": 0}
    fished = plain(changes)[1].get("spawning_biomass")
    unfished = plain(changes, {"fleets.purse_seine.effort.level": 0})[1].get("spawning_biomass")
    ratio = fished / unfished
    recruits = plain(changes, {"recruitment.steepness": h})[1].labelled("recruitment")
    assert recruits["2000"] == pytest.approx(R0 * (4 * h * ratio - (1 - h)) / ((5 * h - 1) * ratio))
    assert recruits["2001"] == pytest.approx(recruits["2000"])


@pytest.mark.parametrize("step", ["month", "quarter"])
def test_a_seasonal_stock_starts_in_its_yearly_cycle(plain_replicates, step):
    changes = {
        "study": {"start": "1999-08", "step": step},
        "recruitment.season": [3, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 2],
        "fleets.purse_seine.effort": {"seasonality": 0.8, "regions.a.peak_month": 2},
        "movement.absence": {"share": 0.5, "return_share": 0.7},
    }
    numbers = plain_replicates(THREE_REGIONS, changes)[0].population.numbers
    assert numbers[12:24] == pytest.approx(numbers[:12], rel=1e-9)


def test_the_sex_ratio_at_age(plain, plain_replicates, agrees):
    changes = {
        "mortality": {"curve": "broken_stick", "female": 2.4, "male": 1.8, "breaks": [0.5, 1, 2]},
        "stock.female_share": 0.46,
        "samples.sexed": 500,
        "releases.number": 0,
    }
    ages = np.array([1, 1.5, 2, 4])
    # Female M exceeds male M by a ramp from 0 at age 1 to 0.6 at age 2.
    excess = 0.6 * np.array([0, 0.125, 0.5, 2.5])
    share = 0.46 * np.exp(-excess) / (0.46 * np.exp(-excess) + 0.54)
    classes = (12 * ages).astype(int)
    females, males = plain_replicates(changes)[0].population.numbers[-1, 0][:, classes]
    assert females / (females + males) == pytest.approx(share)
    samples = [plain(changes, replicate=r)[0].sex_ratios.set_index("age") for r in range(60)]
    agrees([sample.loc[ages, "females"] / 500 for sample in samples], share)


@pytest.mark.parametrize("movement", [{}, {"movement": {"matrix": None, "rate": 4}}])
def test_tagged_fish_meet_the_same_rates_as_their_cohort(movement, plain_replicates, agrees):
    """Fish tagged as recruits are caught as the stock's own recruits are, by year, region and fleet."""
    changes = {
        "growth.anchor_age": 0,
        "releases": {"lengths": 37.0001, "number": 9000},
        "mortality": {
            "curve": "broken_stick",
            "young": 1,
            "female": 3,
            "male": 0.2,
            "breaks": [0.3, 0.4, 0.8],
        },
        "movement.migrations.old": {"ages": [1, 5], "months": [2, 3], "matrix": {"b": {"a": 1}}},
        "movement.absence": {"share": 0.5, "return_share": 0.7},
        "movement.emigration": 0.2,
        "fleets.purse_seine.effort": {"seasonality": 0.8, "regions.a.intensity": 3},
        "fleets.longline": {"catchability": 1e-4, "selectivity": {"curve": "logistic", "rise_length": 55}},
    }
    changes |= movement
    runs = plain_replicates(THREE_REGIONS, changes, replicates=30)
    stock, months = runs[0].population, np.arange(24)
    selected = stock.present[:, :, :3, None] * runs[0].ocean.at_age.selectivity[0][:, None]
    caught = stock.fishing.F / 12 * selected.mean(axis=1)[months, :, :, months]
    of_cohort = 9000 * caught.reshape(2, 12, 3, 2).sum(axis=1) / stock.recruits[0]

    def counted(run):
        captures = run.captures
        cells = (captures.time // 12, captures.region, captures.fleet)
        return np.histogramdd(cells, [range(3), range(4), range(3)], weights=captures.count)[0]

    agrees([counted(run) for run in runs], of_cohort)
    schools = plain_replicates(THREE_REGIONS, changes, {"schools.size": 10}, replicates=30)
    agrees([counted(run) for run in schools], of_cohort)
    assert counted(plain_replicates(THREE_REGIONS, changes, EXPECTED)[0]) == pytest.approx(
        of_cohort, rel=2e-3
    )


def test_noise_free_data_are_the_mean_of_noisy_data(plain, agrees):
    changes = {
        "releases": {"first": "2000-01-20", "double_share": 0.6, "second_tag_type": "loop"},
        "tag_types.loop": {"retention": 0.6, "shedding_rate": 1},
        "tag_types.conventional": {"retention": 0.9, "tagging_survival": 0.8, "lost_together": 0.4},
        "taggers": {"a": {"share": 3}, "b": {"shedding": 2, "immediate_shedding": 3, "immediate_deaths": 2}},
        "mixing": {"multiplier": 4, "duration": "45 days"},
        "reporting.purse_seine": {"conventional": 0.8, "loop": 0.5},
        "reporting_effects": {"second_tag": 1, "per_year": -0.5},
    }

    def counted(data):
        recaptures = data.recaptures
        kinds = [
            recaptures["tags_left"] == 2,
            recaptures["tag_type_left"] == "loop",
            recaptures["tagger"] == "b",
        ]
        return np.append([recaptures["count"][rows].sum() for rows in kinds], by_month(data)[:5])

    agrees([counted(plain(changes, replicate=r)[0]) for r in range(50)], counted(plain(changes, EXPECTED)[0]))


@pytest.mark.parametrize("expected", [False, True])
def test_lengths_without_error_follow_fabens_equation(plain, expected):
    fish = plain({"growth.curve": "von_bertalanffy", "expected": expected})[0].recaptures
    length = 80 - (80 - fish["length_release_cm"]) * np.exp(-0.819 * fish["days_at_liberty"] / 365)
    assert fish["length_recapture_cm"].to_numpy() == pytest.approx(length.to_numpy(), rel=1e-12)
