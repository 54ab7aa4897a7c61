import pandas as pd
import pytest

from simtest import InputError, Observations, read_data
from simtest.files import delimited, text

ROWS = [
    ["tag_id", "date", "fleet", "length_recapture_cm", "count"],
    ["00123", "2005-04-03", "cañero", "45.5", "1200"],
    ["00124", "2005-12-17", "cerco", "", "1"],
    ["07000", "2006-01-30", "cerco", "102.25", "2"],
]
CLEAN = "".join(",".join(row) + "\n" for row in ROWS)
HEAD, BODY = CLEAN.split("\n", 1)
SPANISH = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = Observations(
    recaptures=pd.DataFrame(
        {
            "tag_id": ["00123", "00124", "07000"],
            "date": pd.to_datetime(["2005-04-03", "2005-12-17", "2006-01-30"]),
            "fleet": ["cañero", "cerco", "cerco"],
            "length_recapture_cm": [45.5, None, 102.25],
            "count": [1200, 1, 2],
        }
    )
)


def dated(*dates):
    text = CLEAN
    for row, date in zip(ROWS[1:], dates, strict=True):
        text = text.replace(row[1], date)
    return text


def from_r(separator, corner):
    lines = [corner + separator.join(f'"{name}"' for name in ROWS[0])]
    for number, row in enumerate(ROWS[1:], 1):
        lines.append(separator.join([f'"{number}"', *(f'"{c}"' for c in row[:3]), row[3] or "NA", row[4]]))
    return "\n".join(lines) + "\n"


FORMS = {
    "clean": CLEAN,
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "UTF-8 and Windows-1252 mixed": CLEAN.encode() + "Edición: 2\n".encode("cp1252"),
    "accents apart from their letters": CLEAN.replace("ñ", "n\u0303"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "padding": CLEAN.replace(",", " , "),
    "decimal commas": SPANISH,
    "quoted decimal commas": CLEAN.replace("45.5", '"45,5"').replace("102.25", '"102,25"'),
    "thousands with commas": CLEAN.replace("1200", '"1,200"'),
    "thousands with points": SPANISH.replace("1200", "1.200"),
    "thousands with spaces": SPANISH.replace("1200", "1\u202f200"),
    "sep line": "sep=;\n" + SPANISH,
    "titles": "Recaptures, by date\nDate:,2020-01-01\n\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n", 2) + ",,,,\n\n",
    "total": CLEAN + "Total,,,,1203\n",
    "total in the date's column": CLEAN + ",TOTAL,,147.75,1203\n",
    "total with no label": CLEAN + ",,,,1203\n",
    "subtotal": CLEAN.replace("07000", ",,cerco Total,,1\n07000"),
    "footnote": CLEAN + "\nSource: port samplers\n",
    "comment": CLEAN.replace("07000", "# second year\n07000"),
    "headings again": CLEAN.replace("07000", HEAD + "\n07000"),
    "a separator ends each line": CLEAN.replace("\n", ",\n"),
    "a separator ends each row": HEAD + "\n" + BODY.replace("\n", ",\n"),
    "write.csv": from_r(",", '"",'),
    "write.table": from_r(" ", ""),
    "upper case": HEAD.upper() + "\n" + BODY,
    "headings in words": "Tag ID,Recapture date,Fleet,Recapture length (cm),Count\n" + BODY,
    "mm": CLEAN.replace("_cm", "_mm").replace("45.5", "455").replace("102.25", "1022.5"),
    "tags kept as text for Excel": CLEAN.replace("00123", '"=""00123"""'),
    "day first": dated("03/04/2005", "17/12/2005", "30/01/2006"),
    "month first": dated("4/3/2005", "12/17/2005", "1/30/2006"),
    "two-digit years": dated("03.04.05", "17.12.05", "30.01.06"),
    "times": dated("2005-04-03T23:00:00-08:00", "12/17/2005 1:05 PM", "2006/01/30 00:00:00"),
    "Excel's day numbers": dated("38445", "38703.5", "38747"),
    "digits alone": dated("20050403", "20051217", "20060130"),
    "English months": dated("3-Apr-05", '"December 17th, 2005"', "Mon 30 JAN 2006"),
    "Spanish months": dated("3 de abril de 2005", "17-dic-2005", "30 ene. 2006"),
    "year, month and day": dated("2005,4,3", "2005,12,17", "2006,01,30").replace("date", "Year,Month,Day"),
    "año, mes y día": dated("2005,abril,3", "2005,Dic,17", "2006,enero,30").replace("date", "Año,Mes,Día"),
}


