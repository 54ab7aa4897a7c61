import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from simtest.curves.growth import cessation, cessation_midpoint, cessation_rate, richards, von_bertalanffy


@pytest.mark.parametrize(
    ("K", "Linf", "printed", "within"),
    [
        (0.819, 729, [247, 409, 516, 588, 635, 667, 688, 702], 0.8),
        (0.431, 881, [173, 310, 421, 510, 582, 640, 687, 725], 0.8),
        (0.19, 1418, [131, 247, 352, 448, 536, 615, 688, 754], 2.8),
        (0.95, 851, [323, 523, 647, 724, 772, 802, 820, 832], 0.8),
        (0.77, 823, [265, 443, 564, 647, 703, 741, 767, 785], 0.8),
        (0.59, 906, [233, 405, 533, 628, 699, 752, 791, 820], 0.8),
        (0.44, 851, [170, 304, 411, 498, 567, 623, 668, 704], 1.7),
        (0.4131, 1075, [203, 366, 498, 605, 693, 764, 822, 869], 0.8),
    ],
)
def test_von_bertalanffy_gives_table_10_of_joseph_and_calkins(K, Linf, printed, within):
    # The limits are rounded to 0.1 mm.
    assert von_bertalanffy(np.arange(1, 9) / 2, Linf, K, 3) == pytest.approx(printed, abs=within + 0.05)


@pytest.mark.parametrize("shape", [-0.5, 0, 0.5, 2])
def test_richards_solves_equation_38(shape):
    K, ages = 0.4 / (1 - shape), [0.5, 2, 5]
    solved = solve_ivp(
        lambda _, L: K * (88 ** (1 - shape) * L**shape - L), (0, 5), [30], t_eval=ages, rtol=1e-9
    )
    assert richards(np.array(ages), 88, K, 30, shape) == pytest.approx(solved.y[0], rel=1e-6)


@given(st.floats(0, 4), st.floats(0.5, 12))
def test_cessation_is_the_printed_formula(age, k):
    L0, rmax, Linf = 23.87, 26.26, 80
    a50 = np.log(np.exp(k * (Linf - L0) / rmax) - 1) / k
    length = L0 + rmax * ((np.log(np.exp(-k * a50) + 1) - np.log(np.exp(k * (age - a50)) + 1)) / k + age)
    assert cessation_midpoint(Linf, rmax, k, L0) == pytest.approx(a50)
    assert cessation(age, Linf, rmax, k, L0) == pytest.approx(length)
    assert cessation_rate(length, Linf, rmax, k) == pytest.approx(
        rmax / (1 + np.exp(k * (age - a50))), abs=1e-8
    )


def test_cessation_passes_the_printed_anchor_and_does_not_overflow():
    assert cessation(np.array([0.5, 500]), 80, 26.26, 7.64, 37 - 26.26 / 2) == pytest.approx(
        [37, 80], abs=1e-4
    )
    assert cessation(1, 80, 26.26, 1e4, 20) == pytest.approx(46.26)
