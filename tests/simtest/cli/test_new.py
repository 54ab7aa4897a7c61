import html
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest


def suggested(done):
    return shlex.split(done.out.splitlines()[-1])[1:]


def test_a_new_experiment_runs_and_its_report_holds_all_that_repeats_it(cli):
    quick = "--replicates", 4, "--workers", 1
    done = cli(*suggested(cli("new", "studies/my study")), *quick, "--out", "first")
    first = simtest.open_results("first")
    assert (done.code, "after mixing: Z" in done.out) == (0, True)
    assert (first["status"] == "ok").all()

    Path("first/report.html").unlink()
    assert cli("report", "first", "--figures", "pdf").code == 0
    figures = {path.stem.rsplit("-", 1)[0]: path for path in Path("first/figures").iterdir()}
    assert {"bias-and-coverage", "relative-errors", "zip", "paired"} < set(figures)
    assert figures["zip"].read_bytes().startswith(b"%PDF")

    page = Path("first/report.html").read_text(encoding="utf-8")
    for name, text in re.findall(r'<pre data-file="(.*?)">(.*?)</pre>', page, re.DOTALL):
        Path(name).write_text(html.unescape(text), encoding="utf-8")
    np.testing.assert_array_equal(simtest.run("experiment.toml", workers=1)["estimate"], first["estimate"])


def test_the_templates_meet_the_contract_and_agree_with_each_other(cli):
    assert cli(*suggested(cli("new", "method", "--estimator"))).code == 0
    assert cli(*suggested(cli("new", "model.py", "--operating-model"))).code == 0
    assert {path.name for path in Path().iterdir()} == {"method.py", "model.py", "pond"}
    simtest.check_estimator("method.py:mean_liberty")
    row = simtest.fit("method.py:mean_liberty", "pond").get("Z")
    assert abs(row.estimate - 2.1) < 3 * row.se < 0.4


@pytest.mark.parametrize("options", [[], ["--like", "fabens"]])
def test_new_overwrites_nothing(cli, options):
    Path("mine.py").write_text("precious")
    assert cli("new", "mine", *options).code == 2
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("mine.py", "precious")]


def test_a_copy_runs_beside_its_original_and_an_edit_never_meets_old_results(cli):
    command = (
        *suggested(cli("new", "studies/my growth", "--like", "fabens")),
        "--replicates",
        2,
        "--workers",
        1,
    )

    def K(folder):
        assert cli(*command, "--out", folder).code == 0
        table = pd.read_csv(f"{folder}/summary.csv").query("quantity == 'K'")
        return table.set_index("estimator")["mean_estimate"]

    before = K("before")
    assert before["my growth"] == before["fabens"]

    code = Path("studies/my growth.py")
    text = code.read_text(encoding="utf-8")
    code.write_text(
        text.replace('"K", lambda p: p["decay"]', '"K", lambda p: 2 * p["decay"]'), encoding="utf-8"
    )
    resumed = cli(*command, "--out", "before")
    assert (resumed.code, "my growth.py has changed" in resumed.err) == (0, True)
    assert K("before").to_dict() == pytest.approx(
        {"fabens": before["fabens"], "my growth": 2 * before["fabens"]}
    )


def test_an_edit_to_a_likelihood_never_meets_old_compiled_code(cli):
    assert cli(*suggested(cli("new", "mine", "--like", "shedding-likelihood", "--estimator"))).code == 0
    before = simtest.fit("mine.py:mine", "bayliff1972").get("shedding_rate")
    text = Path("mine.py").read_text(encoding="utf-8")
    four_times = "_nll = tags_left_nll\ntags_left_nll = lambda *a, **k: 4 * _nll(*a, **k)\n"
    Path("mine.py").write_text(text + four_times, encoding="utf-8")
    after = simtest.fit("mine.py:mine", "bayliff1972").get("shedding_rate")
    assert (after.estimate, after.se) == pytest.approx((before.estimate, before.se / 2), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["fabbens"], "'fabens'"),
        (["skipjack"], "no built-in"),
        (["fabens", "--operating-model"], "cannot go"),
    ],
)
def test_a_copy_that_cannot_be_made_leaves_nothing(cli, options, cause):
    done = cli("new", "folder/mine", "--like", *options)
    assert (done.code, cause in done.err, list(Path().iterdir())) == (2, True, [])
