from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import simtest
from simtest.curves.growth import von_bertalanffy

# Maunder et al. (2010), Table 1, in quarters.
REPORTING = {
    "longline/archival": 0.47,
    "purse_seine/archival": 0.71,
    "longline/conventional": 0.05,
    "purse_seine/conventional": 0.62,
}
LOSS = {"archival": (1, 0), "conventional": (0.97, 0.025)}


def stick(quarter, adult):
    return np.interp(quarter, [0, 5, 13, 26], [1.42, 0.09, 0.09, adult])


def forward(terminal=1.0, within=0.5, reporting=REPORTING, first=2):
    """Noise-free data from the paper's forward recursion, with M taken `within` each quarter."""
    ages = np.arange(41)
    female, male = (
        share * np.exp(-np.cumsum(np.append(0, stick(ages[:-1] + within, adult))))
        for share, adult in ((0.46, 0.14), (0.54, 0.10))
    )
    both = (female * stick(ages, 0.14) + male * stick(ages, 0.10)) / (female + male)
    M = -np.diff(np.log(female + male)) if within else both
    releases, recaptures = [], []
    for tag_type, (retention, shedding) in LOSS.items():
        for start in range(first, first + 14):
            releases.append((tag_type, start / 4, 1000))
            N = 1000 * retention
            for age in range(start, 31):
                N *= np.exp(-(M[age] + shedding) / 2)
                shares = (0, terminal) if age == 30 else (0.2, 0.01) if age < 14 else (0.02, 0.1)
                for fleet, share in zip(("purse_seine", "longline"), shares, strict=True):
                    count = N * share * reporting[f"{fleet}/{tag_type}"]
                    recaptures.append((tag_type, start / 4, fleet, (age - start + 0.5) * 91.25, count))
                N *= (1 - sum(shares)) * np.exp(-(M[age] + shedding) / 2)
    columns = ["tag_type", "age_release", "fleet", "days_at_liberty", "count"]
    return {
        "releases": pd.DataFrame(releases, columns=["tag_type", "age", "count"]),
        "recaptures": pd.DataFrame(recaptures, columns=columns),
        "mortality_estimates": pd.DataFrame({"age": ages[2:14:2] / 4, "M": 4 * both[2:14:2]}),
        "sex_ratios": pd.DataFrame(
            {
                "age": ages / 4,
                "females": 500 * female / (female + male),
                "males": 500 * male / (female + male),
            }
        ),
    }


def fitted(tables, **settings):
    return simtest.fit("cohort", simtest.Observations(**tables), **settings)


def assert_table_one(fit):
    assert fit.status == "ok", fit.message
    found = [fit.get("M", label).estimate / 4 for label in ("0", "2", "female/7", "male/7")]
    assert found == pytest.approx([1.42, 0.09, 0.14, 0.10], rel=1e-3)
    assert fit.get("female_share").estimate == pytest.approx(0.46, rel=1e-3)


def rates(fit):
    return {row.label: row.estimate for row in fit.rows if row.quantity == "reporting"}


def test_it_recovers_table_one_with_all_reporting_free():
    fit = fitted(forward())
    assert_table_one(fit)
    assert rates(fit) == pytest.approx(REPORTING, rel=1e-3)
    table = fit.tables["fitted"]
    assert table["fitted"].tolist() == pytest.approx(table["observed"].tolist(), rel=1e-3)


def test_as_published_it_slices_lengths_down_and_takes_M_at_the_quarters_start():
    tables, curve = forward(within=0), {"Linf": 200, "K": 0.3, "L0": 20}
    for name, age, length in (
        ("releases", "age", "length_cm"),
        ("recaptures", "age_release", "length_release_cm"),
    ):
        tables[name][length] = von_bertalanffy(tables[name].pop(age) + 0.2, **curve)
    assert_table_one(fitted(tables, as_published=True, reporting=REPORTING, curve="von_bertalanffy", **curve))


def test_fish_left_at_the_end_raise_M_unless_terminal_exploitation_is_given():
    tables = forward(terminal=0.1)
    assert_table_one(fitted(tables, reporting=REPORTING, terminal_exploitation=0.1))
    assert fitted(tables, reporting=REPORTING).get("M", "male/7").estimate / 4 > 0.12


