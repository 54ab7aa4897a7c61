import pandas as pd
import pytest

from simtest import InputError
from simtest.files.plain_table import read_plain_table


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_plain_table(tmp_path / "t.csv")

    return read


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ('a,x|p,"12,345.5"|q,"1,000"', [12345.5, 1000]),
        ("a;x|p;12.345,5|q;1.000", [12345.5, 1000]),
        ("a;x|p;12\xa0345,5|q;-1e-3", [12345.5, -0.001]),
        ("a;x|p;1,234|q;2", [1.234, 2]),
        ("a;x|p;1.234|q;2", [1.234, 2]),
        ("a\tx|0,5\t1,234|1\t2", [1.234, 2]),
        ('"a" "x"|"1" "p q" 1.234|"2" "r" 2', [1.234, 2]),
    ],
)
def test_numbers_as_spreadsheets_and_r_write_them(table, text, numbers):
    assert table(text).numbers("x").tolist() == numbers


@pytest.mark.parametrize(
    "text", ["a\tx|p\t12,000", "a;x|0,5;12.000", "a;x|0.5;1,234", "a;x|p;1,5|q;2.5", "a;x|p;1,234|q;1.234"]
)
def test_a_mark_that_may_be_for_thousands_is_not_guessed(table, text):
    with pytest.raises(InputError, match="line 2: x "):
        table(text).numbers("x")


def test_names_that_look_alike_are_one(table):
    assert table("a,x|M\xe9 A,1|Me\u0301\xa0A,2").text("a") == ["M\xe9 A"] * 2


def test_a_workbook_and_a_frames_named_index(tmp_path):
    frame = pd.DataFrame({"replicate": [7, 3], "x": [1 / 3, None]})
    frame.to_excel(tmp_path / "t.xlsx", index=False)
    for source in (
        tmp_path / "t.xlsx",
        frame.set_index("replicate"),
        frame.set_index("replicate", drop=False),
    ):
        read = read_plain_table(source)
        assert read.text("replicate") == ["7", "3"]
        assert read.numbers("x") == pytest.approx([1 / 3, float("nan")], nan_ok=True, rel=1e-14)
