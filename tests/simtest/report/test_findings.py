import re

import numpy as np
import pytest

from simtest.cli.study_table import print_study
from simtest.report.findings import findings, overview
from simtest.review.study import Study


def said(results):
    return {finding.estimator: " ".join(finding.sentences) for finding in findings(Study.of(results))}


def test_findings_say_who_is_biased_where_and_by_how_much(crossed, awkward):
    text = said(crossed)
    assert re.search(
        r"underestimates F_mean wherever reporting is 0.5\. The worst is (39|40)\.\d ± 0\.7%",
        text[awkward[0]],
    )
    assert "under 5% wherever reporting is 0.9" in text[awkward[0]]
    assert "3 of 800 fits failed" in text[awkward[0]]
    assert all("No bias is detectable in F_mean" in text[name] for name in awkward[1:])
    study = Study.of(crossed)
    lines = overview(study, findings(study))
    assert [name in lines[0] for name in awkward] == [True, False, False, False]
    assert lines[-1] == "Of 3,200 fits, 3 failed."


@pytest.mark.parametrize(
    ("truly", "words"),
    [
        ({"bias": 0.2}, "It overestimates M by"),
        ({"bias": 0.03}, "detectable but under 5%"),
        ({"sd": 2.0}, "too large to show or rule out"),
        ({"bias": 0.05}, "Some bias is detectable there"),
        ({"se": 0.04}, "cover too seldom"),
        ({"se": 0.3}, "wider than they need be"),
        ({"se": np.nan}, "no intervals for M"),
    ],
)
def test_each_kind_of_behaviour_has_its_words(make, truly, words):
    assert words in said(make([("a", "M")], **truly))["a"]
    assert words not in said(make([("a", "M")]))["a"]


def test_a_badge_says_how_far_the_bias_reaches(make):
    bias = [[0.3, 0, 0.3, 0], [0, 0, 0.3, 0]]
    results = make([("a", "M"), ("a", "Z"), ("b", "M"), ("c", "M")], ["one", "two"], bias=bias)
    badges = [(finding.verdict, finding.extent) for finding in findings(Study.of(results))]
    assert badges == [("biased", "in M, in 1 of 2 scenarios"), ("biased", ""), ("sound", "")]


def test_a_fit_counts_once_whichever_targets_it_gives(make, months):
    results = make([("a", "F", month) for month in months], replicates=10, sd=0.0)
    results["status"].values[0, :5, :12] = results["status"].values[0, 6:, 12:] = "no_data"
    results["estimate"].values[0, :2] = 3
    ok, raised = results["status"] == "ok", results["replicate"].isin([0, 5, 9])
    results["warned"] = (ok & raised).where(ok)
    results["warnings"] = results["message"].where(~(ok & raised), "trend")
    study = Study.of(results)
    assert study.remarks.kinds[["kind", "n", "of"]].to_numpy().tolist() == [["trend", 3, 10]]
    assert study.cells["share_wrong_warned"].tolist() == [0.5]


def test_a_wild_estimate_does_not_hide_a_typical_error(make):
    results = make([("a", "Linf")], bias=-0.2)
    results["estimate"].values[0, 0] = 1e4
    assert re.search(r"median error in Linf is clear, though: -(19|20|21)\.", said(results)["a"])


def test_opposite_biases_in_a_pool_are_reported(make):
    results = make([("a", "M", str(age)) for age in range(8)], bias=[0.3, 0, 0, 0, 0, 0, -0.15, -0.15])
    assert "M[0] has a bias of +" in said(results)["a"]


def test_tests_missing_truths_and_total_failure(make, capsys):
    results = make([("test", "p_value", "taggers"), ("curve", "K"), ("broken", "M")])
    results["truth"].values[..., :2] = np.nan
    results["estimate"].values[0, :, 0] = np.where(np.arange(200) < 50, 0.01, 0.5)
    results["status"].values[..., 2], results["message"].values[..., 2] = "error", "no such fleet"
    assert said(results) == {
        "test": "At the 5% level its test “taggers” rejects in 25.0 ± 3.1% of fits.",
        "curve": "There is no true value for K.",
        "broken": "Every fit failed, most often as error: no such fleet",
    }
    print_study(Study.of(results))
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("25.0 ± 3.1", "no truth", "0/200", "no such fleet"))


def test_the_terminal_table_is_short_narrow_and_plain(crossed, awkward, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    print_study(Study.of(crossed))
    printed = capsys.readouterr().out
    lines = printed.splitlines()
    assert len(lines) < 45
    assert max(map(len, lines)) <= 80
    assert all(words in printed for words in (*awkward, "[bold]gradient", "F (pooled)", "197/200"))
    assert "\x1b" not in printed
    assert printed.count("not_converged") == 1
    assert [line.split()[0] for line in lines if re.search(r"\d\*", line)] == ["reporting=0.5,"] * 4


@pytest.mark.parametrize("scenarios", [1, 2])
def test_long_names_keep_the_terminal_to_80_columns(make, capsys, monkeypatch, scenarios):
    monkeypatch.setenv("COLUMNS", "80")
    long = "purse_seine_on_floating_objects_" * 3
    results = make(
        [(long, "catchability", long), (long, "p_value", long), (f"{long}2", "M")],
        [f"reporting.{long}={level}" for level in range(scenarios)],
    )
    results["status"].values[..., 2], results["message"].values[..., 2] = "not_identifiable", long
    print_study(Study.of(results))
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 80
