import datetime
import subprocess

import pandas as pd
import pytest

import simtest
from simtest.cli.new import Language, new
from simtest.registry import UserCode, find_estimator, reference
from simtest.rlang import script

GOOD = 'data.frame(quantity = "Z", estimate = 1)'
WAYS = {
    'stop("no cure for ", "é")': ("error", "R, in fit(): no cure for é"),
    'stop(errorCondition("flat", class = "not_identifiable"))': ("not_identifiable", "flat"),
    '{ warning("odd"); log("a") }': (
        "error",
        "non-numeric argument to mathematical function (after the warning: odd)",
    ),
    '{ cat("leaving\\n"); quit(status = 3) }': ("error", "R quit with status 3: leaving"),
    "tools::pskill(Sys.getpid(), tools::SIGKILL)": ("error", "R crashed (SIGKILL)"),
    "NULL": ("error", "R returned NULL, not a data frame"),
    "list(quantity = 'Z', estimate = 1)": ("error", "R returned list, not a data frame"),
    "data.frame(quantity = NA, estimate = 1)": ("error", "NA as the quantity of row 1"),
    f"setNames(cbind({GOOD}, 3), c('quantity', 'estimate', NA))": ("ok", ""),
    "data.frame(Z = 1)": ("error", "no column quantity, only Z"),
    "data.frame(quantity = 'Z', estimate = '1')": ("error", "'1' as the estimate of Z, not a number"),
    "data.frame(quantity = 'Z', estimate = factor(7))": ("error", "'7' as the estimate of Z, not a number"),
    "data.frame(quantity = 'Z', estimate = NA)": ("error", "returned NaN for Z"),
    "data.frame(quantity = 'Z', estimate = -Inf)": ("error", "returned -inf for Z"),
    "data.frame(quantity = 'Z', estimate = 1, se = -1)": ("error", "a negative se for Z"),
    "data.frame(quantity = 'Z', estimate = I(list(1:2)))": ("error", "more than one estimate"),
    "data.frame(quantity = 'M', estimate = 1)": ("error", "'M', which is not in `gives`"),
    "data.frame(quantity = character(), estimate = numeric())": ("error", "returned no estimates"),
    f"{{ sink(tempfile()); closeAllConnections(); setwd('/'); {GOOD} }}": ("ok", ""),
}


def test_each_failure_is_recorded_with_its_message_and_the_next_fit_is_sound(r_file, data):
    use = r_file(f"fit <- function(data, way = 0) if (way == 0) {GOOD} else switch(way, {', '.join(WAYS)})")
    for way, (status, message) in enumerate(WAYS.values(), 1):
        fit = simtest.fit(use, data, way=way, gives=["Z"])
        assert (fit.status, message) == (status, message if message in fit.message else fit.message)
        assert simtest.fit(use, data).get("Z").estimate == 1


def test_a_warning_keeps_the_estimates(r_file, data):
    fit = simtest.fit(
        r_file(f'fit <- function(data) {{ warning("say \\"when\\""); cbind({GOOD}, SE = 2) }}'), data
    )
    assert fit.status == "ok"
    assert fit.warnings == [{"code": "R", "message": 'say "when"'}]
    assert "not used: SE" in fit.notes[0]


def test_text_reaches_r_and_comes_back_as_text(r_file, tmp_path):
    hostile = f'"); file.create("{tmp_path}/made"); (" \\ `é` 漁\n#'
    releases = pd.DataFrame({"group": [hostile, "NA"], "date": ["2001-02-03", "2001-03-01"], "count": [3, 4]})
    use = r_file(
        "fit <- function(data, note, table) data.frame(quantity = 'Z', estimate = 1:4,"
        "  label = c(data$releases$group, paste0(note, 1), paste0(names(table), 2)))"
    )
    key = hostile.replace(".", "")
    data = simtest.Observations(releases=releases)
    fit = simtest.fit(use, data, note=hostile, table={key: 1})
    assert [row.label for row in fit.rows] == [*data.releases["group"], f"{hostile}1", f"{key}2"]
    assert not (tmp_path / "made").exists()


def test_tables_and_settings_have_rs_own_types(r_file):
    recaptures = pd.DataFrame(
        {"group": "a", "date": ["2001-05-06", None], "fleet": ["seine", None], "days_at_liberty": [92, None]}
    )
    releases = pd.DataFrame({"group": ["a"], "date": ["2001-02-03"], "count": [30]})
    use = r_file(
        """fit <- function(data, n, flags, day, by.fleet, mixed, unset = n + 1, ...) {
          tags <- data$recaptures
          stopifnot(identical(names(data), c("releases", "recaptures")), is.data.frame(tags), nrow(tags) == 2,
            identical(tags$date, as.Date(c("2001-05-06", NA))), identical(tags$fleet, c("seine", NA)),
            identical(tags$days_at_liberty, c(92, NA)), identical(attr(data, "end"), as.Date("2002-01-31")),
            identical(n, 2), identical(flags, c(TRUE, FALSE)), identical(day, as.Date("2003-04-05")),
            identical(by.fleet, list(seine = 0.1)), identical(mixed, list(1, "a")), missing(unset),
            identical(list(...), list(more = "x")))
          data.frame(quantity = "F", label = 2001, estimate = 1 / 3)
        }"""
    )
    data = simtest.Observations(releases=releases, recaptures=recaptures, end="2002-01-31")
    settings = {
        "n": 2,
        "flags": [True, False],
        "day": datetime.date(2003, 4, 5),
        "mixed": [1, "a"],
        "more": "x",
    }
    for dotted in ({"by.fleet": {"seine": 0.1}}, {"by": {"fleet": {"seine": 0.1}}}):
        fit = simtest.fit(use, data, **settings, **dotted)
        assert fit.get("F", "2001").estimate == 1 / 3


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("x <- 1\nfit <- function(data) {)", {}, r"model\.R:2:\d+: unexpected"),
        ("x <- 1\nlibrary(nonesuch)", {}, r"model\.R, line 2: there is no package called"),
        ("fits <- function(data) 1", {}, "no function is named 'fit'; did you mean 'fits'"),
        ("fit <- function(data, M = 1.8) 1", {"m": 2}, "m: unknown setting"),
        ("fit <- function(data, M = 1.8) 1", {"M": "0.15/month"}, "M: must be a number"),
        ("fit <- function(data, M) 1", {}, "M: this setting is required"),
        ("fit <- function(data) 1", {"gives": ["Fmean"]}, "gives: unknown quantity 'Fmean'"),
    ],
)
def test_a_faulty_file_or_setting_is_refused_with_its_place(r_file, data, text, settings, message):
    with pytest.raises(simtest.InputError, match=message):
        simtest.fit(r_file(text), data, **settings)


