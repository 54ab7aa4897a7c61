import io

import numpy as np
import pandas as pd
import pytest

from simtest import Estimate, Fit, InputError, plots
from simtest.contracts.fit import fitted_table
from simtest.plots.fits import own_plot
from simtest.plots.style import wrapped


@pytest.mark.parametrize(
    "x",
    [
        [3, 1, 2],
        ["2004-03", "2004-01", "2004-02"],
        pd.to_datetime(["2004-03-01", "2004-01-01", "2004-02-01"]),
    ],
)
def test_fitted_values_and_residuals_follow_their_x(x):
    fit = Fit(tables={"fitted": fitted_table("$x_$", x, "$y_$", [30, 10, 20], [31, 12, 23], series="$s_$")})
    figure = plots.fitted(fit)
    figure.savefig(io.BytesIO(), dpi=30)
    assert [list(line.get_ydata()) for line in figure.axes[0].lines] == [[10, 20, 30], [12, 23, 31]]
    assert list(plots.residuals(fit).axes[0].lines[-1].get_ydata()) == [-2, -3, -1]


def test_a_profile_rises_from_the_optimum_to_the_chi_squared_limit():
    table = pd.DataFrame({"quantity": "M", "label": "", "value": [1, 3], "objective": [12.0, 13.0]})
    limit, profile = plots.profiles(Fit(objective=10.0, tables={"profiles": table})).axes[0].lines
    assert list(profile.get_ydata()) == [2, 3]
    assert limit.get_ydata()[0] == pytest.approx(3.8415 / 2, abs=1e-4)


def test_a_profile_below_the_optimum_is_drawn_below_it():
    table = pd.DataFrame({"quantity": "M", "label": "", "value": [1, 3], "objective": [10.0, 9.0]})
    (axes,) = plots.profiles(Fit(objective=10.0, tables={"profiles": table})).axes
    assert (list(axes.lines[1].get_ydata()), axes.get_title()) == ([0, -1], "A better optimum exists")


def test_estimates_by_name_keep_their_names():
    rows = [Estimate("reporting", 0.5, 0.1, 0.3, np.inf, label) for label in ("$x_$", "<b>")]
    figure = plots.estimates(Fit(rows))
    figure.savefig(io.BytesIO(), dpi=30)
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["$x_$", "<b>"]


def test_an_estimators_own_plot_keeps_powers_of_ten():
    fit = Fit(plots={"curve": lambda axes: axes.semilogy([1, 1000]) and axes.set_title("$x_$")})
    figure = own_plot(fit, "curve")
    figure.savefig(io.BytesIO(), dpi=30)
    assert all(label.get_parse_math() for label in figure.axes[0].get_yticklabels())


def test_a_missing_table_is_refused():
    with pytest.raises(InputError, match="no 'profiles' table"):
        plots.profiles(Fit())


def test_long_names_stay_distinct():
    one, other = (wrapped(f"{'reporting.purse_seine=0.5, ' * 3}M={value}", 40) for value in (1, 2))
    assert one != other
    assert len(one) <= 40


def test_the_band_holds_the_central_counts():
    table = fitted_table("lag", [1, 2], "returns", [9, 3], [10.0, 4.0], variance=[10.0, 12.0])
    (axes,) = plots.fitted(Fit(tables={"fitted": table})).axes
    corners = set(map(tuple, axes.collections[0].get_paths()[0].vertices))
    # Poisson with mean 10, and negative binomial with mean 4 and size 2.
    assert (corners, axes.get_yscale()) == ({(1, 4), (1, 17), (2, 0), (2, 13)}, "linear")


def test_of_many_groups_the_sum_and_the_worst_are_drawn():
    lag, group = np.tile(np.arange(6), 300), np.repeat(np.arange(300), 6)
    mean = 200 * np.exp(-lag)
    table = fitted_table("lag", lag, "returns", mean * np.where(group == 250, 3, 1), mean, series=group)
    for draw in (plots.residuals, plots.fitted):
        axes = draw(Fit(tables={"fitted": table})).axes
        assert (len(axes), axes[-1].get_title()) == (12, "250")
    assert axes[0].lines[0].get_ydata() == pytest.approx(302 * mean[:6])
    assert axes[0].get_yscale() == "symlog"
