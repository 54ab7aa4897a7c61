"""A conditioned model, written to its file, simulated and fitted again, returns the fit's F and M."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from simtest.builtin.operating_models import presets

import simtest
from simtest.cli.condition import _from_fit
from simtest.cli.options import parse_settings
from simtest.contracts.streams import Streams
from simtest.study.conditioning import study_files

UNMIXED = Path(__file__).parents[2] / "cases" / "fits" / "unmixed-for-two-quarters"
BY_FLEET = {"purse_seine": 0.85, "handline": 0.25}
TWO_FLEETS = {"fleets.handline.catchability": 3e-5, "reporting": BY_FLEET, "seeding.fish.handline": 400}
PROGRAMME = {"releases": {"number": 20_000, "first": "2000-04-20"}, "mixing.multiplier": 3}


def conditioned(tmp_path, estimator, data, preset, flags):
    """The model's settings and the estimator's, as `simtest condition` writes them."""
    made, _ = _from_fit(estimator, str(data), preset, parse_settings(flags), {})
    study = tomllib.loads(study_files(tmp_path / "study.toml", made)[0])
    model = getattr(presets, study["operating_model"].pop("preset"))
    settings = {key: value for key, value in study["estimators"][0].items() if key not in ("use", "keep")}
    return model.changed(study["operating_model"]), settings


def refitted(ocean, estimator, settings, quantities, replicates):
    """Means over replicates of the true values and of the estimates."""
    runs = [presets.skipjack(ocean, Streams(2, replicate)) for replicate in range(replicates)]
    fits = [simtest.fit(estimator, data, **settings) for data, _ in runs]
    return (
        np.mean([[truth.get(name) for name in quantities] for _, truth in runs], axis=0),
        np.mean([[fit.get(name).estimate for name in quantities] for fit in fits], axis=0),
    )


@pytest.mark.parametrize("preset", presets.__all__)
def test_an_early_excess_of_returns_is_not_put_into_F(preset, tmp_path):
    flags = ["reporting=1", "retention=1", "shedding_rate=0", "mixing_period=0.5"]
    ocean, settings = conditioned(tmp_path, "brownie", UNMIXED, preset, flags)
    assert (ocean.mixing.multiplier, ocean.mixing.duration) == pytest.approx((6, 0.5), rel=0.05)
    true, estimated = refitted(ocean, "brownie", settings, ["F_mean", "M"], 12)
    assert true == pytest.approx([0.3, 0.9], rel=0.03)
    assert estimated == pytest.approx(true, rel=0.06)


def case(estimator, dates, quantities, changes=None, flags=(), preset="skipjack", slow=False):
    values = (
        estimator,
        preset,
        PROGRAMME | {"observation.dates": dates} | (changes or {}),
        list(flags),
        quantities,
    )
    return pytest.param(*values, id=f"{estimator} by {dates}", marks=[pytest.mark.slow] * slow)


FLEET_FLAGS = [f"reporting.{fleet}={rate}" for fleet, rate in BY_FLEET.items()]
STEADY = {"fleets.purse_seine.sigma": 0.1}
LATER = {"releases": {"number": 20_000}}


@pytest.mark.parametrize(
    ("estimator", "preset", "changes", "flags", "quantities"),
    [
        each
        for dates in ("day", "quarter")
        for each in (
            case("murphy-tomlinson", dates, ["F_mean"], TWO_FLEETS, FLEET_FLAGS),
            case("tag-regression", dates, ["F_mean", "M"], STEADY, ["reporting=0.91"]),
            case("brownie", dates, ["F_mean", "M"], slow=True),
            case("attrition", dates, ["F_mean"], TWO_FLEETS, FLEET_FLAGS, slow=True),
            case("integrated", dates, ["F_mean", "M"], slow=True),
            case(
                "spatial-attrition", dates, ["F_mean", "M"], LATER, ["reporting=0.9"], "yellowfin", slow=True
            ),
        )
    ],
)
def test_the_fit_comes_back(estimator, preset, changes, flags, quantities, tmp_path):
    simtest.write_data(simtest.simulate(preset, changes, seed=5)[0], tmp_path / "data")
    ocean, settings = conditioned(tmp_path, estimator, tmp_path / "data", "bigeye", flags)
    fit = simtest.fit(estimator, tmp_path / "data", **settings)
    fitted = [fit.get(name).estimate for name in quantities]
    true, estimated = refitted(ocean, estimator, settings, quantities, 12)
    # Only attrition's F is drawn afresh.
    assert true == pytest.approx(fitted, rel=0.1 if estimator == "attrition" else 0.01)
    assert estimated == pytest.approx(true, rel=0.06)
    if flags == FLEET_FLAGS:
        assert ocean.reporting == BY_FLEET
