import errno
from pathlib import Path

import pandas as pd
import pytest

from simtest import InputError, read_data, write_data
from simtest.files import safe, write_csv

TABLE = pd.DataFrame({"fleet": ["cañero"]})


def test_accents_get_the_mark_that_excel_needs_and_are_read_back(tmp_path):
    write_csv(pd.DataFrame({"fleet": ["seine"]}), tmp_path / "plain.csv")
    assert (tmp_path / "plain.csv").read_bytes() == b"fleet\nseine\n"
    data = read_data("bayliff1972")
    data = type(data)(releases=data.releases.assign(region="Panamá"))
    write_data(data, tmp_path / "data")
    assert (tmp_path / "data/releases.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert set(read_data(tmp_path / "data").releases["region"]) == {"Panamá"}


@pytest.fixture
def hold(monkeypatch):
    """Has open.csv refuse to be replaced so many times, as Windows does while a program has it open."""
    monkeypatch.setattr(safe, "_PAUSES", (0, 0))
    real, refusals = Path.replace, []

    def replace(scratch, target):
        if target.name == "open.csv" and refusals:
            raise refusals.pop()
        return real(scratch, target)

    monkeypatch.setattr(Path, "replace", replace)
    return lambda times: refusals.extend([PermissionError(errno.EACCES, "Access is denied")] * times)


def test_a_file_that_is_held_for_a_moment_is_written(tmp_path, hold):
    hold(2)
    write_csv(TABLE, tmp_path / "open.csv")
    assert pd.read_csv(tmp_path / "open.csv").equals(TABLE)


def test_a_file_that_stays_open_costs_no_other(tmp_path, hold):
    (tmp_path / "open.csv").write_text("old")
    hold(3)

    @safe.past_open_files()
    def write():
        for name in ("open.csv", "next.csv"):
            write_csv(TABLE, tmp_path / name)

    with pytest.raises(InputError, match=r"open\.csv: .* out of date; if it is open in Excel"):
        write()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["next.csv", "open.csv"]
    assert (tmp_path / "open.csv").read_text() == "old"