def test_fixed_and_shared_reporting():
    tables = forward(reporting=REPORTING | {"longline/archival": 0.71})
    fit = fitted(tables, reporting={"purse_seine/conventional": 0.62}, shared_reporting=["archival"])
    assert_table_one(fit)
    expected = {"longline/archival": 0.71, "purse_seine/archival": 0.71, "longline/conventional": 0.05}
    assert rates(fit) == pytest.approx(expected, rel=1e-3)
    assert fit.diagnostics["parameters"] == 8


def test_higher_trial_reporting_gives_higher_M_as_in_the_paper():
    tables = forward()
    del tables["mortality_estimates"]
    M = [
        fitted(tables, reporting={k: v * scale for k, v in REPORTING.items()}).get("M", "2").estimate
        for scale in (0.9, 1, 1.1)
    ]
    assert M[0] < M[1] < M[2]


def test_doubtful_sex_ratios_can_be_weighted_or_cut():
    tables = forward()
    doubtful = pd.DataFrame({"age": [1.0], "females": 0, "males": 5000, "fleet": "longline"})
    tables["sex_ratios"] = pd.concat([tables["sex_ratios"].assign(fleet="purse_seine"), doubtful])
    share = [
        fitted(tables, reporting=REPORTING, **settings).get("female_share").estimate
        for settings in (
            {},
            {"sex_ratio_weight": {"longline": 0.01}},
            {"sex_ratio_min_length": {"longline": 100}},
        )
    ]
    assert share[0] < 0.4 < share[1] < share[2] == pytest.approx(0.46, rel=1e-3)


def test_ages_and_sexes_without_data_are_left_out():
    tables = forward(first=6)
    fit = fitted({name: tables[name] for name in ("releases", "recaptures")}, reporting=REPORTING)
    assert [row.label for row in fit.rows if row.quantity == "M"] == [
        "",
        *(f"{q / 4:g}" for q in range(5, 41)),
    ]
    assert sum("M is not given" in note for note in fit.notes) == 2


def test_too_few_cohorts_cannot_separate_M_from_reporting():
    tables = forward()
    fit = fitted(
        {
            "releases": tables["releases"].query("age == 2"),
            "recaptures": tables["recaptures"].query("age_release == 2"),
        }
    )
    assert fit.status == "not_identifiable"
    assert "M, reporting" in fit.message


def test_bad_data_and_settings_are_refused():
    tables = forward()
    with pytest.raises(simtest.InputError, match="row 1: no fish was released at its age"):
        fitted(tables | {"releases": tables["releases"].iloc[1:]})
    with pytest.raises(simtest.InputError, match="did you mean 'archival'"):
        fitted(tables, shared_reporting=["archive"])
    with pytest.raises(simtest.InputError, match="breaks: must be three rising ages"):
        fitted(tables, breaks=[3, 2, 1])


FISHED_OUT = {
    "study": {"start": "2000-01", "follow_up": 10},
    "fleets.longline.catchability": 1.2e-5,
    "releases": {"events": 1, "lengths": [40, 160]},
}
NOISE_FREE = {"expected": True, "expected_slices": 1}


def simulated(changes, **settings):
    data, truth = simtest.simulate("bigeye", changes)
    return simtest.fit("cohort", data, reporting=truth.labelled("reporting"), **settings), truth


def codes(fit):
    return {warning.code for warning in fit.warnings}


@pytest.mark.parametrize("form", ["forward", "backward"])
def test_it_recovers_the_operating_models_M_when_the_tags_are_fished_out(form):
    fit, truth = simulated(FISHED_OUT | NOISE_FREE, form=form)
    # Ages at release are rounded to quarters, which costs a little.
    for label in ("", "1", "2", "female/8", "male/8"):
        assert fit.get("M", label).estimate == pytest.approx(truth.get("M", label), rel=0.03)
    assert not fit.warnings


def test_tags_that_outlive_the_study_bias_the_backward_form_alone_and_it_always_warns():
    data, truth = simtest.simulate(
        "bigeye", FISHED_OUT | NOISE_FREE | {"fleets.longline.catchability": 1.1e-6}
    )
    known = {"reporting": truth.labelled("reporting")}
    for settings in ({"form": "backward"}, {"terminal_exploitation": 0.5}):
        fit = simtest.fit("cohort", data, **known, **settings)
        assert fit.get("M", "6").estimate > 1.1 * truth.get("M", "6")
        assert "outlived" in codes(fit)
    fit = simtest.fit("cohort", data, **known)
    assert fit.get("M", "6").estimate == pytest.approx(truth.get("M", "6"), rel=0.03)
    assert not fit.warnings


