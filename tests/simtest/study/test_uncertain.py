import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simtest
from simtest.study.draws import Adjustment, settings_in
from simtest.study.experiment import Scenario
from simtest.study.loading import load_experiment
from simtest.study.resolved import difference, rebuild, resolve
from simtest.study.uncertain import read_uncertain

N = 20_000


def drawn(text, folder=None):
    return read_uncertain(tomllib.loads(text), folder, "").draws(1, range(N))


def load(uncertain, **others):
    table = {"operating_model": {"preset": "skipjack"}, "estimators": [{"use": "attrition"}], "replicates": 5}
    return load_experiment(table | {"uncertain": tomllib.loads(uncertain)} | others)


@pytest.mark.parametrize(
    ("entry", "known"),
    [
        ("uniform = [1, 3]", stats.uniform(1, 2)),
        ("uniform = ['0.1/month', '0.2/month']", stats.uniform(1.2, 1.2)),
        ("loguniform = [0.1, 10]", stats.loguniform(0.1, 10)),
        ("triangular = [1, 2, 5]", stats.triang(0.25, 1, 4)),
        ("normal = { mean = 2, sd = 3 }", stats.norm(2, 3)),
        ("normal = { mean = 2, sd = 3 }, within = [0, inf]", stats.truncnorm(-2 / 3, np.inf, 2, 3)),
        ("lognormal = { median = 2, cv = 1 }", stats.lognorm(np.log(2) ** 0.5, scale=2)),
        ("lognormal = { mean = 2, sigma = 1 }", stats.lognorm(1, scale=2 / np.e**0.5)),
        ("gamma = { mean = 2, cv = 0.5 }", stats.gamma(4, scale=0.5)),
        ("beta = { mean = 0.4, sd = 0.2 }", stats.beta(2, 3)),
        ("beta = { a = 2, b = 3 }", stats.beta(2, 3)),
    ],
)
def test_draws_follow_scipys_distributions(entry, known):
    assert stats.kstest(drawn(f"x = {{ {entry} }}")["x"], known.cdf).statistic < 0.012


def test_a_choice_follows_its_weights():
    values = drawn("x = { choice = [5, 1], weights = [3, 1] }")["x"]
    assert set(values) == {1, 5}
    assert (values == 5).mean() == pytest.approx(0.75, abs=0.01)


def test_a_draw_depends_only_on_seed_replicate_and_key():
    text = "b = { uniform = [0, 1] }\ng = { mean = { c = 0, d = 0 }, covariance = [[1, 0.5], [0.5, 1]] }"
    alone, among = (
        read_uncertain(tomllib.loads(t), None, "") for t in (text, "a.gamma = {mean=1, cv=1}\n" + text)
    )
    many = among.draws(3, range(2000))
    for key, values in alone.draws(3, range(17, 18)).items():
        assert values[0] == many[key][17] != alone.draws(4, range(17, 18))[key][0]
    assert abs(np.corrcoef(many["a"], many["b"])[0, 1]) < 0.06


def test_a_covariance_is_kept_whatever_the_order_of_its_keys():
    matrix = [[4, 1, -0.5], [1, 1, 0], [-0.5, 0, 0.25]]
    found = drawn(f"g = {{ mean = {{ z = 1, a = 2, m = 3 }}, covariance = {matrix} }}")
    values = np.array([found[key] for key in "zam"])
    assert values.mean(axis=1) == pytest.approx([1, 2, 3], abs=0.04)
    assert np.cov(values) == pytest.approx(np.array(matrix), rel=0.04, abs=0.015)


def test_a_replicate_takes_a_whole_row_of_a_table(tmp_path):
    (tmp_path / "d.csv").write_text('# Stan\n"lp";"M";"K"\n"1";0;1,5;15\n"2";0;2,5;25\n')
    found = drawn('p = { table = "d.csv", settings = { mortality.M = "M", "growth.K" = "K" } }', tmp_path)
    assert set(zip(found["mortality.M"], found["growth.K"], strict=True)) == {(1.5, 15), (2.5, 25)}


