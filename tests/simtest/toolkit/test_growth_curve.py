from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.toolkit import GrowthCurve, Notes


def checked(data, **settings):
    GrowthCurve(**settings).check_growth(data, notes := Notes())
    return simtest.Fit(notes=notes)


def test_skipjack_do_not_suit_the_default_curve_but_may_have_one_chosen():
    data = simtest.read_data(Path(__file__).parents[2] / "cases/fits/skipjack-in-cohort")
    fit = checked(data)
    assert [warning.code for warning in fit.warnings] == ["unsuitable_default"]
    assert (fit.assumed["curve"].value, fit.assumed["K"].value) == ("cessation", None)
    assert not checked(data, Linf=80, rmax=26).warnings


@pytest.mark.parametrize(("pace", "warned"), [(1, False), (0.6, True), (1.5, True)])
def test_small_fish_suit_it_if_they_grow_like_bigeye(pace, warned):
    start = np.linspace(40, 55, 50)
    end = start + pace * (GrowthCurve().length(np.full(50, 0.4), start) - start) + np.tile([1, -1], 25)
    fish = pd.DataFrame({"length_release_cm": start, "length_recapture_cm": end, "days_at_liberty": 146})
    assert bool(checked(simtest.Observations(recaptures=fish)).warnings) == warned
