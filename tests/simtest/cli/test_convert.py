import pytest

import simtest

QUARTERS = "{0} {3} 1 {4}\n1 # do tags\n1 1 4 16\n1 1 {1} 1 999 0 6 50\n1 {2} 1 1 4\n0 0 999\n"


@pytest.mark.parametrize(("first", "months"), [(13, 3), (13, 12), (2001, 12)])
def test_model_year_describes_both_files(first, months, cli, tmp_path):
    (tmp_path / "a.ss").write_text(QUARTERS.format(first, first + 1, first + 6, first + 7, months))
    assert cli("convert", "a.ss", "b.ss", "--model-year", f"{first}=1950-Q1").code == 0
    written = (tmp_path / "b.ss").read_text()
    assert "\n4 # mixing period, in seasons\n16 # most" in written
    assert f" 1 1 {first + 1} 1 999 0 6 50\n" in written
    assert cli("convert", "a.ss", "b.tag", "--model-year", f"{first}=1950-Q1", "--length-cm", 55).code == 0
    assert str(simtest.read_data(tmp_path / "b.tag").releases["date"][0].date()) == "1950-04-01"


def test_model_year_describes_only_the_output_of_a_model_with_seasons(cli, tmp_path):
    (tmp_path / "a.ss").write_text(QUARTERS.format(1950, 1951, 1952, 1953, "").replace("1 \n", "4 3 3 3 3\n"))
    assert cli("convert", "a.ss", "b.ss", "--model-year", "13=1950-Q1").code == 0
    assert " 1 1 17 1 999 0 24 50\n" in (tmp_path / "b.ss").read_text()


def test_regions_are_merged_on_the_way(cli, tmp_path):
    (tmp_path / "landings.csv").write_text("date,region,catch_t\n2004-05,a,1\n2004-05,b,2\n2004-05,c,4\n")
    assert (
        "Merged regions a, b as west"
        in cli("convert", "landings.csv", "out", "--merge", "region:a,b=west").words
    )
    assert simtest.read_data(tmp_path / "out").landings["catch_t"].tolist() == [3, 4]