def test_a_fits_estimates_are_drawn_on_the_scale_of_their_intervals(tmp_path):
    rows = [simtest.Estimate("M", 2, 1), simtest.Estimate("reporting", 0.9, 0.09, label="ps")]
    record = simtest.Fit(rows).to_dict()
    (tmp_path / "fit.json").write_text(json.dumps(record))
    entry = 'g = { fit = ".", settings = { r = "reporting[ps]", m = "M" } }'
    with pytest.raises(simtest.InputError, match="gives no correlations"):
        drawn(entry, tmp_path)
    (tmp_path / "fit.json").write_text(json.dumps(record | {"files": ["correlations.csv"]}))
    (tmp_path / "correlations.csv").write_text(
        "quantity,label,M,reporting[ps]\nM,,1,-0.6\nreporting,ps,-0.6,1"
    )
    found = drawn(entry, tmp_path)
    links = np.array([np.log(found["m"]), np.log(found["r"] / (1 - found["r"]))])
    assert links.mean(axis=1) == pytest.approx(np.log([2, 9]), abs=0.02)
    assert np.cov(links) == pytest.approx(np.array([[0.25, -0.3], [-0.3, 1]]), rel=0.04)


def test_numbers_in_tables_and_lists_are_reached_and_their_neighbours_kept():
    experiment = load(
        """
        reporting.purse_seine = { uniform = [0.4, 0.9] }
        "releases.lengths[2]" = { uniform = ["600 mm", "70 cm"] }
        "releases.number" = { uniform = [1000, 2000] }
        "seeding.fish" = { uniform = [1, 2], relative = true }
        "mortality.M" = { lognormal = { median = 1, cv = 0.2 }, relative = true }
        """,
        vary={"mortality.M": [1, 2]},
    )
    draws = {key: own[3] for key, own in experiment.scenarios[0].uncertain.draws(1, range(5)).items()}
    for scenario, level in zip(experiment.scenarios, [1, 2], strict=True):
        settings = settings_in(scenario, 1, 3)
        assert settings.reporting["purse_seine"] == draws["reporting.purse_seine"]
        assert list(settings.releases.lengths) == [45, draws["releases.lengths[2]"]]
        assert settings.releases.number == draws["releases.number"]
        assert settings.seeding.fish["purse_seine"] == pytest.approx(200 * draws["seeding.fish"], abs=0.5)
        assert level * draws["mortality.M"] == settings.mortality.M
    assert settings_in(experiment.scenarios[0]).reporting["purse_seine"] == pytest.approx(0.65)


