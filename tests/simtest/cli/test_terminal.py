import pytest
from hypothesis import given
from hypothesis import strategies as st

from simtest.cli.terminal import print_table, printable, say
from simtest.contracts.numbers import number, percent


@pytest.mark.parametrize("columns", [3, 12])
def test_text_wraps_but_no_number_is_cut(capsys, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", "80")
    numbers = [f"-{index}2345.678 ± 0.5" for index in range(columns)]
    print_table(["name", *["a long heading"] * columns], [["word " * 30, *numbers]], range(1, columns + 1))
    printed = capsys.readouterr().out
    assert all(value in printed for value in numbers)
    assert printed.count("word") == 30 * printed.count("name")
    assert (printed.count("name") == 1) == (columns == 3)
    assert max(map(len, printed.splitlines())) <= 80


def test_a_long_label_is_broken_and_loses_nothing(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    label = f"catchability[{'purse_seine_on_floating_objects/' * 3}]"
    print_table(["", *"ABCD"], [[label, *["-1.234e-05"] * 4]], range(1, 5))
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    assert "".join(line.split()[0] for line in lines[2:]) == label
    assert lines[2].count("-1.234e-05") == 4


def test_markup_and_emoji_codes_stay_text(capsys):
    say("[/bold] :fish:")
    print_table(["[red]a"], [["[link=x]b"]])
    assert capsys.readouterr().out.split() == ["[/bold]", ":fish:", "[red]a", "---------", "[link=x]b"]


@given(st.text())
def test_no_control_code_reaches_the_terminal(text):
    assert printable(text + "\x1b[2J\n").isprintable()


@given(st.floats(1e-12, 1e12))
def test_numbers_keep_four_figures(value):
    assert float(number(value)) == pytest.approx(value, rel=5.1e-4, abs=0)


def test_percentages():
    assert percent(-0.4512, 0.0071, signed=True) == "-45.1 ± 0.7%"
    assert [percent(value) for value in (-1e-9, 1.0, float("nan"))] == ["0.0%", "100%", "-"]
