import pytest

import simtest


@pytest.fixture(scope="session")
def recovers():
    """Assert that a fit has these quantities, and that every row of them is within 0.1% of the truth."""

    def check(fit, truth, *quantities, rel=1e-3):
        assert fit.status == "ok", fit.message
        rows = [row for row in fit.rows if row.quantity in quantities]
        assert {row.quantity for row in rows} == set(quantities)
        for row in rows:
            assert row.estimate == pytest.approx(truth.get(row.quantity, row.label), rel=rel), row

    return check


@pytest.fixture(scope="session")
def small_sea():
    """Observations and truth of a gridded ocean of 80 cells across the date line, with some changes."""
    plain = {
        "ocean": {"lon": [170, -170], "lat": [-8, 8], "cell_degrees": 2, "land": False},
        "regions.only": ["all"],
        "movement.preference.only": [],
        "recruitment.sigma": 0,
        "stock.max_age": 2,
        "fleets": {"only": ["boats"], "boats": {"catchability": 1e-4, "effort.level": 500}},
        "reporting.boats": 0.91,
        "releases": {"number": 3000, "events": 2, "points": 3, "heaviest": 1, "tag_types.archival": 0},
        "study.follow_up": 0.5,
        "schools.size": 1,
    }
    return lambda changes=None: simtest.simulate("eastern-pacific-skipjack", plain | (changes or {}))


@pytest.fixture(scope="session")
def bare_sea(small_sea):
    """The same with only tags and catch."""
    data, truth = small_sea()
    tables = {name: data[name] for name in ("releases", "recaptures", "catch_effort")}
    return simtest.Observations(end=data.end, **tables), truth
