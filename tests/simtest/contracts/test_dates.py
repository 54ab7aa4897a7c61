import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from simtest.contracts.dates import month_number


@given(
    st.lists(st.tuples(st.none() | st.integers(-(2**32), 2**32), st.integers(1, 400)), min_size=1, max_size=9)
)
def test_months_of_long_runs_of_dates_are_the_calendars(runs):
    dates = np.repeat(np.array([second for second, _ in runs], "datetime64[s]"), [times for _, times in runs])
    assert (month_number(dates) == dates.astype("datetime64[M]").astype(np.int64)).all()