@pytest.fixture(params=["small", "large"])
def any_size(request, monkeypatch):
    """Large files go through another parser."""
    if request.param == "large":
        monkeypatch.setattr(delimited, "LARGE_BYTES", 0)


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(form, saved, assert_same):
    assert_same(read_data(saved(FORMS[form])), EXPECTED)


@pytest.mark.parametrize(
    ("form", "told"),
    [
        ("titles", "above the headings (lines 1, 2)"),
        ("total", "skipped totals (line 5)"),
        ("footnote", "not data (line 6)"),
        ("Windows-1252", "line 2: read as Windows-1252, which gives 'cañero'"),
        ("two-digit years", "'03.04.05' as 2005-04-03"),
        ("Excel's day numbers", "'38445' as 2005-04-03"),
    ],
)
def test_what_is_skipped_or_inferred_is_told(form, told, saved):
    (note,) = read_data(saved(FORMS[form])).notes
    assert told in note


def test_a_clean_file_has_no_notes(saved):
    assert read_data(saved(CLEAN)).notes == ()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date\n03/04/2005\n", r"line 2: .* 2005-04-03 with --dates dmy and 2005-03-04 with --dates mdy"),
        ("date\n17-05-04\n", "2004-05-17 with --dates dmy and 2017-05-04 with --dates ymd"),
        ("date\n13/04/2005\n04/13/2005\n", r"line 2: .* another order .* line 3"),
        ("date\n31/02/2005\n", "line 2: date is '31/02/2005', which is not a date"),
        ("date\n2005.10\n", "not a date"),
        ("date\n12555\n", "not a date"),
        ("year,month\n05,4\n", "line 2: date is 'year 05'"),
        ("group;count\na;1.234\n", "line 2: .* 1.234 with --decimal point and 1234 with --decimal comma"),
        ('group,length_release_cm\na,"45,125"\n', "--decimal"),
        ("group;count\na;1.5\nb;2,5\n", r"line 3: .* one decimal mark"),
        ("group,count\na,1\nb,1,5\n", "line 3: has 3 cells, but there are 2 headings"),
        ("group,count\na,1,5\nb,2,5\n", "line 2: has 3 cells"),
        ('group,count,remark\na,1,"big\nb,2,ok\nc,3,"small\nd,4,ok\n', "line 2: a quotation mark"),
        ('group,count\na,1\n"b,2\n', "line 3: a quotation mark"),
        ('Title\n\ngroup,count,remark\na,1,"two\nlines"\n\nb,some,\n', "line 7: count is 'some'"),
        ("group,count\n" + "a,1.5\n" * 3000 + "b,x\n", "line 3002: count is 'x'"),
        ("group,count\na,inf\n", "line 2: count is 'inf'"),
        ("group,count\na,−2\n", "line 2: count is -2, but cannot be negative"),
        ("tag_id\n1.23457E+11\n", "line 2: .* has lost the true value"),
        ("group\na\n#REF!\n", "line 3: .* has lost the true value"),
        ("date,Date\n2005,2006\n", "'date' and 'Date' both give date"),
        ("a,1\nb,2\n", "no heading names a column of recaptures .* --column"),
        ("", "is empty"),
        (b"fleet\nca\x81ero\n", "line 2: .* --encoding"),
        (b"\xd0\xcf\x11\xe0", "old .xls workbook"),
        (b"ab\x00\x01\x02", "not a text file"),
    ],
    ids=lambda value: ascii(value[:24]),
)
@pytest.mark.usefixtures("any_size")
def test_refusals_name_the_file_the_line_and_the_cause(content, message, saved):
    with pytest.raises(InputError, match=rf"^\S*tags.csv.*{message}.*\Z"):
        read_data(saved(content))


@pytest.mark.parametrize(
    ("content", "options", "column", "expected"),
    [
        ("date\n03/04/2005\n", {"dates": "mdy"}, "date", pd.Timestamp("2005-03-04")),
        ("date\n03/04/2005\n", {"dates": "dmy"}, "date", pd.Timestamp("2005-04-03")),
        ("group;count\na;1.234\n", {"decimal": "comma"}, "count", 1234),
        ("group;count\na;1.234\n", {"decimal": "point"}, "count", 1.234),
        ("fleet\ncañero\n".encode("cp850"), {"encoding": "cp850"}, "fleet", "cañero"),
    ],
)
def test_an_option_settles_what_is_ambiguous(content, options, column, expected, saved):
    assert read_data(saved(content), **options).recaptures[column][0] == expected


