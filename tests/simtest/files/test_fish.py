import gzip

import openpyxl
import pandas as pd
import pytest

import simtest
from simtest import InputError, Observations, read_data

BODY = "A1,2019-03-04,45,2019-06-17,52\nA2,2019-03-05,46,,\nA3,2019-03-05,47,,\nA4,2019-03-06,48,,\n"
EXPECTED = Observations(
    releases=pd.DataFrame(
        {
            "tag_id": ["A1", "A2", "A3", "A4"],
            "date": ["2019-03-04", "2019-03-05", "2019-03-05", "2019-03-06"],
            "length_cm": [45, 46, 47, 48],
        }
    ),
    recaptures=pd.DataFrame({"tag_id": ["A1"], "date": "2019-06-17", "length_recapture_cm": 52}),
)
IN_MM = "".join(f"{line}\n" for line in BODY.replace(",52", ",520").splitlines()).replace(",45,", ",450,")
IN_MM = IN_MM.replace(",46,", ",460,").replace(",47,", ",470,").replace(",48,", ",480,")
OURS = "tag_id,release_date,length_release_cm,recapture_date,length_recapture_cm\n"
FORMS = {
    "simtest's names": OURS + BODY,
    "short names": "TagNo,RelDate,RelFL,RecDate,RecFL\n" + BODY,
    "only the recapture is marked": "Tag,Date,Length (cm),Date recovered,Length at recovery (cm)\n" + BODY,
    "Spanish": "Marca,Fecha de marcado,Talla de marcado,Fecha de recaptura,Talla de recaptura\n" + BODY,
    "two rows": ",Release,,Recapture,\nTag ID,Date,Length (cm),Date,Length (cm)\n" + BODY,
    "two rows, with a name in the upper": "Tag ID,Tagging,,Recovery,\n,Date,FL,Date,FL\n" + BODY,
    "two rows and units": ",Release,,Recapture,\nTag,Date,Length,Date,Length\n,yyyy-mm-dd,mm,yyyy-mm-dd,mm\n"
    + IN_MM,
    "mm by their size": "tag,rel_date,rel_len,rec_date,rec_len\n" + IN_MM,
    "zeros for fish at large": OURS + BODY.replace(",,", ",,0"),
    "dashes for fish at large": OURS + BODY.replace(",,", ",-,-"),
    "unknown headings for the dates": "tag_id,Uit,length_release_cm,Terug,length_recapture_cm\n" + BODY,
    "units in the cells": OURS + BODY.replace(",45,", ",45 cm,").replace(",46,", ",４６,"),
    "a rule under the headings and a fence": "```\n" + OURS + ",,-,,-\n" + BODY + "```\n",
    "a flag": OURS.replace("\n", ",back\n") + BODY.replace("52\n", "52,Y\n").replace(",,\n", ",,,N\n"),
    "a row for each event": "tag_id,event,date,length_cm\nA1,release,2019-03-04,45\nA1,recapture,2019-06-17,52\n"
    "A2,release,2019-03-05,46\nA3,release,2019-03-05,47\nA4,release,2019-03-06,48\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_releases_and_recaptures(form, saved, assert_same):
    assert_same(read_data(saved(FORMS[form])), EXPECTED)


def test_the_sheet_may_be_packed_or_lie_in_a_folder_or_a_workbook(saved, tmp_path, assert_same):
    assert_same(read_data(saved(gzip.compress((OURS + BODY).encode()), "a.csv.gz")), EXPECTED)
    assert_same(read_data(saved(OURS + BODY, "data/marcas.csv").parent), EXPECTED)
    assert_same(read_data(saved(OURS + BODY, "other/releases.csv").parent), EXPECTED)
    book = openpyxl.Workbook()
    for line in FORMS["two rows"].splitlines():
        book.active.append([cell or None for cell in line.split(",")])
    book.active.merge_cells("B1:C1")
    book.create_sheet("Read me").append(["Made up"])
    book.save(tmp_path / "a.xlsx")
    assert_same(read_data(tmp_path / "a.xlsx"), EXPECTED)


def test_one_row_per_fish(cases, fish_in, assert_same):
    data = read_data(cases / "one-row-per-fish/tags.csv")
    assert fish_in(data) == (400, 76)
    assert_same(data, read_data(cases / "mistyped-year/right"))


def test_the_upper_row_says_which_side_a_column_is_of(cases, fish_in):
    data = read_data(cases / "one-row-per-fish/two-row-headings.csv")
    wanted = ["release_region", "region", "length_release_cm", "length_recapture_cm", "days_at_liberty"]
    assert (fish_in(data), data.recaptures.loc[0, wanted].tolist()) == ((2, 1), ["N", "S", 45, 52, 105])


def test_a_recapture_without_a_date_still_counts(saved, fish_in):
    rows = "2019-03-04,1,2019-06-17,\n2019-03-04,1,,\n2019-03-04,1,,PS\n" + "2019-03-04,0,,\n" * 5
    assert fish_in(read_data(saved("rel_date,recovered,rec_date,rec_gear\n" + rows))) == (8, 3)


def test_a_column_that_fish_at_large_have_is_of_the_release(saved):
    data = read_data(saved("release_date,date,region\n2019-03,2019-06,N\n2019-03,,N\n2019-03,,S\n"))
    assert (data.releases["region"].tolist(), "region" in data.recaptures) == (["N", "N", "S"], False)


def test_a_few_bare_rows_among_recaptures_are_asked_about(saved, fish_in):
    path = saved("release_date,date\n" + "2019-03,2019-06\n" * 9 + "2019-03,\n")
    data = read_data(path)
    assert fish_in(data) == (0, 10)
    assert "line 11: says nothing of a recapture" in data.notes[0]
    assert fish_in(read_data(path, rows="releases")) == (10, 9)
    assert read_data(path, rows="recaptures").notes == ()


def test_headings_that_no_word_explains_can_be_mapped(saved, assert_same):
    path = saved(",Uit,,Terug,\nNr,Dag,Maat,Dag,Maat\n" + BODY)
    with pytest.raises(InputError, match=r"found 'Nr', 'Uit Dag', 'Uit Maat', 'Terug Dag'.* --column"):
        read_data(path)
    names = dict(
        zip(["Nr", "Uit Dag", "Uit Maat", "Terug Dag", "Terug Maat"], OURS.strip().split(","), strict=True)
    )
    assert_same(read_data(path, columns=names), EXPECTED)


def test_a_row_of_units(cases, saved):
    assert read_data(cases / "units-row").recaptures["length_recapture_cm"].tolist() == [52, 54]
    assert str(read_data(saved("date,count\nmm/dd/yyyy,\n03/04/2005,1\n")).end.date()) == "2005-03-04"
    with pytest.raises(InputError, match="'length_recapture_cm' and its unit 'mm' disagree"):
        read_data(saved("tag_id,length_recapture_cm\n,mm\nA1,520\n"))


def test_a_fish_is_matched_on_either_number(cases):
    data = read_data(cases / "two-tag-numbers/data")
    assert data.releases["tags"].tolist() == [2, 2, 2, 1]
    found = data.recaptures[["tag_id", "length_release_cm", "tags", "tags_left"]].to_numpy().tolist()
    assert (found, data.notes) == ([["A001", 45, 2, 2], ["A003", 46, 2, 1], ["A005", 47, 2, 1]], ())


def test_second_numbers_count_as_second_tags_in_a_fit(cases):
    found, right = (
        simtest.fit("brownie", cases / "two-tag-numbers" / name, M=1.8) for name in ("with-groups", "right")
    )
    assert found.get("F_mean").estimate == pytest.approx(right.get("F_mean").estimate)
    assert found.get("F_mean").estimate == pytest.approx(0.351, abs=0.005)


def test_two_numbers_on_each_side_of_a_sheet(saved):
    head = "Tag 1,Tag 2,Release date,Recovery date,Recovered tag 1,Recovered tag 2\n"
    rows = "1,2,2019-03,2019-06,1,2\n3,4,2019-03,2019-07,4,\n5,none,2019-03,,,\n7,8,2019-03,,,\n"
    data = read_data(saved(head + rows))
    assert (data.releases["tags"].tolist(), data.recaptures["tags_left"].tolist()) == ([2, 2, 1, 2], [2, 1])


def test_the_indian_oceans_tags_give_their_totals_and_one_species_growth(outside, tmp_path):
    path = outside / "iotc_tags.csv.gz"
    with pytest.raises(InputError, match=r"line 11739: .* --drop-bad FILE"):
        read_data(path)
    data = read_data(path, drop_bad=tmp_path / "bad.csv")
    totals = [
        data[name]["species"].value_counts()[["SKJ", "YFT", "BET"]].tolist()
        for name in ("releases", "recaptures")
    ]
    assert totals == [[115_693, 66_543, 36_001], [17_668, 10_842, 5_830]]
    causes = pd.read_csv(tmp_path / "bad.csv")["cause"].value_counts()
    assert causes[["has no date", "recaptured before its release"]].tolist() == [152, 131]
    assert simtest.fit("fabens", read_data(path, drop_bad=True, only={"species": "SKJ"})).status == "ok"
