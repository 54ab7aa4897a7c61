import shutil
import sys

import pytest

from simtest import InputError
from simtest.registry import reference


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return reference("main.py:value", folder)


def test_every_form_of_import_works_once_the_folder_has_gone(tmp_path):
    files = {
        "main.py": "import one, pack.two as two\nfrom loose.three import *\nfrom . import four\n"
        "def value():\n    from late import E\n    return one.A + two.B + C + four.D + E",
        "one.py": "A = 1",
        "pack/__init__.py": "",
        "pack/two.py": "from .inner import B",
        "pack/inner.py": "import one\nB = 10 * one.A",
        "loose/three.py": "C = 100",
        "four.py": "D = 1000",
        "late.py": "E = 10000",
        "unused.py": "raise SystemExit",
    }
    code = write(tmp_path / "año", files)
    assert dict(code.beside).keys() == files.keys() - {"main.py", "unused.py"}
    shutil.rmtree(tmp_path / "año")
    before = list(sys.path)
    assert code.load()() == 11111
    assert sys.path == before
    assert "one" not in sys.modules


def test_modules_of_one_name_are_told_apart_by_folder_and_after_an_edit(tmp_path):
    main = {"main.py": "def value():\n    import helper\n    return helper.X"}
    places = (("a", 1), ("b", 2), ("a", 3))
    functions = [write(tmp_path / name, main | {"helper.py": f"X = {x}"}).load() for name, x in places]
    assert [function() for function in functions] == [1, 2, 3]


@pytest.mark.parametrize(("text", "words"), [("\n1 / 0", "ZeroDivisionError"), ("\nx = (", "never closed")])
def test_a_fault_is_placed_in_the_module(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"helper\.py, line 2: .*{words}"):
        write(tmp_path, {"main.py": "import helper", "helper.py": text}).load()
