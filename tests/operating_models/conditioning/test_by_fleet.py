"""A fit by size, fleet and season is written as a study with that structure."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from simtest.builtin.operating_models import presets

import simtest
from simtest.contracts.notes import Assumed
from simtest.files import write_csv
from simtest.study.conditioning import Study, study_files

REGIONS, FLEETS = ["east", "west"], {"seine": "east", "line": "west"}
QUARTERS = [f"{year}-Q{quarter}" for year in (2000, 2001) for quarter in range(1, 5)]
GROWTH = {"curve": "von_bertalanffy", "Linf": 90.0, "L0": 20.0, "K": 0.6}
M = {"0.5": 1.4, "1": 0.7, "2": 0.9}
LENGTHS = np.linspace(20, 90, 15)


def chances(season, age):
    east, west = 0.1 * season, 0.05 + 0.3 * (age > 1)
    return expm(np.array([[-east, east], [west, -west]]))


def made_up(timing):
    """Data, and a fit of them that has no F for the third quarter, in which the catch is doubled."""
    releases = [
        {"group": region, "date": "2000-Q1", "region": region, "length_cm": length, "count": count}
        | {"programme": region[0], "mixing_period": 0.25 * (region == "east")}
        for region in REGIONS
        for length, count in ((40, 300), (60, 100))
    ]
    rows = [
        {"date": quarter, "fleet": fleet, "region": region}
        for quarter, (fleet, region) in product(QUARTERS, FLEETS.items())
    ]
    data = simtest.Observations(
        releases=pd.DataFrame(releases),
        recaptures=pd.DataFrame([row | {"group": row["region"], "count": 9} for row in rows]),
        catch_effort=pd.DataFrame(
            [row | {"catch_t": 100 + 100 * (row["date"] == "2000-Q3")} for row in rows]
        ),
    )
    moves = [
        (season, age, REGIONS[a], REGIONS[b], chances(season, age)[a, b])
        for season, age, a, b in product(range(1, 5), (0.5, 1.5), range(2), range(2))
    ]
    tables = {
        "movement": pd.DataFrame(moves, columns=["season", "age", "from", "to", "estimate"]),
        "F_by_fleet": pd.DataFrame(rows)
        .query("date != '2000-Q3'")
        .rename(columns={"date": "period"})
        .assign(estimate=0.4),
        "selectivity": pd.concat(
            pd.DataFrame({"fleet": fleet, "length_cm": LENGTHS, "estimate": 1.2 + np.cos(LENGTHS / 5)})
            for fleet in FLEETS
        ),
    }
    estimates = [
        simtest.Estimate("movement", 0.5, label=f"{a}/{b}/3 months") for a, b in product(REGIONS, REGIONS)
    ]
    estimates += [simtest.Estimate("M", value, label=age) for age, value in M.items()]
    estimates += [simtest.Estimate("F_mean", 0.45), simtest.Estimate("reporting", 0.3, label="seine/w")]
    given = GROWTH | {"timing": timing, "mixing_period": [0, 0.25], "reporting": {"seine": 0.8, "line": 0.5}}
    return data, simtest.Fit(
        estimates, tables=tables, assumed={key: Assumed(each) for key, each in given.items()}
    )


@pytest.mark.parametrize("timing", ["continuous", pytest.param("month_end", marks=pytest.mark.slow)])
def test_seasons_ages_sizes_and_programmes_are_kept(timing, tmp_path):
    data, fit = made_up(timing)
    conditioned = presets.skipjack.condition(presets.skipjack, data, fit, {})
    study = Study("skipjack", presets.skipjack, conditioned, "structured-attrition", {}, "tags", [], fit=True)
    text, tables = study_files(tmp_path / "study.toml", study)
    (tmp_path / "study.toml").write_text(text)
    for path, table in tables.items():
        write_csv(table, path)

    simulated, truth = simtest.simulate(tmp_path / "study.toml")
    assert {age: truth.get("M", age) for age in M} == pytest.approx(M, rel=1e-3)
    assert [truth.get("F", f"east/2000-Q{n}") for n in (2, 3)] == pytest.approx([0.4, 0.8], rel=0.01)
    assert set(simulated.releases["length_cm"]) == {40, 60}
    assert simulated.releases.groupby("group")["mixing_period"].first().to_dict() == {"east": 0.25, "west": 0}

    ocean = presets.skipjack.configure({key: value for key, (value, _) in conditioned.values.items()})
    assert ocean.programmes["w"].reporting == {"seine": 0.3}
    assert np.ptp(ocean.fleets["line"].selectivity.at(LENGTHS) / (1.2 + np.cos(LENGTHS / 5))) < 1e-4
    steps = 3 // ocean.calendar.step
    matrices = [np.linalg.matrix_power(each, steps) for each in ocean.movement.matrices(REGIONS).values()]
    assert np.allclose(matrices, [chances(*cell) for cell in product(range(1, 5), (0.5, 1.5))], atol=1e-4)
    assert ocean.movement.timing == ("continuous" if timing == "continuous" else "step_end")
