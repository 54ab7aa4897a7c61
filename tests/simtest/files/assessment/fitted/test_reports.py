"""The stock that is read from a report is the one that wrote it, and a bad file is named."""

import gzip
import re
import shutil

import numpy as np
import pytest

import simtest
from simtest.files.assessment.fitted import fitted_files, read_stock
from simtest.files.assessment.multifan.parameters import read_biology
from simtest.files.assessment.multifan.report import Report
from simtest.files.assessment.multifan.stock import movement_analysis
from simtest.files.assessment.stream import opened

REP, SSO = "plot-07.par.rep", "Report.sso"


def read(folder, **options):
    files = fitted_files(folder, None)
    return read_stock(files, simtest.read_data(folder, **options), **options)


@pytest.mark.parametrize(
    "options",
    [{}, {"regions": 1}, {"per_year": 1}, {"block": True}, {"reported_after_moving": True}],
    ids=str,
)
def test_each_fisherys_F_is_found_without_the_frq(made, options):
    known = made("multifan", **options)
    stock = read(known.folder)
    assert np.allclose(stock.F, known.F, atol=1e-4)
    assert np.allclose(stock.catch, known.catch, rtol=1e-4)
    assert stock.moves_first != options.get("reported_after_moving", False)
    assert (stock.steepness, len(stock.lacking)) == (0.7, int(not stock.moves_first))


@pytest.mark.parametrize("options", [{}, {"old": True}, {"seasons": 4}, {"areas": 1}, {"sexes": 2}], ids=str)
def test_a_synthesis_stock_follows_from_the_rates_that_are_read(made, options):
    known = made("synthesis", **options)
    stock = read(known.folder)
    assert stock.misfit() < (0.005 if "sexes" in options else 1e-6)
    assert np.allclose(stock.numbers @ stock.weight / 1000, known.biomass, rtol=1e-5)
    assert np.allclose(stock.catch, known.catch)
    assert (*stock.tags.reporting[0], stock.tags.retention[0], stock.steepness) == (0.9, 0.6, 0.9, 0.75)
    assert any("two sexes" in each for each in stock.lacking) == ("sexes" in options)


@pytest.mark.parametrize(
    ("program", "options"), [("multifan", {"per_year": 2}), ("synthesis", {"seasons": 3})]
)
def test_odd_seasons_are_split_and_keep_their_numbers(made, program, options):
    known = made(program, **options)
    stock = read(known.folder)
    assert stock.misfit() < 1e-6
    assert np.allclose(stock.biomass[:: len(stock.biomass) // len(known.biomass)], known.biomass, rtol=1e-5)
    assert "shorter periods" in stock.lacking[-1]


@pytest.mark.parametrize(("program", "name"), [("multifan", REP), ("synthesis", SSO)])
def test_a_report_may_be_gzipped_and_come_from_windows(made, program, name):
    known = made(program)
    plain = known.folder / name
    plain.with_name(f"{name}.gz").write_bytes(gzip.compress(plain.read_bytes().replace(b"\n", b"\r\n")))
    plain.unlink()
    assert np.allclose(read(known.folder).biomass, known.biomass)


@pytest.mark.parametrize(
    ("program", "name", "named"),
    [
        ("multifan", REP, ".rep"),
        ("multifan", "07.par", ".par"),
        ("multifan", "a.tag", ".tag"),
        ("synthesis", SSO, SSO),
        ("synthesis", "data.ss", "data.ss"),
    ],
)
def test_a_missing_or_cut_file_is_named(made, program, name, named):
    file = made(program).folder / name
    text = file.read_text()
    lines = text.splitlines(keepends=True)
    for share in (0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99):
        for cut in (text[: int(share * len(text))], "".join(lines[: int(share * len(lines))])):
            file.write_text(cut)
            with pytest.raises(simtest.InputError, match=re.escape(name)):
                read(file.parent)
    file.unlink()
    with pytest.raises(simtest.InputError, match=f"has no .*{re.escape(named)}"):
        read(file.parent)


@pytest.mark.parametrize(
    ("program", "name", "other", "cause"),
    [
        ("multifan", REP, {"regions": 1}, "has 1 regions, but 07.par has 2"),
        ("multifan", "07.par", {"per_year": 2}, "does not follow from the movement in 07.par"),
        ("multifan", "a.tag", {"fish": 1000}, "tags returned, but a.tag has"),
        ("synthesis", SSO, {"seasons": 4}, "Report.sso: has 4 seasons, from 1 to 4, but data.ss"),
        ("synthesis", SSO, {"sexes": 2}, "Report.sso: fleet 1 has a catch of .* in data.ss"),
    ],
)
def test_a_file_of_another_assessment_is_named(made, program, name, other, cause):
    folder = made(program).folder
    shutil.copy(made(program, "other", **other).folder / name, folder)
    with pytest.raises(simtest.InputError, match=cause):
        read(folder)


@pytest.mark.parametrize(
    ("program", "name", "old", "new", "cause"),
    [
        ("multifan", REP, "# Natural mortality at age", "# Other", "no section 'natural mortality at age'"),
        ("multifan", REP, "weights at age\n", "weights at age\nnan ", r"rep, line \d+: 'mean weights"),
        ("multifan", "07.par", "movement matrices", "", "07.par: has no 'movement matrices'"),
        ("synthesis", SSO, "\nCATCH_AT_AGE", "\n", "has no table CATCH_AT_AGE"),
        ("synthesis", SSO, " B TIME ", " B TIME x", r"sso, line \d+: NUMBERS_AT_AGE needs a number"),
    ],
)
def test_a_missing_or_damaged_section_is_named(made, program, name, old, new, cause):
    file = made(program).folder / name
    file.write_text(file.read_text().replace(old, new, 1))
    with pytest.raises(simtest.InputError, match=cause):
        read(file.parent)


def test_M_that_the_numbers_do_not_follow_is_named(made):
    file = made("multifan").folder / REP
    file.write_text(file.read_text().replace("mortality at age\n0.4 ", "mortality at age\n0.7 "))
    assert any("M or movement may change with time" in each for each in read(file.parent).lacking)


def test_the_skipjack_report(outside):
    folder = outside / "wcpo_skipjack_2022"
    stock = read(folder)
    assert stock.misfit() < 1e-4
    assert stock.catch[-4:].sum() == pytest.approx(1_530_207, rel=1e-4)
    stated = Report(stock.path, None).array("movement analysis", 8, 33, 8)
    assert np.abs(movement_analysis(stock.movement)[:, :15] - stated[:, :15]).max() < 0.06


def test_the_yellowfin_report(outside):
    stock = read(outside / "io_yellowfin_2024", model_year="13=1950-Q1")
    assert stock.misfit() < 1e-5
    biomass = (stock.numbers @ stock.weight / 1000).sum(axis=1)
    assert biomass[[200, 240, 280]] == pytest.approx([2_181_488, 1_480_343, 1_619_851], rel=1e-4)


def test_bigeye_has_its_movement_but_no_report(outside):
    folder = outside / "wcpo_bigeye_2026"
    movement = read_biology(opened(folder / "final.par", None, []), 98).movement
    assert (movement.shape, movement[0, 0, 0, 0]) == ((4, 40, 5, 5), pytest.approx(0.989311))
    with pytest.raises(simtest.InputError, match=r"has no plot-final\.par\.rep"):
        read(folder)