def test_adjustments_come_after_the_draws():
    uncertain = read_uncertain({"reporting.purse_seine": {"choice": [0.5]}}, None, "")
    changes = Adjustment("reporting", odds=3), Adjustment("mortality.M", times=2)
    settings = settings_in(Scenario("s", "skipjack", uncertain=uncertain, adjustments=changes), 1)
    assert (settings.reporting["purse_seine"], settings.mortality.M) == pytest.approx((0.75, 3.6))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "reporting.purse_seine = { uniform = [0.4, 1.01] }",
            "purse_seine: must be less .* reaches that far",
        ),
        (
            "mortality.M = { normal = { mean = 0.1, sd = 5 } }",
            r"mortality.M: must .* replicate \d .* within =",
        ),
        ("p.table = { mortality.M = [1, -1] }", "mortality.M: must be greater .* row 2"),
        ("mortality.m = { uniform = [1, 2] }", "uncertain.mortality.m: unknown setting"),
        ("mortality.M = { unifrom = [1, 2] }", "mortality.M: 'unifrom' is no distribution; .*uniform"),
        ("mortality.M = [1, 2]", "expected a distribution"),
        ("mortality.M = { uniform = [2, 1] }", r"uniform: expected \[lowest, highest\]"),
        ("mortality.M = { uniform = ['1 cm', '2 cm'] }", "'1 cm' is not in a unit"),
        ("mortality.M = { lognormal = { median = 1 } }", "and cv or sigma"),
        ("mortality.M = { normal = { mean = 1, sd = 0.1 }, within = [5, 6] }", "almost none"),
        ("mortality.curve = { choice = [1, 2] }", "only numbers"),
        ("expected = { choice = [0, 1] }", "only numbers"),
        ("mortality.breaks = { uniform = [1, 2] }", "relative = true"),
        ("'releases.lengths[0]' = { uniform = [1, 2] }", "counted from 1"),
        ("mortality.M.uniform = [1, 2]\np.table = { mortality.M = [1] }", "drawn twice"),
        ("g = { mean = { a = 1, b = 1 }, covariance = [[1, 2], [2, 1]] }", "not positive semidefinite"),
        ("p.table = 'none.csv'", "none.csv: no such file"),
    ],
)
def test_bad_doubts_are_refused_before_the_run(text, message):
    with pytest.raises(simtest.InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("others", "place"),
    [
        ({"vary": {"mortality.M": [1, 2]}}, "vary.mortality.M"),
        ({"scenarios": [{"name": "a"}, {"name": "b", "mortality": {"M": 1}}]}, r"scenarios\[2\].mortality.M"),
    ],
)
def test_a_clash_with_a_scenarios_own_value_is_explained(others, place):
    with pytest.raises(simtest.InputError, match=rf"{place}: \[uncertain\] draws .* relative = true"):
        load("mortality.M = { uniform = [1, 2] }", **others)


def test_an_input_that_other_settings_overrule_is_warned_of():
    with pytest.warns(UserWarning, match="uncertain.growth.K: has no effect"):
        load("growth.K = { uniform = [0.5, 1] }")


def test_a_saved_experiment_needs_no_file_and_differs_from_one_with_other_doubts(tmp_path):
    pd.DataFrame({"mortality.M": [1.0, 2.0, 3.0]}).to_csv(table := tmp_path / "d.csv")
    text = f"p.table = '{table}'\n"
    text += "g = { mean = { growth.k = 7, growth.Linf = 80 }, covariance = [[0.1, 0.2], [0.2, 1]] }"
    experiment = load(text)
    saved = json.loads(json.dumps(resolve(experiment), sort_keys=True))
    table.write_text("mortality.M\n1\n2\n4\n")
    assert settings_in(rebuild(saved).scenarios[0], 1, 2) == settings_in(experiment.scenarios[0], 1, 2)
    assert not difference(saved, resolve(rebuild(saved)))
    assert difference(saved, resolve(load(text)))


def test_settings_from_files_are_read_in_every_layer_and_can_be_drawn(tmp_path):
    for name, rate in (("a", 0.2), ("b", 0.4)):
        (tmp_path / f"{name}.csv").write_text(f"fleet,rate\npurse_seine,{rate}\n")
    levels = [{"file": str(tmp_path / f"{name}.csv"), "by": "fleet", "column": "rate"} for name in "ab"]
    experiment = load("reporting = { choice = [2], relative = true }", vary={"reporting": levels})
    assert [settings_in(each).reporting["purse_seine"] for each in experiment.scenarios] == [0.4, 0.8]
    with pytest.raises(simtest.InputError, match="would overwrite"):
        load("reporting.purse_seine = { choice = [1] }", scenarios=[{"name": "a", "reporting": levels[0]}])


def test_draws_that_are_refused_only_together_are_found():
    entry = "{ normal = { mean = %d, sd = 3 }, within = [40, 60] }"
    with pytest.raises(simtest.InputError, match=r"releases.lengths.* replicate \d+ would draw"):
        load(
            f"'releases.lengths[1]' = {entry % 47}\n'releases.lengths[2]' = {{ normal = {{ mean = 62, sd = 6 }} }}",
            replicates=300,
        )


def test_parameters_in_a_list_are_not_guessed():
    with pytest.raises(simtest.InputError, match="gamma: must name its parameters, as in"):
        read_uncertain({"M": {"gamma": [2, 0.1]}}, None, "")
