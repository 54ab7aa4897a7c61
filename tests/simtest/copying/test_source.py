import pytest

from simtest import InputError
from simtest.copying.source import copied

MAIN = '''"""A method."""

import math

from .area import area


def method(radius):
    return math.floor(area(radius))
'''
FILES = {
    "__init__": MAIN,
    "area": '"""Areas."""\n\nfrom math import (\n    pi,\n)\n\nfrom .power import POWER\n\nN = POWER  # kept\n\n\n'
    "def area(r):\n    return abs(pi * r**N)\n",
    "power": "from math import e\n\nPOWER = round(e) - 1\n",
}


def copy(folder, name="mine", **changes):
    for stem, text in (FILES | changes).items():
        (folder / f"{stem}.py").write_text(text)
    return copied(folder / "__init__.py", "method", name)


def test_a_folder_becomes_one_file_with_its_comments(tmp_path):
    text, function = copy(tmp_path)
    exec(text, names := {})
    assert names[function](10) == 314
    assert text.startswith('"""A method."""\n\nimport math\nfrom math import e, pi\n')
    assert "# Areas." in text
    assert "# kept" in text


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("my method-2", "my_method_2"),
        ("method", "method"),
        ("area", "my_area"),
        ("abs", "my_abs"),
        ("class", "my_class"),
        ("2020", "my_2020"),
        ("é", "copy"),
    ],
)
def test_the_new_name_hides_nothing_that_the_method_uses(tmp_path, name, function):
    text, given = copy(tmp_path, name)
    exec(text, names := {})
    assert (given, names[given](10)) == (function, 314)


@pytest.mark.parametrize(
    ("power", "cause"),
    [
        ("POWER = N = 2", "'N' means one thing in area.py and another in power.py"),
        ("from numpy import pi\nPOWER = 2", "'pi' means one thing"),
        ("POWER = abs = 2", "'abs' means one thing in Python"),
        ("from . import area\nPOWER = 2", "power.py, line 1"),
        ("def late():\n    from .area import N\nPOWER = 2", "power.py, line 2"),
    ],
)
def test_what_joining_would_change_is_refused(tmp_path, power, cause):
    with pytest.raises(InputError, match=cause):
        copy(tmp_path, power=power)
