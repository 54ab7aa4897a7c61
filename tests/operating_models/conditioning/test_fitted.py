"""What a fit found becomes the ocean's true value."""

import numpy as np
import pytest
from simtest.builtin.operating_models import presets
from simtest.builtin.operating_models.conditioning.draft import DATA, Draft
from simtest.builtin.operating_models.conditioning.fitted import set_growth, set_movement

from simtest import Estimate, Fit, Observations


def draft_of(rows, settings=None):
    return Draft(presets.skipjack, Observations(), Fit(rows), settings or {})


@pytest.mark.parametrize(
    ("fitted", "fixed", "curve"),
    [
        ({"K": 1.8, "Linf": 72.0}, {"shape": 0.5}, "richards"),
        ({"K": 0.6}, {"Linf": 90.0}, "von_bertalanffy"),
        ({"rmax": 30.0}, {"Linf": 90.0, "k": 3.0}, "cessation"),
    ],
)
def test_growth_keeps_the_parts_that_the_fit_held_fixed(fitted, fixed, curve):
    draft = draft_of([Estimate(*pair) for pair in fitted.items()], fixed)
    set_growth(draft)
    expected = fitted | fixed | {"curve": curve}
    assert draft.settings().growth.model_dump(include=set(expected)) == expected


def test_a_curve_that_was_wholly_assumed_is_not_taken_as_fitted():
    draft = draft_of([Estimate("M", 0.4)], {"Linf": 191.6, "K": 0.33, "shape": 0.0, "rmax": 40.84, "k": 0.72})
    set_growth(draft)
    assert draft.values == {}


@pytest.mark.parametrize(("months", "suffix"), [(1, ""), (3, "/3 months")])
def test_movement_is_made_monthly(months, suffix):
    regions, monthly = ["east", "west"], np.array([[0.9, 0.1], [0.05, 0.95]])
    draft = draft_of(
        [
            Estimate("movement", chance, label=f"{regions[i]}/{regions[j]}{suffix}")
            for (i, j), chance in np.ndenumerate(np.linalg.matrix_power(monthly, months))
        ]
    )
    draft.set("regions.only", regions, DATA)
    set_movement(draft)
    assert np.array(draft.settings().movement.matrix) == pytest.approx(monthly)