BY_FLEET = {"purse_seine": 0.85, "longline": 0.25}
NO_LOSS = {"retention": 1, "shedding_rate": 0}


def dated(unmixed=1.0, split=1):
    """Noise-free returns by Baranov's equation, from two years' releases that far outlive the study.

    F is `unmixed` times as high in the first quarter. Each fleet's returns go under `split` names.
    """
    releases, recaptures = [], []
    for first in (0, 4):
        for start in range(2, 10):
            group, N = f"{first}/{start}", 1e6
            releases.append((group, f"{2000 + first // 4}-Q1", start / 4, N))
            for age, quarter in enumerate(range(first, 28), start):
                F = {"purse_seine": 0.15 * np.exp(-0.2 * age), "longline": 0.04 * min(age / 16, 1) ** 2}
                factor = unmixed if age == start else 1
                Z = stick(age + 0.5, 0.12) + factor * sum(F.values())
                for fleet, rate in BY_FLEET.items():
                    count = N * factor * F[fleet] / Z * -np.expm1(-Z) * rate / split
                    date = f"{2000 + quarter // 4}-Q{quarter % 4 + 1}"
                    recaptures += [(group, date, fleet + "+" * k, count) for k in range(split)]
                N *= np.exp(-Z)
    return {
        "releases": pd.DataFrame(releases, columns=["group", "date", "age", "count"]),
        "recaptures": pd.DataFrame(recaptures, columns=["group", "date", "fleet", "count"]),
    }


def levels(fit):
    assert fit.status == "ok", fit.message
    return [fit.get("M", label).estimate / 4 for label in ("0", "2", "7")]


def test_the_forward_form_recovers_M_with_reporting_by_fleet():
    fit = fitted(dated(), reporting=BY_FLEET, **NO_LOSS)
    assert levels(fit) == pytest.approx([1.42, 0.09, 0.12], rel=2e-3)
    assert fit.assumed["form"].value == "forward"
    assert "Linf" not in fit.assumed
    assert not fit.warnings
    table = fit.tables["fitted"]
    assert table["observed"].sum() == pytest.approx(dated()["recaptures"]["count"].sum())
    assert table["fitted"].tolist() == pytest.approx(table["observed"].tolist(), rel=0.01)


def test_unmixed_tags_are_warned_of_and_a_mixing_period_mends_them():
    tables = dated(unmixed=2.5)
    assert "trend" in codes(fit := fitted(tables, reporting=BY_FLEET, **NO_LOSS)) or "poor_fit" in codes(fit)
    fit = fitted(tables, reporting=BY_FLEET, mixing_period="1 quarter", **NO_LOSS)
    # Taking the first quarter's catch at its middle is Pope's approximation.
    assert levels(fit) == pytest.approx([1.42, 0.09, 0.12], rel=0.02)
    assert not fit.warnings


def test_many_fleets_are_fished_as_one_if_their_reporting_is_known():
    tables = dated(split=3)
    assert "reporting of 6 fleets" in fitted(tables, **NO_LOSS).message
    reporting = {fleet + "+" * k: rate for fleet, rate in BY_FLEET.items() for k in range(3)}
    fit = fitted(tables, reporting=reporting, flat_age=6, **NO_LOSS)
    assert levels(fit)[:2] == pytest.approx([1.42, 0.09], rel=0.01)


def test_returns_are_plotted_by_age_and_fleet():
    tables, axes = dated(), Figure().subplots()
    fitted(tables, reporting=BY_FLEET, **NO_LOSS).plots["returns_by_age"](axes)
    drawn = {line.get_label(): line.get_ydata().sum() for line in axes.lines}
    for fleet, total in tables["recaptures"].groupby("fleet")["count"].sum().items():
        assert drawn[f"{fleet} observed"] == pytest.approx(total)
        assert drawn[f"{fleet} expected"] == pytest.approx(total, rel=1e-3)


