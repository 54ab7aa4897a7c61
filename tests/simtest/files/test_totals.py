import numpy as np
import pandas as pd
import pytest

import simtest
from simtest import InputError, read_data

MONTHS = "".join(f"A,2015-{month:02d},{count}\n" for month, count in enumerate([40, 32, 26, 9, 9, 3], 1))


@pytest.mark.parametrize("name", ["returned", "by-fleet", "right"])
def test_counts_under_other_headings_give_the_right_F(name, cases):
    fit = simtest.fit("brownie", cases / "count-heading" / name, M=1.8)
    assert fit.get("F_mean").estimate == pytest.approx(0.657, abs=0.005)


@pytest.mark.parametrize(
    "content",
    [
        "group,date,Vissen\n" + MONTHS,
        "group;date;Vissen\n" + MONTHS.replace(",", ";").replace(";40", ";40,0"),
    ],
)
def test_totals_under_any_heading_are_asked_about_and_either_answer_works(content, saved, fish_in):
    path = saved(content)
    with pytest.raises(
        InputError, match=r'look like totals.* --column "Vissen=count".* --column "Vissen=ignore"'
    ):
        read_data(path)
    assert fish_in(read_data(path, columns={"Vissen": "count"})) == (0, 119)
    ignored = read_data(path, columns={"Vissen": "ignore"})
    assert (fish_in(ignored), ignored.notes) == ((0, 6), ())


@pytest.mark.parametrize("cell", ["about 40", "#DIV/0!", ""])
def test_a_bad_cell_does_not_hide_a_column_of_counts(cell, saved):
    with pytest.raises(InputError, match="line 2: count is"):
        read_data(saved("group,date,Returned\n" + MONTHS.replace("40", cell)))


def test_several_columns_can_each_be_a_fleets_count(saved):
    path = saved("group,date,Ana,Eva\n" + MONTHS.replace("\n", ",2\n").replace("3,2\n", "3,\n"))
    with pytest.raises(InputError, match='--column "Ana=count" --column "Eva=count"'):
        read_data(path)
    caught = read_data(path, columns={"Ana": "count", "Eva": "count"}).recaptures
    assert caught.groupby("fleet")["count"].sum().to_dict() == {"Ana": 119, "Eva": 10}


def test_releases_by_the_thousand_are_noticed(saved):
    path = saved(
        'group,date,Uitgezet\nA,2015-01-04,"1,200"\nB,2015-02-04,800\nC,2015-03-04,950\n', "releases.csv"
    )
    with pytest.raises(InputError, match="Uitgezet=count"):
        read_data(path)


def test_single_fish_with_another_number_are_still_read(saved, fish_in):
    rows = "".join(f"A,2015-01,{weight}\n" for weight in (3, 4, 8, 3, 5))
    data = read_data(saved("group,date,kilos\n" + rows))
    assert (fish_in(data), "each row is one fish" in data.notes[0]) == ((0, 5), True)
    assert read_data(saved("tag_id,date,kilos\n1,2015-01,3\n2,2015-02,9\n3,2015-03,4\n")).notes == ()


def growth_of_two_kinds(cases, heading, labels):
    frame = pd.read_csv(cases / "two-species/tags.csv")
    return frame.assign(**{heading: frame.pop("species").map(dict(zip(["SKJ", "YFT"], labels, strict=True)))})


@pytest.mark.parametrize("labels", [("oost", "west"), (1, 2)])
def test_unknown_labels_that_split_the_fish_give_a_warning_with_working_remedies(labels, cases, advised):
    frame = growth_of_two_kinds(cases, "Soort", labels)
    (warning,) = [each for each in simtest.fit("fabens", frame).warnings if each.code == "doubtful_data"]
    assert f'--only "Soort={labels[0]}"' in warning.message
    assert read_data(frame, columns=advised(warning.message)).notes == ()
    fit = simtest.fit("fabens", read_data(frame, only={"Soort": labels[0]}))
    assert fit.get("K").estimate == pytest.approx(0.72, abs=0.005)


def test_labels_that_make_no_difference_get_only_a_note(cases):
    frame = pd.read_csv(cases / "two-species/SKJ.csv").assign(boat=np.resize(["Ana", "Eva"], 60))
    fit = simtest.fit("fabens", frame)
    assert "doubtful_data" not in [each.code for each in fit.warnings]
    assert "pooled over the labels of 'boat'" in fit.notes[0]


def test_species_are_known_by_their_labels(cases):
    with pytest.raises(InputError, match=r"2 species \(Skipjack, Yellowfin tuna\)"):
        simtest.fit("fabens", growth_of_two_kinds(cases, "Soort", ("Skipjack", "Yellowfin tuna")))
