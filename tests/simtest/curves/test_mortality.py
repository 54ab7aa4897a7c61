import numpy as np
import pytest

from simtest.curves.mortality import broken_stick

BREAKS = (5, 13, 26)


# Maunder et al. (2010), Table 1, in quarters: the maximum likelihood estimates and the base case.
@pytest.mark.parametrize(
    ("levels", "between"),
    [
        ((1.42, 0.09, 0.14), [0.888, 0.115]),
        ((1.42, 0.09, 0.10), [0.888, 0.095]),
        ((0.25, 0.10, 0.14), [0.19, 0.12]),
    ],
)
def test_it_passes_through_the_printed_levels_in_straight_lines(levels, between):
    young, immature, adult = levels
    at_breaks = broken_stick(np.array([0, 5, 9, 13, 26, 40]), *levels, BREAKS)
    assert at_breaks == pytest.approx([young, immature, immature, immature, adult, adult])
    assert broken_stick(np.array([2, 19.5]), *levels, BREAKS) == pytest.approx(between)
