import csv
import tempfile
import unicodedata
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simtest import InputError, Observations, read_data, write_data
from simtest.files import safe_name, write_csv
from simtest.files.safe import replacing

AWKWARD = [
    "<script>",
    "=1+1",
    "$x_$",
    "../a",
    "NA",
    "'=1",
    "007",
    "-3",
    "a,b",
    'a"b',
    "a\nb",
    "1e5",
    "@x",
    "#1",
]
LABELS = st.sampled_from(AWKWARD) | st.text(
    st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6
).filter(partial(unicodedata.is_normalized, "NFC"))  # the reader gives each accented letter one spelling
DAYS = st.dates(date(1950, 1, 1), date(2030, 1, 1))
DATES = (
    DAYS.map(str)
    | DAYS.map(lambda day: f"{day:%Y-%m}")
    | st.sampled_from(["2004-Q2", "1999", "2001-02/2001-07"])
)
NUMBERS = st.floats(0.01, 1e6) | st.integers(1, 10**6) | st.just(1.234)


def table(**columns):
    return st.lists(st.fixed_dictionaries(columns), max_size=5).map(
        lambda rows: pd.DataFrame(rows, columns=list(columns))
    )


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
@given(
    recaptures=table(
        tag_id=LABELS | st.none(),
        group=LABELS,
        date=DATES | st.none(),
        count=NUMBERS,
        length_recapture_cm=NUMBERS | st.none(),
    ),
    catch_effort=table(fleet=LABELS | st.none(), date=DATES, effort=NUMBERS),
)
def test_tables_come_back_as_they_were(name, assert_same, recaptures, catch_effort):
    data = Observations(recaptures=recaptures, catch_effort=catch_effort, end="2031-03-04")
    with tempfile.TemporaryDirectory() as folder:
        write_data(data, Path(folder, name))
        assert_same(read_data(Path(folder, name)), data)


LON, LAT = st.floats(-180, 360) | st.none(), st.floats(-90, 90) | st.none()


@settings(max_examples=25)
@given(
    releases=table(species=LABELS, programme=LABELS | st.none(), lon=LON, lat=LAT, double=st.booleans()),
    left=st.lists(st.sampled_from(["first", "second", "both"]), min_size=5, max_size=5),
    tracks=table(tag_id=LABELS, date=DAYS.map(str), lon=LON, lat=LAT),
    seeding=table(trip=LABELS, species=LABELS, reported=st.sampled_from([0, 1])),
)
def test_species_positions_second_tags_and_tracks_come_back(assert_same, releases, left, tracks, seeding):
    numbers = pd.Series([f"0{row}" for row in releases.index], dtype="str")
    releases = releases.assign(
        tag_id=numbers, tag_id_2=(numbers + "b").where(releases.pop("double").astype(bool))
    )
    left = pd.Series(left[: len(releases)], dtype="str").where(releases["tag_id_2"].notna(), "first")
    recaptures = releases[["lat", "lon"]].assign(
        tag_id=releases["tag_id"].mask(left == "second"), tag_id_2=releases["tag_id_2"].mask(left == "first")
    )
    data = Observations(releases=releases, recaptures=recaptures, tracks=tracks, seeding=seeding)
    assert data.recaptures["tags_left"].tolist() == [1 + (each == "both") for each in left]
    with tempfile.TemporaryDirectory() as folder:
        write_data(data, folder)
        assert_same(read_data(folder), data)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_awkward_labels_come_back(name, tmp_path, assert_same):
    data = Observations(recaptures=pd.DataFrame({"tag_id": AWKWARD, "fleet": AWKWARD, "remark": AWKWARD}))
    write_data(data, tmp_path / name)
    assert_same(read_data(tmp_path / name), data)


def test_no_text_in_a_csv_file_starts_a_formula(tmp_path):
    labels = ["=1+1", "+a", "-a", "@a", "\t=a", " =a"]
    frame = pd.DataFrame({"=head": labels, "kind": pd.Categorical(labels), "bias": -0.5})
    write_csv(frame, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["'=head", "kind", "bias"], *([f"'{label}", f"'{label}", "-0.5"] for label in labels)]
    assert frame["=head"].tolist() == labels


@given(
    st.lists(
        st.text() | st.sampled_from([*AWKWARD, "a", "A", "..", "con", "nul.txt", "x" * 300]), unique=True
    )
)
def test_file_names_stay_in_their_folder_and_apart(labels):
    names = [safe_name(label) for label in labels]
    assert len({name.lower() for name in names}) == len(labels)
    for name in names:
        assert set(name) <= set("abcdefghijklmnopqrstuvwxyz0123456789_.-")
        assert name[0] not in ".-"
        assert len(name) < 80
        assert name.split(".")[0] not in ("con", "nul")


@pytest.mark.parametrize("name", ["folder", "book.xlsx", "a.tag", "a.ss"])
def test_nothing_is_replaced_unasked(name, tmp_path):
    releases = pd.DataFrame({"date": ["2004-05"], "length_cm": 50, "age": 1})
    write_data(Observations(releases=releases), tmp_path / name)
    more = Observations(releases=releases.assign(count=7))
    with pytest.raises(InputError, match="is there already"):
        write_data(more, tmp_path / name)
    assert read_data(tmp_path / name).releases["count"].sum() == 1
    write_data(more, tmp_path / name, overwrite=True)
    assert read_data(tmp_path / name).releases["count"].sum() == 7


def test_tables_of_earlier_data_are_set_aside(tmp_path):
    write_data(read_data("maunder2012-recent"), tmp_path)
    notes = write_data(Observations(recaptures=pd.DataFrame({"group": ["a"]})), tmp_path, overwrite=True)
    assert list(read_data(tmp_path).tables) == ["recaptures"]
    assert (tmp_path / "releases.csv.old").exists()
    assert len(notes) == 3


def test_a_write_that_fails_leaves_the_old_file(saved):
    path = saved("old")

    def fail():
        with replacing(path) as scratch:
            scratch.write_text("half")
            raise OSError(28, "No space left on device")

    with pytest.raises(InputError, match="No space left"):
        fail()
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
