"""The findings of a study in plain words, worked out from its cells."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simtest.contracts.fit import target_name
from simtest.contracts.numbers import counted, listed, number, percent
from simtest.contracts.quantities import TESTS
from simtest.report.places import Places, quoted
from simtest.results.measures import BADLY_WRONG
from simtest.review.study import Study
from simtest.review.verdicts import BIAS_THAT_MATTERS, BIASED, HIGH, LOW, NONE, SLIGHT, SOUND, UNSURE

MOST_SENTENCES = 4  # of one kind, for one estimator
MATTERS = f"{BIAS_THAT_MATTERS:.0%}"


@dataclass(frozen=True)
class Finding:
    """What a study says of one estimator. `verdict` is the worst of those on its bias.

    `extent` says how far a verdict of "biased" reaches, unless that is everywhere.
    """

    estimator: str
    verdict: str
    sentences: list[str]
    extent: str = ""


def findings(study: Study) -> list[Finding]:
    """A finding for each estimator."""
    found = []
    for estimator, own in study.cells.groupby("estimator", sort=False):
        failed, fits = study.failures[study.failures["estimator"] == estimator], study.fits[estimator]
        places = Places(study.factors[study.factors.index.isin(fits.index)], len(study.factors))
        sentences = [
            *_biases(own, places),
            *_hidden_biases(own, places),
            *_lesser_biases(own, places),
            *_unsettled(own, places),
            *_coverage(own, places),
            *_tests(own, places),
            *_failures(failed, fits, places),
            *_warnings(study, str(estimator), own),
            *_gaps(own[own["n_ok"] > 0], places),
        ]
        verdicts = {*own["bias_verdict"], *([BIASED] if own["worst_label"].notna().any() else [])}
        verdict = next((word for word in (BIASED, UNSURE, SLIGHT, SOUND) if word in verdicts), NONE)
        found.append(Finding(estimator, verdict, sentences, _extent(own)))
    return found


def _extent(cells: pd.DataFrame) -> str:
    cells = cells[cells["bias_verdict"] != NONE]
    whole = cells["bias_verdict"] == BIASED
    biased = cells[whole | cells["worst_label"].notna()]
    if biased.empty:
        return ""
    parts = [] if whole.any() else ["at single labels"]
    if biased["name"].nunique() < cells["name"].nunique():
        parts.append(f"in {listed(biased['quantity'].unique(), 3)}")
    if (some := biased["scenario"].nunique()) < (every := cells["scenario"].nunique()):
        parts.append(f"in {some} of {every} scenarios")
    return ", ".join(parts)


def overview(study: Study, found: list[Finding]) -> list[str]:
    """The whole study in a few sentences."""
    cells, sentences = study.cells, []

    def named(*verdicts: str) -> str:
        return listed([quoted(finding.estimator) for finding in found if finding.verdict in verdicts], 8)

    if names := named(BIASED):
        sentences.append(f"Surely biased by {MATTERS} or more, in some quantity and scenario: {names}.")
    leading = cells[cells["name"] == cells.groupby("estimator")["name"].transform("first")]
    if len(biased := leading[leading["bias_verdict"] == BIASED]):
        worst = _largest(biased)
        where = f" in {quoted(worst['scenario'])}" if len(study.factors) > 1 else ""
        target = f"{worst['name']} by {quoted(worst['estimator'])}{where}"
        sentences.append(f"The largest bias in a main quantity is {_size(worst, signed=True)}, for {target}.")
    if names := named(SLIGHT, SOUND):
        sentences.append(f"Every bias is under {MATTERS}: {names}.")
    if names := named(UNSURE):
        sentences.append(f"Too few replicates to show or rule out a bias of {MATTERS}: {names}.")
    if names := listed(map(quoted, cells.loc[cells["coverage_verdict"] == LOW, "estimator"].unique()), 8):
        sentences.append(f"The 95% intervals miss the truth too often, at least once: {names}.")
    failed, total = int(study.failures["n"].sum()), int(study.fits.sum())
    sentences += filter(None, [study.remarks.in_words()])
    if ", " in (versions := json.loads(study.results.attrs.get("versions", "{}")).get("tuna-simtest", "")):
        sentences.append(f"The replicates come from several releases ({versions}), whose results may differ.")
    return [*sentences, f"Of {counted(total, 'fit')}, {f'{failed:,}' if failed else 'none'} failed."]


def _warnings(study: Study, estimator: str, cells: pd.DataFrame) -> Iterator[str]:
    known, warned, unknown = study.remarks.fits.loc[estimator]
    if warned:
        kinds = study.remarks.of("warnings")
        codes = listed(kinds.loc[kinds["estimator"] == estimator, "kind"], 3)
        yield f"{warned:,} of {known:,} ok fits were warned ({percent(warned / known)}): {codes}."
    first = cells[(cells["labels"] == 1) & cells["share_wrong"].notna()]
    first = first[first["name"].isin(first["name"].head(1))]
    if not unknown and (wrong := int(first["n_wrong"].sum())):
        yield (
            f"Of {counted(wrong, 'estimate')} of {first['name'].iloc[0]} over {BADLY_WRONG:.0%} off, "
            f"{int(first['n_wrong_warned'].sum()) or 'none'} had a warning."
        )


def _failures(failed: pd.DataFrame, fits: pd.Series, places: Places) -> Iterator[str]:
    if failed.empty:
        return
    count, total = int(failed["n"].sum()), int(fits.sum())
    status = failed.groupby("status")["n"].sum().idxmax()
    if count == total:
        yield f"Every fit failed, most often as {status}: {failed.loc[failed['n'].idxmax(), 'message']}"
        return
    by_scenario = failed.groupby("scenario")["n"].sum() / fits
    share = percent(by_scenario.max())
    worst = f", reaching {share}{places.one(by_scenario.idxmax())}" if len(places.factors) > 1 else ""
    yield (
        f"{count:,} of {total:,} fits failed ({percent(count / total)}{worst}), most often as {status}. "
        "The measures describe the other fits, and may flatter it."
    )


def _largest(rows: pd.DataFrame) -> pd.Series:
    return rows.loc[rows["relative_bias"].fillna(rows["bias"]).abs().idxmax()]


def _size(cell: pd.Series, signed: bool = False) -> str:
    if np.isfinite(cell["relative_bias"]):
        bias = cell["relative_bias"] if signed else abs(cell["relative_bias"])
        return percent(bias, cell["relative_bias_mcse"], signed=signed)
    bias = cell["bias"] if signed else abs(cell["bias"])
    return f"{number(bias, 3)} ± {number(cell['bias_mcse'], 2)} {cell['unit']}".rstrip()


def _covers(cell: pd.Series) -> str:
    return percent(cell["coverage"], cell["coverage_mcse"] or np.nan)


def _biases(cells: pd.DataFrame, places: Places) -> Iterator[str]:
    biased = cells[cells["bias_verdict"] == BIASED]
    groups = list(biased.groupby(["name", biased["bias"] > 0], sort=False))
    for (name, over), rows in groups[:MOST_SENTENCES]:
        worst = _largest(rows)
        extent = f"{_size(worst)}{places.one(worst['scenario'])}"
        extent = (
            f"{places.several(rows['scenario'])}. The worst is {extent}" if len(rows) > 1 else f" by {extent}"
        )
        cover = f", and its 95% intervals then cover {_covers(worst)}" * (worst["coverage_verdict"] == LOW)
        yield f"It {'over' if over else 'under'}estimates {name}{extent}{cover}."
    if rest := [name for (name, _), _ in groups[MOST_SENTENCES:]]:
        yield f"It has further biases in {listed(dict.fromkeys(rest))}."


def _hidden_biases(cells: pd.DataFrame, places: Places) -> Iterator[str]:
    hidden = cells[cells["worst_label"].notna() & (cells["bias_verdict"] != BIASED)]
    for quantity, rows in hidden.groupby("quantity", sort=False):
        worst = rows.loc[rows["worst_bias"].fillna(0).abs().idxmax()]
        size = "" if np.isnan(worst["worst_bias"]) else f" of {percent(worst['worst_bias'], signed=True)}"
        target, where = target_name(quantity, worst["worst_label"]), places.one(worst["scenario"])
        yield f"Pooling {quantity} hides biases at single labels: {target} has a bias{size}{where}."


def _lesser_biases(cells: pd.DataFrame, places: Places) -> Iterator[str]:
    judged = cells[cells["bias_verdict"] != NONE]
    verdicts = judged.groupby("name", sort=False)["bias_verdict"].agg(frozenset)
    small = judged["bias_verdict"].isin([SOUND, SLIGHT]) & judged["worst_label"].isna()
    clear = small.groupby(judged["scenario"], sort=False).all()
    if clear.any() and not clear.all():
        where = places.several(clear.index[clear].to_series())
        yield f"All its biases are under {MATTERS}{where}."
    if names := [name for name, words in verdicts.items() if SLIGHT in words and BIASED not in words]:
        worst = _largest(judged[judged["name"].isin(names) & (judged["bias_verdict"] == SLIGHT)])
        size = _size(worst, signed=True) + (f", in {worst['name']}" if len(names) > 1 else "")
        yield f"Bias is detectable but under {MATTERS} in {listed(names)} (at most {size})."
    if names := [name for name, words in verdicts.items() if words == {SOUND}]:
        yield f"No bias is detectable in {listed(names)}, and one of {MATTERS} is ruled out."


def _unsettled(cells: pd.DataFrame, places: Places) -> Iterator[str]:
    unsure = cells[cells["bias_verdict"] == UNSURE]
    if unsure.empty:
        return
    yield (
        f"In {len(unsure)} of {counted(cells['bias'].count(), 'case')} ({listed(unsure['name'].unique())}), "
        f"Monte Carlo error is too large to show or rule out a bias of {MATTERS}."
    )
    if len(clear := unsure[unsure["mean_is_off"]]):
        worst = _largest(clear)
        size = f"{_size(worst, signed=True)} in {worst['name']}{places.one(worst['scenario'])}"
        yield f"Some bias is detectable there, at most {size}."
    # A few wild estimates can hide a bias from the mean, but not from the median.
    if len(skewed := unsure[unsure["median_is_off"] & ~unsure["mean_is_off"]]):
        worst = skewed.loc[skewed["median_relative_error"].abs().idxmax()]
        size = percent(worst["median_relative_error"], worst["median_relative_error_mcse"], signed=True)
        yield f"The median error in {worst['name']} is clear, though: {size}{places.one(worst['scenario'])}."


def _coverage(cells: pd.DataFrame, places: Places) -> Iterator[str]:
    low = cells[(cells["coverage_verdict"] == LOW) & (cells["bias_verdict"] != BIASED)]
    groups = list(low.groupby("name", sort=False))
    for name, rows in groups[:MOST_SENTENCES]:
        least = ("down to " if len(rows) > 1 else "") + _covers(rows.loc[rows["coverage"].idxmin()])
        yield f"Its 95% intervals for {name} cover too seldom ({least}){places.several(rows['scenario'])}."
    if rest := [name for name, _ in groups[MOST_SENTENCES:]]:
        yield f"Coverage is too low for {listed(rest)} as well."
    if len(high := cells[cells["coverage_verdict"] == HIGH]):
        names, most = listed(high["name"].unique()), percent(high["coverage"].max())
        yield f"Its intervals for {names} can be wider than they need be, and cover up to {most}."
    judged = cells[cells["coverage_verdict"] != NONE]
    faulty = judged.loc[judged["coverage_verdict"].isin([LOW, HIGH]), "name"]
    if len(rows := judged[~judged["name"].isin(faulty)]):
        span = " to ".join(dict.fromkeys(map(percent, rows["coverage"].agg(["min", "max"]))))
        settled = (rows["coverage_verdict"] != UNSURE).all()
        verdict = "close to 95%" if settled else "not shown to be far from 95%"
        yield f"Coverage of {listed(rows['name'].unique())} is {verdict} ({span})."


def _tests(cells: pd.DataFrame, places: Places) -> Iterator[str]:
    groups = list(cells[cells["rejection_rate"].notna()].groupby("label", sort=False))
    for label, rows in groups[:MOST_SENTENCES]:
        ends = dict.fromkeys([rows["rejection_rate"].idxmin(), rows["rejection_rate"].idxmax()])
        rates = [
            percent(cell["rejection_rate"], cell["rejection_rate_mcse"] or np.nan)
            + " of fits"
            + (places.one(cell["scenario"]) if len(ends) > 1 else places.several(rows["scenario"]))
            for _, cell in rows.loc[list(ends)].iterrows()
        ]
        test = f"test {quoted(label)}" if label else "test"
        yield f"At the 5% level its {test} rejects in {', rising to '.join(rates)}."
    if len(groups) > MOST_SENTENCES:
        yield f"The table has its other {counted(len(groups) - MOST_SENTENCES, 'test')}."


def _gaps(cells: pd.DataFrame, places: Places) -> Iterator[str]:
    cells = cells[~cells["quantity"].isin(TESTS)]
    known = cells["bias"].notna()
    if not known.all():
        where = places.several(cells.loc[~known, "scenario"])
        yield f"There is no true value for {listed(cells.loc[~known, 'name'].unique())}{where}."
    intervals = cells.loc[known, "coverage"].notna().groupby(cells["name"], sort=False).any()
    if not intervals.all():
        yield f"It gives no intervals for {listed(intervals.index[~intervals])}."