def test_sourced_files_are_each_estimators_own_and_travel_with_it(r_file, data, tmp_path):
    uses = []
    for value in (1, 2):
        r_file("value <- function() scan('value.txt', quiet = TRUE)", f"{value}/helper.R")
        r_file(str(value), f"{value}/value.txt")
        r_file("", f"{value}/calls.log")
        text = "source('helper.R')\nfit <- function(data) {\n cat('.', file = 'calls.log')\n"
        uses.append(r_file(text + "data.frame(quantity = 'Z', estimate = value()) }", f"{value}/model.R"))
    assert [simtest.fit(use, data).get("Z").estimate for use in uses * 2] == [1, 2, 1, 2]

    code = reference(uses[1])
    assert set(find_estimator(code).function.provenance()) == {"model.R", "helper.R", "value.txt", "R"}
    elsewhere = UserCode(str(tmp_path / "gone" / "model.R"), code.text, "fit", code.beside)
    assert simtest.fit(elsewhere, data).get("Z").estimate == 2
    r_file("3", "2/value.txt")
    assert simtest.fit(uses[1], data).get("Z").estimate == 3


def test_without_r_the_message_says_what_to_do(monkeypatch, tmp_path, capsys):
    from simtest.rlang.process import R

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(simtest.InputError, match="R was not found; install it"):
        R()
    new(tmp_path / "mine", language=Language.r)
    assert "R was not found" in capsys.readouterr().out


def test_accents_in_the_c_locale(r_file, data, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    monkeypatch.setattr(script, "_sessions", [])
    text = 'fit <- function(data, who) data.frame(quantity = "Z", estimate = (who == "Señora") + nchar("é"))'
    assert simtest.fit(r_file(text, "Étude à moi/modèle.R"), data, who="Señora").get("Z").estimate == 2


FILE = """# A note
helper <- function() 1
spare <- function(x) 2
print.mine <- function(x) 3
fit.other <- function(data) 4
LIMIT <- 5
one <- function(data, how = "mean") do.call(rbind, list(helper(), sapply(1, how)))
any_one <- function(data) get(paste0("spa", "re"))()
"""


@pytest.mark.parametrize(
    ("function", "settings", "matter"),
    [("one", {}, "135"), ("one", {"how": "spare"}, "1235"), ("any_one", {}, "12345")],
)
def test_a_functions_neighbours_count_only_if_it_may_use_them(r_file, function, settings, matter):
    use = r_file(FILE).removesuffix("fit") + function
    text = find_estimator(use).function.provenance(settings)["model.R"]
    assert "".join(line[-1] for line in text.splitlines() if line[-1].isdigit()) == matter
    assert "A note" not in text


def test_a_path_that_is_joined_from_plain_parts_travels(r_file):
    r_file("value <- 1", "R/helper.R")
    assert dict(reference(r_file("source(file.path('R', 'helper.R'))")).beside) == {
        "R/helper.R": "value <- 1"
    }


def test_two_templates_of_one_name_are_not_taken_for_each_other(r_file, data, tmp_path):
    uses = []
    for value in (1, 2):
        r_file(f"void twin(double *x) {{ *x = {value}; }}", f"{value}/twin.c")
        if subprocess.run(["R", "CMD", "SHLIB", "twin.c"], cwd=tmp_path / str(value)).returncode:
            pytest.skip("R has no compiler")
        text = """dyn.load(paste0("twin", .Platform$dynlib.ext))
        fit <- function(data) data.frame(quantity = "Z", estimate = .C("twin", 0, PACKAGE = "twin")[[1]])"""
        uses.append(r_file(text, f"{value}/model.R"))
    assert [simtest.fit(use, data).get("Z").estimate for use in uses * 2] == [1, 2, 1, 2]


@pytest.mark.usefixtures("r_file")
def test_the_template_keeps_the_contract(data, tmp_path):
    new(tmp_path / "mine", language=Language.r)
    simtest.check_estimator(f"{tmp_path}/mine.R:mean_liberty", data, {"gives": ["Z"]})
    with pytest.raises(AssertionError, match="no quantities in `gives`"):
        simtest.check_estimator(f"{tmp_path}/mine.R:mean_liberty", data)
