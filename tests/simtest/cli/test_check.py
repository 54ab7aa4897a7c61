from pathlib import Path

import pandas as pd
import pytest

import simtest
from simtest.cli import main
from simtest.cli.check_estimators import what_it_lacks
from simtest.cli.check_pictures import returns_by_liberty
from simtest.plots.maps import tag_map
from simtest.registry import find_estimator

CASES = Path(__file__).parents[2] / "cases" / "sheets"


@pytest.fixture
def checked(capsys):
    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main(["check", *map(str, arguments)])
        assert (ended.value.code or 0) == status
        return " ".join(capsys.readouterr().out.split())

    return run


def test_no_estimator_is_listed_until_a_species_is_chosen(checked):
    printed = checked(CASES / "two-species/tags.csv")
    assert "SKJ 60 YFT 60" in printed
    assert "can serve: none" in printed
    served = checked(CASES / "two-species/tags.csv", "--only", "species=SKJ").partition("can serve:")[2]
    assert "fabens" in served.partition("Not served")[0]


def test_an_estimator_that_has_its_columns_but_would_refuse_says_why():
    tables = {
        "releases": pd.DataFrame({"group": ["a"], "date": "2004-05", "count": 100}),
        "recaptures": pd.DataFrame({"group": ["a"], "date": "2004-05", "count": 3}),
    }
    data = simtest.read_data(tables)
    fit = simtest.fit("brownie", data)
    assert (fit.status, what_it_lacks(find_estimator("brownie"), data)) == ("no_data", fit.message)
    assert what_it_lacks(find_estimator("brownie"), simtest.read_data("maunder2012-recent")) is None


def test_returns_are_counted_by_time_at_liberty():
    unit, fish, unknown = returns_by_liberty(simtest.read_data(CASES / "recovery-matrix/table.csv"))
    assert (unit, fish.to_dict(), unknown) == ("Years", {"0": 200, "1": 80, "2": 20}, 0)
    unit, fish, unknown = returns_by_liberty(
        simtest.read_data(pd.DataFrame({"days_at_liberty": [5, 70, None], "count": 1}))
    )
    assert (unit, fish.tolist(), unknown) == ("Months", [1, 0, 1], 1)


def test_positions_are_mapped_in_the_terminal_and_in_a_file(checked, tmp_path):
    printed = checked(CASES / "positions/tags.csv", "--regions", "all=-110,-90,-5,5", "--out", tmp_path)
    assert "From 101.5°W east to 95°W, and from 2.5°S to 3.25°N" in printed
    assert "release_region" in printed
    assert sorted(file.name for file in tmp_path.iterdir()) == ["map.png", "returns.png"]


def test_a_map_is_not_torn_at_the_date_line():
    fish = pd.DataFrame({"release_lon": [175], "release_lat": 1, "lon": -170, "lat": 5})
    (axes,) = tag_map(simtest.read_data(fish)).axes
    assert axes.get_xlim() == (174, 191)
    assert axes.xaxis.get_major_formatter()(190) == "170°W"