def test_settings_of_one_form_are_refused_with_the_other():
    with pytest.raises(simtest.InputError, match="form: as_published and terminal_exploitation belong"):
        fitted(dated(), form="forward", terminal_exploitation=0.5)
    with pytest.raises(simtest.InputError, match="mixing_period: only the forward form"):
        fitted(dated(), as_published=True, mixing_period=0.25)
    with pytest.raises(simtest.InputError, match="date"):
        fitted(forward(), form="forward", reporting=REPORTING)


def test_skipjack_on_bigeyes_curve_are_warned_of():
    fit = simtest.fit(
        "cohort", Path(__file__).parents[2] / "cases/fits/skipjack-in-cohort", reporting=1, **NO_LOSS
    )
    assert (fit.assumed["curve"].value, fit.assumed["curve"].default) == ("cessation", True)
    assert (fit.assumed["Linf"].value, fit.assumed["Linf"].default) == (191.6, True)
    assert any(w.code == "unsuitable_default" and "lengths do not suit" in w.message for w in fit.warnings)


def test_noise_in_old_recoveries_lowers_adult_M_only_as_published():
    """Each cohort's old recoveries are raised and lowered in turn, so the noise all but sums to nothing."""
    found = {}
    for as_published in (False, True):
        tables = forward(within=0 if as_published else 0.5)
        rows = tables["recaptures"]
        old = rows["age_release"] + rows["days_at_liberty"] / 365 > 5
        sign = np.where(rows["age_release"] * 4 % 2, 1, -1) * np.where(rows["tag_type"] == "archival", 1, -1)
        tables["recaptures"] = rows.assign(count=rows["count"] * (1 + 0.9 * sign * old))
        fit = fitted(tables, reporting=REPORTING, as_published=as_published)
        found[as_published] = fit.get("M", "male/7").estimate / 4 / 0.10
    assert found[True] < 0.8
    assert found[False] == pytest.approx(1, abs=0.05)


def test_no_M_at_all_is_not_an_answer_when_reporting_is_free():
    # All are caught at one age, and the fish that waited longest come back most: only a negative M would do that.
    age = np.arange(5, 12) / 4
    releases = pd.DataFrame({"age": age, "count": 1000})
    recaptures = pd.DataFrame(
        {"age_release": age, "days_at_liberty": (3 - age) * 365, "count": 500 - 50 * age}
    )
    fit = fitted({"releases": releases, "recaptures": recaptures}, shedding_rate=0)
    assert fit.status == "not_identifiable"
    assert "cannot separate M and reporting" in fit.message


def test_free_reporting_on_bigeye_is_warned_of_and_profiled():
    fit = simtest.fit("cohort", simtest.simulate("bigeye")[0])
    assert fit.status == "ok"
    said = [*fit.notes, *(warning.message for warning in fit.warnings)]
    assert any("above 3.25 years" in text and "reporting that is estimated" in text for text in said)
    profiles = fit.tables["profiles"]
    assert set(profiles["label"]) == set(REPORTING)
    assert profiles["objective"].min() == pytest.approx(fit.objective, abs=0.01)


def test_a_loss_for_a_misspelt_tag_type_is_noted():
    data = simtest.Observations(**forward())
    notes = [
        " ".join(simtest.fit("cohort", data, reporting=REPORTING, retention={"": 0.97, key: 1}).notes)
        for key in ("archival", "archivl")
    ]
    assert "not a tag type" not in notes[0]
    assert "retention has a value for 'archivl', which is not a tag type" in notes[1]


@pytest.mark.parametrize("outside", [False, True])
def test_rounding_does_not_move_M_when_no_cohort_is_young(outside):
    tables = forward(first=6)
    if not outside:
        del tables["mortality_estimates"]
    counts = tables["recaptures"]["count"]
    tables["recaptures"]["count"] = np.random.default_rng(1).poisson(counts)
    found = []
    for nudge in 1 + 1e-13 * np.arange(6):
        fit = fitted(tables, reporting={name: rate * nudge for name, rate in REPORTING.items()})
        found.append([value for age in "26" for value in (fit.get("M", age).estimate, fit.get("M", age).se)])
    assert np.array(found) == pytest.approx(np.tile(found[0], (6, 1)), rel=1e-6)
