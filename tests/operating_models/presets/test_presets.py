import io
import pickle
import re

import numpy as np
import pytest
from simtest.builtin.operating_models import presets
from simtest.builtin.operating_models.presets import pacific
from simtest.builtin.operating_models.settings import OceanSettings

import simtest
from simtest.contracts.streams import Streams

MODELS = [getattr(presets, name) for name in presets.__all__] + [pacific.skipjack, pacific.bigeye]
each_preset = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)


@each_preset
def test_a_preset_returns_between_5_and_60_percent_of_its_tags(model):
    settings = model.configure()
    for replicate in range(10):
        data, _ = model(settings, Streams(1, replicate))
        assert 0.05 < len(data.recaptures) / len(data.releases) < 0.6


def test_skipjack_has_the_layout_and_values_of_the_attrition_model():
    data, truth = simtest.simulate("skipjack")
    assert (data.releases["group"].nunique(), len(data.catch_effort)) == (12, 51)
    assert (data.releases["date"].dt.day == 1).all()
    values = {"M": 1.8, "retention": 0.9, "shedding_rate": 0.276, "reporting": 0.91, "catchability": 2.75e-5}
    assert {name: truth.get(name) for name in values} == pytest.approx(values, rel=1e-5)


def test_bigeye_has_few_longline_returns_and_few_old_females():
    data, _ = simtest.simulate("bigeye")
    assert 0 < (data.recaptures["fleet"] == "longline").mean() < 0.1
    sexed = data.sex_ratios.groupby(np.digitize(data.sex_ratios["age"], [3.25, 6.5]))["females"].mean() / 200
    assert sexed[0] == pytest.approx(0.46, abs=0.03)
    assert sexed[0] > sexed[1] > sexed[2] + 0.05


@pytest.mark.parametrize(
    ("model", "returned", "first_half_year", "first_year", "catches"),
    [
        (
            pacific.skipjack,
            0.165,
            0.79,
            0.95,
            {"domestic": 292, "seine_central": 639, "seine_east": 569},
        ),
        (pacific.bigeye, 0.27, 0.66, 0.90, {"domestic": 22, "seine_central": 45, "seine_east": 14}),
    ],
    ids=["skipjack", "bigeye"],
)
def test_the_pacific_presets_are_like_their_assessments(
    model, returned, first_half_year, first_year, catches
):
    """The real shares of tags that came back and when, and the catches of 2012-2021 in thousand tonnes."""
    settings = model.configure({"releases.number": 5000})
    runs = [model(settings, Streams(1, replicate))[0] for replicate in range(6)]
    years = np.concatenate(
        [(run.recaptures["date"] - run.recaptures["release_date"]).dt.days / 365 for run in runs]
    )
    shares = [len(years) / 30_000, np.mean(years < 0.4), np.mean(years < 0.9)]
    assert shares == pytest.approx([returned, first_half_year, first_year], abs=0.05)
    for fleet, tonnes in catches.items():
        quarterly = [run.landings["catch_t"][run.landings["fleet"] == fleet].mean() for run in runs]
        assert 4 * np.mean(quarterly) / 1000 == pytest.approx(tonnes, rel=0.2)


def test_a_pacific_preset_can_be_cut_down():
    data, truth = simtest.simulate(
        "pacific-skipjack", {"regions.only": ["west", "central"], "releases.events": 2}
    )
    assert set(data.recaptures["fleet"]) == {"domestic", "seine_west", "seine_central"}
    assert truth.get("movement", "central/central/3 months") == pytest.approx(
        1 - (0.02 + 0.05 + 0.02 + 0.01) / 4
    )


@pytest.mark.parametrize("model", [presets.skipjack, presets.yellowfin], ids=lambda model: model.name)
def test_a_description_gives_the_true_share_of_early_returns(model):
    settings = model.configure()
    days = np.concatenate(
        [model(settings, Streams(1, k))[0].recaptures["days_at_liberty"].dropna() for k in range(10)]
    )
    assert np.mean(days < 365 / 4) == pytest.approx(
        int(re.search(r"Only (\d+)%", model.doc)[1]) / 100, abs=0.02
    )


def test_bigeye_grows_as_in_its_source():
    lengths = presets.bigeye.configure().growth.length([1, 2, 3, 5])
    assert lengths == pytest.approx([61, 96, 127, 169], abs=0.6)


@pytest.mark.parametrize("model", [presets.bigeye, presets.skipjack, presets.yellowfin], ids=lambda m: m.name)
@pytest.mark.parametrize(
    "change",
    [{"growth.curve": curve} for curve in ("von_bertalanffy", "richards", "cessation")]
    + [{"mortality.curve": curve} for curve in ("constant", "length", "broken_stick")]
    + [{"fleets.purse_seine.selectivity.curve": curve} for curve in ("flat", "logistic", "dome")],
    ids=str,
)
def test_one_key_switches_a_curve(model, change):
    data, _ = model(model.configure(change, {"releases.number": 1000}), Streams(1))
    assert len(data.recaptures) > 20
    assert data.landings["catch_t"].mean() > 100


@each_preset
def test_a_user_can_replace_the_fleets_regions_and_tags(model):
    own = {
        "fleets": {"only": ["mine"], "mine.catchability": 1e-4},
        "regions.only": ["b", "a"],
        "tag_types": {"only": "pit", "pit.retention": 0.99},
    }
    data, truth = model(model.configure(own, {"regions.a.share": 3}), Streams(1))
    assert [set(data.recaptures[key]) for key in ("fleet", "region", "tag_type")] == [
        {"mine"},
        {"a", "b"},
        {"pit"},
    ]
    assert truth.get("reporting") == 1


@each_preset
def test_sources_name_real_settings(model):
    for key in model.sources:
        values = model.configure().model_dump()
        for part in key.split("."):
            assert part in values, key
            values = values[part]


@each_preset
def test_settings_and_data_can_be_stored(model):
    settings = model.configure()
    assert OceanSettings.model_validate_json(settings.model_dump_json()) == settings
    data, _ = model(settings, Streams(1))
    assert pickle.loads(pickle.dumps(data)).recaptures.equals(data.recaptures)


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("bigeye", {}),
        ("yellowfin", {"releases.number": 0}),
        ("skipjack", {"expected": True, "fleets.$x_$.catchability": 0}),
    ],
)
def test_the_page_has_its_six_plots(preset, changes):
    model = getattr(presets, preset)
    figure = model.plot(model.configure(changes), Streams(1))
    figure.savefig(io.BytesIO(), dpi=30)
    assert [axes.has_data() for axes in figure.axes] == [True] * 6
    returned = simtest.simulate(preset, changes)[0].recaptures["count"].sum()
    assert sum(bar.get_height() for bar in figure.axes[-1].patches) == pytest.approx(returned)