@pytest.mark.parametrize(("content", "option"), [(CLEAN, "comma"), (SPANISH, "point")])
def test_an_option_that_the_file_contradicts_is_refused(content, option, saved):
    with pytest.raises(InputError, match=f"line 2: .* --decimal {option}"):
        read_data(saved(content), decimal=option)


@pytest.mark.parametrize(
    ("written", "first", "months"),
    [
        ("Ago-04", "2004-08", 1),
        ("05/2004", "2004-05", 1),
        ("200405", "2004-05", 1),
        ("setiembre de 1973", "1973-09", 1),
        ("Q2 2004", "2004-04", 3),
        ("2004 T4", "2004-10", 3),
        ("2004", "2004-01", 12),
    ],
)
def test_periods_keep_their_span(written, first, months, saved):
    row = read_data(saved(f"date\n{written}\n")).recaptures.iloc[0]
    assert (row["date"], row["date_months"]) == (pd.Timestamp(first), months)


def test_blank_parts_make_a_date_coarser(saved):
    caught = read_data(saved("group,year,quarter,month\na,2004,2,5\na,2004,2,\na,2004,,\na,,,\n")).recaptures
    assert caught["date_months"].tolist() == [1, 3, 12, 0]
    assert caught["date"].isna().tolist() == [False, False, False, True]


def test_other_tables_settle_the_order_and_the_mark_with_a_note(saved):
    saved("group;date;count\na;03/04/2005;1.234\n", "data/releases.csv")
    data = read_data(saved("group;date;count\na;17/04/2005;1,5\n", "data/recaptures.csv").parent)
    assert data.releases.loc[0, ["date", "count"]].tolist() == [pd.Timestamp("2005-04-03"), 1234]
    assert len(data.notes) == 2


def test_rows_that_only_resemble_clutter_are_kept(saved):
    data = read_data(saved("tag_id,date,fleet\nAT 1,2004-05,Total\nAT 2,2004-06,a\nAT 3\n"))
    assert data.recaptures["tag_id"].tolist() == ["AT 1", "AT 2", "AT 3"]
    assert "label such as Total as data (line 2)" in data.notes[0]


def test_labels_that_look_like_numbers_stay_as_they_were_meant(saved):
    caught = read_data(saved("group,fleet,tag_id\n01,1070.0,5.0\n1,,\n")).recaptures
    assert (caught["group"].tolist(), caught["fleet"][0], caught["tag_id"][0]) == (["01", "1"], "1070", "5")


def test_unknown_columns_are_kept(saved):
    caught = read_data(saved("group,Vessel,trip,lat\na,Ana,007,-1.5\nb,,012,2\n")).recaptures
    assert (caught["Vessel"][0], caught["trip"].tolist(), caught["lat"].tolist()) == (
        "Ana",
        ["007", "012"],
        [-1.5, 2],
    )


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("group,Number\na,30\n", '--column "Number=count"'),
        ("fleet\ncerco\nCERCO\n", "'cerco' is kept apart from 'CERCO'"),
        ("group,flet\na,x\n", '--column "flet=fleet"'),
        ("group,region\na,NA\n", "line 2: region NA is read as blank"),
        ("group,date,fleet\na,2004\n", "fewer cells than headings on line 2"),
        ("length_release_cm\n455\n520\n", "look like mm"),
        ("group,count\na,1.105\nb,131\n", "read '1.105' as 1.105"),
    ],
)
def test_likely_misreadings_get_a_note(content, told, saved):
    assert told in " ".join(read_data(saved(content)).notes)


def test_a_table_may_have_no_rows(saved):
    assert read_data(saved(HEAD)).recaptures.shape == (0, 6)


def test_a_file_over_the_limit_is_refused_unread(saved):
    with saved("").open("wb") as file:
        file.truncate(text.MAX_TEXT_BYTES + 10**6)
    with pytest.raises(InputError, match="is 1,001 MB, and the limit is 1,000 MB"):
        read_data(file.name)
