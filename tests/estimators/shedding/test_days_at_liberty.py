import pandas as pd
import pytest

import simtest
from simtest.toolkit import Rows


@pytest.mark.parametrize(
    ("released", "caught", "days"),
    [
        ("2003-01", "2003-02", 29.5),
        ("2003-02", "2003-03", 29.5),
        ("2003-04", "2003-05", 30.5),
        ("2003-04", "2003-04", 10),
        ("2003-04", "2003-05-01", 15.5),
        ("2003-Q1", "2003-Q2", 90.5),
    ],
)
def test_vague_dates_stand_at_the_middles_of_calendar_periods(released, caught, days):
    data = simtest.Observations(recaptures=pd.DataFrame({"release_date": [released], "date": [caught]}))
    assert Rows(data, "recaptures", []).days_at_liberty()[1] == pytest.approx([days])
