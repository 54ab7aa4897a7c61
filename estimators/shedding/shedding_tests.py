"""Contingency tests of whether shedding depends on tag type, tagger or length."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import xlogy

from simtest import Fit, NoData, Observations, Settings, estimator, setting
from simtest.toolkit import (
    Floats,
    LogisticRegression,
    Name,
    Notes,
    OneOrMore,
    Rows,
    chi_square_test,
    double_tags,
)
from simtest.units import Length

Tests = dict[str, tuple[float, int]]  # the statistic and its degrees of freedom, by label


class ContingencySettings(Settings):
    groups: OneOrMore[Name] = setting((), "Use only these release groups; all if empty")
    taggers: OneOrMore[Name] = setting((), "Use only these taggers; all if empty")
    length_breaks: OneOrMore[Length] = setting(
        (), "Upper ends of the length classes; the median if empty", assumed=False
    )
    as_published: bool = setting(False, "Find the interaction's G by subtraction")


@estimator(
    needs=[
        {"recaptures": ["tags", "tags_left", by]} for by in ("tagger", "length_release_cm", "second_tag_type")
    ],
    gives=["p_value", "test_statistic"],
)
def shedding_tests(data: Observations, settings: ContingencySettings) -> Fit:
    """Tests of shedding by tag type, tagger and length.

    Model: returns of double-tagged fish are counted by whether they kept both tags. G tests ask whether that
    depends on the tagger ("tagger/retention"), on length at release ("length/retention"), on their
    "interaction", or on the type of a like pair ("tag type/retention"). "tagger/length" asks whether the
    taggers had fish of different sizes, and "total" tests all three for independence. The tests of retention
    compare fish within release groups. For fish with two unlike tags, "chi-square" is the paper's test of
    tags kept and lost by type, and "McNemar" the test that allows for the tags' being paired, which is the
    one to use. Only the tests that the data allow are given, and none has an interval.

    Assumptions: the classes compared have the same spread of times at liberty within a group; if not, use the
    effects of shedding-likelihood. The paper finds the interaction by subtraction, which is not χ² when
    tagger and length are associated; the default compares models with and without it.

    Bayliff, W.H. and Mobrand, L.M. 1972. Estimates of the rates of shedding of dart tags from yellowfin tuna.
    IATTC Bulletin 15(5).
    """
    notes = Notes()
    rows = double_tags(data, notes, settings.groups).only("tagger", settings.taggers)
    tests = _paired_tests(rows.where(rows["unlike"]), notes) | _G_tests(
        rows.where(~rows["unlike"]), settings, notes
    )
    tests = {label: test for label, test in tests.items() if test[1] > 0}
    if not tests:
        raise NoData("the double-tagged fish give no two taggers, length classes or tag types to compare")
    estimates = [row for label, test in tests.items() for row in chi_square_test(label, *test)]
    table = [(label, df) for label, (_, df) in tests.items()]
    return Fit(estimates, notes=notes, tables={"tests": lambda: pd.DataFrame(table, columns=["test", "df"])})


def _paired_tests(rows: Rows, notes: Notes) -> Tests:
    left = rows.text("tag_type_left")
    named = (left != "") & ((left == rows.text("tag_type")) | (left == rows.text("second_tag_type")))
    rows = rows.without(
        (rows["tags_left"] == 1) & ~named, "with unlike tags whose tag_type_left is neither of them"
    )
    first, second, left = map(rows.text, ("tag_type", "second_tag_type", "tag_type_left"))
    one, count = rows["tags_left"] == 1, rows["count"]
    tests = {}
    for a, b in combinations(np.union1d(first, second).tolist(), 2):
        pair = np.isin(first, [a, b]) & np.isin(second, [a, b])
        lost = np.array([count[pair & one & (left == other)].sum() for other in (b, a)])
        if lost.any():
            observed = np.array([lost, count[pair].sum() - lost])
            expected = _independent(observed)
            tests[f"chi-square/{a}/{b}"] = float(np.sum((observed - expected) ** 2 / expected)), 1
            tests[f"McNemar/{a}/{b}"] = float((lost[0] - lost[1]) ** 2 / lost.sum()), 1
        elif pair.any():
            notes.append(f"No fish with {a} and {b} tags lost either, so the two types cannot be compared.")
    return {label.split("/")[0]: test for label, test in tests.items()} if len(tests) == 2 else tests


def _G_tests(rows: Rows, settings: ContingencySettings, notes: Notes) -> Tests:
    varying = {}
    for name, column in (("tag type", "tag_type"), ("tagger", "tagger"), ("length", "length_release_cm")):
        if column in rows and rows.frame[column].nunique() > 1:
            rows = rows.without(rows.frame[column].isna().to_numpy(), f"with no {name}")
            varying[name] = column
    if not varying or not len(rows):
        return {}
    count, both = rows["count"], rows["tags_left"] == 2
    factors = {name: rows[c] if name == "length" else rows.categories(c)[1] for name, c in varying.items()}
    if "length" in factors:
        breaks = sorted(settings.length_breaks) or [
            np.quantile(factors["length"], 0.5, weights=count, method="inverted_cdf")
        ]
        notes.append(f"Length classes end at {', '.join(f'{end:g}' for end in breaks)} cm.")
        factors["length"] = np.searchsorted(breaks, factors["length"])
    group = rows.categories("group")[1]
    cells, cell = np.unique(np.column_stack([group, *factors.values()]), axis=0, return_inverse=True)
    fish, kept = (np.bincount(cell, values).astype(float) for values in (count, count * both))
    if min(kept.sum(), (fish - kept).sum()) < 5 * max(len(np.unique(values)) for values in factors.values()):
        notes.warn(
            "weak_data",
            "Under five fish are expected in some class, so the P-values are rough. "
            "Try fewer taggers or length classes.",
        )
    groups, *columns = (1.0 * (values[:, None] == np.unique(values)) for values in cells.T)
    x = dict(zip(factors, columns, strict=True))

    def G(added: list[Floats], given: list[Floats]) -> tuple[float, int]:
        """In one group, and with nothing given, this is the G of the two-way table."""
        small, large = (
            LogisticRegression(np.hstack([groups, *terms]), kept, fish) for terms in (given, given + added)
        )
        return 2 * (small.objective - large.objective), large.rank - small.rank

    tests = {f"{name}/retention": G([columns], []) for name, columns in x.items()}
    if "tagger" in x and "length" in x and x["length"].shape[1] > 1:
        sizes = (x["tagger"].T * fish) @ x["length"]
        design = (
            2 * float(xlogy(sizes, sizes / _independent(sizes)).sum()),
            int(np.prod(np.array(sizes.shape) - 1)),
        )
        crossed = (x["tagger"][:, :, None] * x["length"][:, None, :]).reshape(len(fish), -1)
        whole, interaction = G([crossed], []), G([crossed], [x["tagger"], x["length"]])
        if settings.as_published:
            margins = tests["tagger/retention"][0] + tests["length/retention"][0]
            interaction = whole[0] - margins, interaction[1]
        total = design[0] + whole[0], design[1] + whole[1]
        tests |= {"tagger/length": design, "interaction": interaction, "total": total}
    return tests


def _independent(table: Floats) -> Floats:
    """The counts expected of a two-way table whose rows and columns are independent."""
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
