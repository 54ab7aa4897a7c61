import pytest

from simtest import InputError
from simtest.files.setting_files import with_files

TEXT = "region,age,fish,sizes.44.5\n01,0,5,\n01,0.25,2.50,1\neast,0,1e3,2\n"


@pytest.fixture
def read(tmp_path):
    def values(text=TEXT, **reference):
        (tmp_path / "x.csv").write_bytes(text.encode())
        table = {"stock": {"initial": {"file": "x.csv", **reference}, "species": "skipjack"}}
        return with_files(table, tmp_path, "study.toml: ")["stock"]["initial"]

    return values


def test_a_file_gives_rows_a_list_or_tables(read):
    assert read()[1] == {"region": "01", "age": 0.25, "fish": "2.50", "sizes": {"44.5": 1}}
    assert read(column="age") == [0, 0.25, 0]
    assert read(by=["region", "age"], column="sizes.44.5") == {"01": {"0.25": 1}, "east": {"0": 2}}
    assert read(by=["age", "region"])["0"] == {
        "01": {"fish": 5},
        "east": {"fish": "1e3", "sizes": {"44.5": 2}},
    }


def test_a_spreadsheets_file_reads_the_same(read):
    assert (
        read("\ufeff" + TEXT.replace(",", ";").replace("0.25", "0,25").replace("\n", "\r\n") + ";;;")
        == read()
    )


@pytest.mark.parametrize(
    ("text", "reference", "message"),
    [
        (TEXT, {"column": "fishes"}, "x.csv: has no column 'fishes'"),
        (TEXT, {"by": "region"}, "x.csv, line 3: 01 is on line 2 too"),
        (TEXT, {"column": "sizes.44.5"}, "x.csv, line 2: sizes.44.5 is blank"),
        (TEXT, {"columns": "age"}, "columns: does not go with `file`"),
        (TEXT[:-7], {}, "x.csv, line 4: has 2 cells under 4 headings"),
        ("", {}, "x.csv: needs a line of headings"),
        ("a,a\n1,2\n", {}, "two columns are headed 'a'"),
        (TEXT, {"file": "gone.csv"}, "gone.csv: cannot be read"),
    ],
)
def test_a_refusal_names_the_setting_and_the_file(read, text, reference, message):
    with pytest.raises(InputError, match=rf"study.toml: stock.initial.*{message}"):
        read(text, **reference)
