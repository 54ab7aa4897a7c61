"""Every mortality method against fish that are simulated one by one in continuous time, by code of the test's own."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import simtest

M, F = 1.2, np.array([[0.6, 0.3], [0.2, 0.25]])  # F by region and fleet
MOVE = np.array([1.2, 0.6])  # out of each region, per year
REPORTING = {"seine": 0.85, "line": 0.25}
NO_LOSS = {"retention": 1, "shedding_rate": 0, "reporting": REPORTING}
MONTHS = pd.period_range("2001-01", "2002-12", freq="M")


def programme(day, F, move, fish=60_000):
    """Releases on one day of each of eight months in each region. Every month is a twelfth of a year."""
    rng = np.random.default_rng(day)
    month, home = (codes.ravel() for codes in np.indices((8, len(F))))
    releases = pd.DataFrame({"group": np.arange(len(month)), "count": fish, "region": home})
    releases["date"] = [f"{MONTHS[m]}-{day:02d}" for m in month]
    group = np.repeat(releases["group"].to_numpy(), fish)
    time, region = ((month + (day - 1) / MONTHS.days_in_month[month].to_numpy()) / 12)[group], home[group]
    caught = []
    while len(group):
        hazards = np.column_stack([F, np.full(len(F), M), move]).cumsum(axis=1)[region]
        time = time + rng.exponential(1 / hazards[:, -1])
        event = (rng.random(len(group))[:, None] * hazards[:, -1:] > hazards).sum(axis=1)
        reported = (rng.random(len(group)) < np.array([*REPORTING.values(), 0, 0])[event]) & (time < 2)
        caught.append(np.column_stack([group, time * 12 // 1, region, event])[reported].astype(int))
        moved = (event == 3) & (time < 2)
        group, time, region = group[moved], time[moved], 1 - region[moved]
    recaptures = pd.DataFrame(np.concatenate(caught), columns=["group", "date", "region", "fleet"])
    recaptures = recaptures.value_counts().reset_index()
    recaptures["date"] = MONTHS.astype(str)[recaptures["date"]]
    recaptures["fleet"] = np.array(list(REPORTING))[recaptures["fleet"]]
    effort = pd.DataFrame(
        [(str(m), r, 1.0) for m in MONTHS for r in range(len(F))], columns=["date", "region", "effort"]
    )
    return simtest.Observations(releases=releases, recaptures=recaptures, catch_effort=effort)


@pytest.mark.parametrize("day", [1, 15, 28])
def test_movement_is_right_for_any_day_of_release(day):
    fit = simtest.fit("spatial-attrition", programme(day, F, MOVE), **NO_LOSS)
    monthly = expm(np.array([[-1, 1], [1, -1]]) * MOVE[:, None] / 12)
    found = [
        fit.get(*row).estimate
        for row in [("movement", "0/1"), ("movement", "1/0"), ("F_mean", "0"), ("F_mean", "1")]
    ]
    assert found == pytest.approx([monthly[0, 1], monthly[1, 0], *F.sum(axis=1)], rel=0.03)
    assert fit.get("M").estimate == pytest.approx(M, rel=0.03)
    assert fit.warnings == []


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("attrition", {"M": M}),
        ("brownie", {}),
        ("integrated", {"catch": False}),
        ("murphy-tomlinson", {"M": M}),
        ("tag-regression", {}),
    ],
)
def test_fleets_that_report_differently_leave_F_and_M_right(name, settings):
    fit = simtest.fit(name, programme(15, F[:1], [0.0]), **NO_LOSS, **settings)
    assert fit.get("F_mean").estimate == pytest.approx(F[0].sum(), rel=0.04)
    if "M" not in settings:
        assert fit.get("M").estimate == pytest.approx(M, rel=0.04)
    assert fit.assumed["reporting"].value == REPORTING
