from importlib.metadata import EntryPoint
from pathlib import Path

import pytest

from simtest import registry
from simtest.cli.descriptions import KINDS
from simtest.cli.pages import Grid, Page, markdown

CODE = '''
from dataclasses import replace
from typing import Literal
import simtest
from simtest.contracts.settings import setting
from simtest.units import Length, Rate

class Fleet(simtest.Settings):
    peak: Length = setting("729 mm", "Size of full selection")
    F: Rate = setting(0.3, "Fishing mortality")

class Own(simtest.Settings):
    M: Rate | None = setting(1.8, "Natural mortality")
    curve: Literal["flat", "dome"] = setting("flat", "Shape")
    fleets: dict[str, Fleet] = setting({"net": {}, "net2": {}}, "Fleets")

@simtest.estimator(needs=[{"recaptures": ["date"]}, {"modes": ["interval_days"]}], gives={"Z": "", "yards": "yd"})
def method(data, settings: Own):
    """First [bold]line.

    Model:

        a  =  b
    """

def sea(settings: Own, streams):
    """A sea."""

sea = replace(simtest.operating_model(sea), sources={"fleets.net": "Table 1", "fleets.net.F": "Table 2"})
'''


def test_an_estimator_is_described_from_its_code(cli):
    Path("own.py").write_text(CODE)
    done = cli("describe", "own.py:method")
    assert "\n    a  =  b\n" in done.out
    for words in (
        "First [bold]line.",
        "recaptures date Or else:",
        "Z 1/year Total mortality",
        "yards yd",
        "M = 1.8 1/year Natural mortality",
        'curve = "flat" Shape. One of "flat", "dome"',
        "fleets.NAME.F = 0.3 1/year",
    ):
        assert words in done.words


def test_each_value_of_a_preset_has_its_unit_and_its_nearest_source(cli):
    Path("own.py").write_text(CODE)
    words = cli("describe", "own.py:sea").words
    assert "fleets.net.peak = 72.9 cm Size of full selection Source: Table 1" in words
    assert "fleets.net.F = 0.3 1/year Fishing mortality Source: Table 2" in words
    assert "fleets.net2.F = 0.3 1/year Fishing mortality Source: assumed" in words


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("attrition", "Maunder"),
        ("skipjack", "mortality.M = 1.8 1/year"),
        ("maunder2012-recent", "releases 14"),
        ("retention", "shedding-regression"),
        ("recaptures", "days_at_liberty"),
    ],
)
def test_all_kinds_are_described_within_80_columns(cli, name, words):
    done = cli("describe", name)
    assert words in done.words
    assert max(map(len, done.out.splitlines())) <= 80


def test_list_shows_everything_though_a_plug_in_is_broken(cli, monkeypatch):
    broken = EntryPoint("absent", "no_such_module:absent", registry.ESTIMATORS)
    monkeypatch.setitem(registry.installed_as(registry.ESTIMATORS), "absent", broken)
    done = cli("list")
    assert done.code == 0
    assert "absent Cannot be loaded (ModuleNotFoundError" in done.words
    names = {
        name for kind in ("estimators", "presets", "experiments", "data") for name in KINDS[kind].names()
    }
    assert names <= {line.split(" ")[0] for line in done.out.splitlines()}
    assert cli("describe", "absent").code == 2


def test_markdown_shows_text_as_it_is():
    text = markdown(Page("t", ["a * b <c>\nand `x*`", Grid(["A", "B"], [["k", "x | y"]])]))
    assert text == "# t\n\na \\* b \\<c> and `x*`\n\n| A | B |\n| --- | --- |\n| `k` | x \\| y |\n"
