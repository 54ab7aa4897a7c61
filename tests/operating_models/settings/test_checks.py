"""Impossible settings are refused by name, before any work."""

import pytest
from simtest.builtin.operating_models import presets

from simtest import InputError

TWO = {"regions.only": ["west", "east"]}
SEINE = "fleets.purse_seine."

CASES = [
    (TWO | {"movement.matrix": [[0.9, 0.2], [0, 1]]}, "movement.matrix", "'west' sums to 1.1"),
    (TWO | {"movement.matrix": [[1]]}, "movement.matrix", "for each region: west, east"),
    (TWO | {"movement.matrix.west.eats": 1}, "movement.matrix", "did you mean 'east'"),
    (TWO | {"movement.migrations.x.matrix.east.west": 0.5}, "movement.migrations.x.matrix", "sums to 0.5"),
    ({"movement.absence": {"share": 1, "return_month": 12}}, "movement.absence.return_month", "must differ"),
    (TWO | {"releases.regions": ["wets"]}, "releases.regions", "did you mean 'west'"),
    (TWO | {"releases.regions.west": 0}, "releases.regions", "above zero"),
    (
        {"releases.plan": [{"date": "2001-01", "count": 5, "region": "x"}]},
        "releases.plan[1].region",
        "no region",
    ),
    ({"releases.plan": [{"date": "2001", "count": 5}]}, "releases.plan[1].date", "a day or a month"),
    (
        {"releases.plan": [{"date": "2001-01", "count": 5, "lengths": 90}]},
        "releases.plan[1].lengths",
        "90 cm",
    ),
    (
        {"releases.plan": [{"date": "2005-01", "count": 5}], "study.end": "2004-12"},
        "releases.plan[1].date",
        "end",
    ),
    ({"study.end": "2001-12"}, "releases.events", "2002-01 is after the study's end, 2001-12"),
    ({"study.start": "2001-01"}, "releases.first", "before the study's start"),
    ({"study.follow_up": 0}, "study.follow_up", "greater than or equal"),
    ({"stock.max_age": 0}, "stock.max_age", "greater than or equal"),
    ({"samples.length_class": 0}, "samples.length_class", "greater than or equal"),
    ({"releases.first": "2000-01-31"}, "releases.first", "28th"),
    ({"releases.lengths": [50, 85]}, "releases.lengths", "no fish reaches 85 cm"),
    ({"releases.lengths": [50, 80]}, "releases.lengths", "no fish reaches 80 cm"),
    ({"releases.lengths": [10, 50]}, "releases.lengths", "as small as 10 cm"),
    ({"releases.lengths": [60, 50]}, "releases.lengths", "smaller value comes first"),
    ({"releases.tag_types": ["archival"]}, "releases.tag_types", "no tag type"),
    ({"stock.maturity_length": 500}, "stock.maturity_length", "no fish reaches"),
    ({SEINE + "selectivity.rise_length": 350}, SEINE + "selectivity.rise_length", "no fish reaches"),
    (
        {SEINE + "selectivity": {"curve": "dome", "fall_length": 30}},
        SEINE + "selectivity.fall_length",
        "above",
    ),
    ({SEINE + "effort.regions.north.intensity": 2}, SEINE + "effort.regions", "no region"),
    ({SEINE + "effort.series.May": 2}, SEINE + "effort.series.May", "a month such as"),
    ({SEINE + "vessel_classes.a.idle": 0.5}, SEINE + "vessel_classes", "idle = 0"),
    ({"fleets.pures_seine.sigma": 0.5}, "fleets.pures_seine.catchability", "required"),
    ({"fleets.only": ["pures_seine"]}, "fleets.only", "did you mean 'purse_seine'"),
    ({"fleets.only": 3}, "fleets.only", "a list of names"),
    ({"regions.only": ["a/b"]}, "regions", "cannot be a name"),
    ({"taggers.conventional": {}}, "taggers.conventional", "a tag type has this name"),
    ({"growth.Linf": 30}, "growth.Linf", "above anchor_length"),
    ({"growth.curv": "richards"}, "growth.curv", "did you mean 'curve'"),
    ({"mortality.M": "-0.1/month"}, "mortality.M", "greater than"),
    ({"mortality.breaks": [2, 1, 3]}, "mortality.breaks", "rising"),
    ({"reporting.purse_seine": 1.5}, "reporting.purse_seine", "less than or equal to 1"),
    ({"reporting.purse_sine": 0.5}, "reporting.purse_sine", "did you mean 'purse_seine'"),
    (
        {"tag_types.archival": {}, "reporting.purse_seine.archival": 1},
        "reporting.purse_seine",
        "'conventional'",
    ),
    ({"seeding.fish.longline": 50}, "seeding.fish", "no fleet"),
    ({"releases.number": 10**9}, "releases.number", "1,000,000,000 fish, but the limit is 5,000,000"),
    ({"study.follow_up": 1000}, "study", "12,033 months, but the limit is 2,400"),
    ({"regions.only": [f"r{n}" for n in range(51)]}, "regions", "51 regions"),
    ({"regions.only": [f"r{n}" for n in range(50)], "study.follow_up": 150}, "study", "cells"),
    ({"regions.only": [f"r{n}" for n in range(50)], "expected": True}, "expected_slices", "rows"),
]


@pytest.mark.parametrize(("changes", "key", "cause"), CASES, ids=[case[1] for case in CASES])
def test_refusal(changes, key, cause):
    with pytest.raises(InputError) as refused:
        presets.skipjack.configure(changes)
    message = str(refused.value)
    assert message.startswith(f"skipjack: {key}: ")
    assert cause in message
    assert "\n" not in message
