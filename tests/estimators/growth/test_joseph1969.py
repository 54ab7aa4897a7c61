"""Printed and recomputed results of Joseph & Calkins (1969)."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from simtest.builtin.estimators.growth.fabens import recapture_length
from simtest.builtin.estimators.growth.fabens.regions import hotelling_region, williams_squares

import simtest
from simtest.toolkit import EditingSettings, Increments, LeastSquaresCurve, Notes, Regression

# Table 12: K per day and Linf in mm
SUBSAMPLES = np.column_stack(
    [
        [
            0.004537,
            0.001869,
            0.003058,
            0.00078,
            0.003745,
            0.008227,
            0.003236,
            0.000614,
            0.005651,
            0.001956,
            0.003121,
            0.015994,
            0.000732,
            0.002408,
            0.001406,
        ],
        [615, 783, 667, 1116, 657, 553, 670, 1157, 606, 808, 697, 558, 1167, 726, 854],
    ]
)


def fish_of(name, **editing):
    settings = EditingSettings(**editing)
    return settings.edited(Increments.read(simtest.read_data(name), settings, Notes()), Notes())


@pytest.mark.parametrize(
    ("estimator", "data", "K", "Linf", "squares_mm"),
    [
        ("fabens", "joseph1969-growth", 0.7844, 73.75, 261_572.5),
        ("fabens", "joseph1969-growth-grouped", 0.4404, 87.41, 25_101.7),
        ("modal-progression", "joseph1969-modes", 0.4131, 107.57, None),
    ],
)
def test_von_bertalanffy_fits(estimator, data, K, Linf, squares_mm):
    fit = simtest.fit(estimator, data)
    assert fit.get("K").estimate == pytest.approx(K, abs=5e-5)
    assert fit.get("Linf").estimate == pytest.approx(Linf, abs=5e-3)
    if squares_mm:
        assert 100 * fit.objective == pytest.approx(squares_mm, abs=0.05)


def test_standard_errors():
    fit = simtest.fit("fabens", "joseph1969-growth")
    assert (fit.get("K").se, fit.get("Linf").se) == (
        pytest.approx(0.200, abs=5e-4),
        pytest.approx(5.07, abs=5e-3),
    )


def test_regression_of_growth_on_days():
    fish = fish_of("joseph1969-growth-all")
    line = Regression(fish.days, 10 * fish.growth)
    assert (line.intercept, line.slope) == (
        pytest.approx(11.4608, abs=5e-5),
        pytest.approx(0.27379, abs=5e-6),
    )


def test_trimming_finds_the_starred_fish_and_with_the_exact_t_one_more():
    unstarred = set(np.flatnonzero(simtest.read_data("joseph1969-growth-all").recaptures["outlier"] == 0))
    assert set(fish_of("joseph1969-growth-all", trim=True, as_published=True).row) == unstarred
    assert unstarred - set(fish_of("joseph1969-growth-all", trim=True).row) == {136}
    fit = simtest.fit("fabens", "joseph1969-growth-all", trim=True, as_published=True)
    assert fit.get("K").estimate == pytest.approx(0.7844, abs=5e-5)


def test_grouping_gives_the_67_printed_means():
    ours, printed = fish_of("joseph1969-growth", grouped=True), fish_of("joseph1969-growth-grouped")
    order = np.lexsort([printed.start // 5, printed.days // 10])
    sizes = simtest.read_data("joseph1969-growth-grouped").recaptures["sample_size"].to_numpy()
    assert ours.averaged.tolist() == sizes[order].tolist()
    for column, rounding in [("start", 0.0501), ("end", 0.0501), ("days", 0.501)]:
        assert getattr(ours, column) == pytest.approx(getattr(printed, column)[order], abs=rounding)


@pytest.mark.parametrize(
    ("data", "shape", "K", "Linf"),
    [
        ("joseph1969-growth-grouped", -0.5, 0.207, 94.43),
        ("joseph1969-growth-grouped", 0.5, 1.141, 83.01),
        ("joseph1969-growth", -0.5, 0.433, 75.70),
        ("joseph1969-growth", 0.5, 1.838, 72.25),
    ],
)
def test_chapman_richards(data, shape, K, Linf):
    fit = simtest.fit("chapman-richards", data, shape=shape)
    assert fit.get("K").estimate == pytest.approx(K, abs=5e-4)
    assert fit.get("Linf").estimate == pytest.approx(Linf, abs=5e-3)


def test_the_best_shape_is_outside_the_printed_range():
    free, *fixed = (
        simtest.fit("chapman-richards", "joseph1969-growth-grouped", shape=shape)
        for shape in (None, -2, -1, 0, 0.9)
    )
    assert (np.diff([fit.objective for fit in (free, *fixed)]) > 0).all()
    assert free.get("richards_shape").estimate < -0.5


def test_a_shape_that_runs_to_its_bound_is_flagged():
    shape = simtest.fit("chapman-richards", "joseph1969-growth").get("richards_shape")
    assert (shape.estimate, shape.at_bound) == (-2, True)


def test_table_11():
    K, Linf, centre = 0.0012 * 365, 83.4, 50.0
    squares = williams_squares(
        LeastSquaresCurve(fish_of("joseph1969-growth"), recapture_length),
        {"rate": K * (Linf - centre), "decay": K, "centre": centre},
    )
    assert 100 * np.array(squares) == pytest.approx([10_831.9, 262_047.2], abs=0.06)


def test_pure_error():
    fish = simtest.read_data("joseph1969-growth").recaptures
    strata = fish.groupby(["length_release_cm", "days_at_liberty"])["length_recapture_cm"]
    spare = strata.size() - 1
    squares_mm = 100 * (strata.var() * spare).sum()
    assert ((spare > 0).sum(), spare.sum()) == (71, 171)
    assert (round(squares_mm), round(squares_mm / 171, 1)) == (72_957, 426.6)


def test_williams_region_and_its_plot():
    fit = simtest.fit("fabens", "joseph1969-growth")
    outline = fit.tables["regions"].query("region == 'Williams'")
    assert [outline.Linf.min(), outline.Linf.max()] == pytest.approx([65.12, 108.25], abs=0.02)
    assert outline.K.max() == pytest.approx(1.39, abs=0.005)
    axes = Figure().add_subplot()
    fit.plots["regions"](axes)
    assert len(axes.lines) == 3


@pytest.mark.parametrize(("as_published", "reach"), [(True, [2.218e-3, 118.4]), (False, [2.911e-3, 155.4])])
def test_hotelling_ellipse(as_published, reach):
    outline = hotelling_region(SUBSAMPLES, as_published)
    assert np.ptp(outline, axis=0) / 2 == pytest.approx(reach, rel=5e-4)
    assert outline[:-1].mean(axis=0) == pytest.approx([3.822e-3, 775.6], rel=2e-4)
