"""Notice a column of labels that simtest does not know, and that splits the fish into unlike kinds."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.observations import TAG_TABLES, Misgiving, Observations
from simtest.files.draft import Draft
from simtest.files.headings import IGNORED, kinds
from simtest.files.sides import sense

MOST_LABELS = 12
FEWEST_ROWS = 5  # under each of two labels
P_VALUE = 0.001
EXPLAINED = 0.1  # the share of a measure's variance, in ranks, that makes a split matter
RATIO_OF_RETURNS, RATIO_OF_TIMES = 1.5, 1.25
COMMON = 0.05  # the least share of the fish for a label to count in those ratios
MOST_ROWS, MOST_FISH = 10_000, 1_000_000


def pooled_labels(data: Observations, draft: Draft) -> list[str]:
    """A warning for each column whose labels differ in the data, and one note of the other columns of labels."""
    notes: list[str] = []
    seen, plain = set(), []
    for table in TAG_TABLES:
        for name, values in data[table].items():
            if (
                name in kinds(table)
                or str(name).endswith(IGNORED)
                or name in seen
                or values[:500].nunique() > MOST_LABELS
            ):
                continue
            if sense(name).thing == "species" and "species" in data[table]:
                continue  # as the finder named it
            if values.dtype.kind in "Mm" or (values.dtype.kind == "f" and (values % 1 > 0).any()):
                continue
            codes, labels = pd.factorize(values)
            fish = np.bincount(codes + 1, data[table]["count"], len(labels) + 1)[1:]
            if len(labels) > MOST_LABELS or (fish >= FEWEST_ROWS).sum() < 2:
                continue
            seen.add(name)
            commonest = [str(labels[at]) for at in np.argsort(-fish)]
            if found := _difference(data, draft, table, str(name), codes):
                differs, about = found
                doubt = (
                    f"{data.place(table)}: fish differ in {differs} by {name!r} "
                    f"({', '.join(commonest[:4])}{', ...' * (len(labels) > 4)}), but are pooled; choose among them, as "
                    f'with --only "{name}={commonest[0]}", or pool them with --column "{name}=ignore".'
                )
                notes.append(Misgiving.of(doubt, about))
            elif values.dtype.kind == "O":
                plain.append(repr(name))
    if plain:
        notes.append(
            f"Fish are pooled over the labels of {', '.join(plain)}; --only NAME=LABEL chooses among them."
        )
    return notes


def _difference(
    data: Observations, draft: Draft, table: str, name: str, codes: NDArray[np.intp]
) -> tuple[str, str] | None:
    """In what the labels differ, and a pattern for the columns of the estimators on which that bears."""
    caught, differs, about = data.recaptures, [], []
    if table == "releases":
        of_caught = _of_recaptures(data, draft, name, codes)
        if len(caught) and _returns_differ(codes, data.releases["count"], of_caught, caught["count"]):
            differs, about = ["their rate of return"], ["release_date"]
        codes = of_caught
    fish = caught.reindex(columns=["length_release_cm", "length_recapture_cm", "days_at_liberty"])
    days = fish["days_at_liberty"]
    if days.isna().all() and "date" in caught and "release_date" in caught:
        days = (caught["date"] - caught["release_date"]).dt.days
    measures = {
        "growth": (
            (fish["length_recapture_cm"] - fish["length_release_cm"]) / days.where(days > 0),
            "length",
        ),
        "length": (fish["length_release_cm"], "length"),
        "time at liberty": (days, "release_date|days"),
    }
    if table == "recaptures" and "releases" in data:
        measures = {"growth": measures["growth"]}  # the rest would only tell how it came to be caught
    for measure, (values, pattern) in measures.items():
        if _explains(codes, values, caught.get("count", values), by_ratio=values is days):
            differs.append(measure)
            about.append(pattern)
    return (" and ".join(differs), "|".join(about)) if differs else None


def _of_recaptures(data: Observations, draft: Draft, name: str, codes: NDArray[np.intp]) -> NDArray[np.intp]:
    """The code of each recapture's label: its release's, or else its own, or else its whole group's."""
    found = np.append(codes, -1)[draft.release_rows]
    for code, label in enumerate(
        data.releases[name].dropna().unique() if (draft.release_rows < 0).any() else ()
    ):
        own = (
            (data.recaptures[name] == label).fillna(False).to_numpy(bool)
            if name in data.recaptures
            else False
        )
        found[(found < 0) & (own | (draft.share_of_group(codes == code) == 1))] = code
    return found


def _returns_differ(
    codes: NDArray[np.intp], freed: pd.Series, of_caught: NDArray[np.intp], caught: pd.Series
) -> bool:
    size = codes.max() + 2
    released, returned = np.bincount(codes + 1, freed, size)[1:], np.bincount(of_caught + 1, caught, size)[1:]
    common = released >= COMMON * released.sum()
    released, returned = released[common], returned[common]
    if len(released) < 2 or not returned.sum():
        return False
    expected, rates = released * returned.sum() / released.sum(), returned / released
    unlikely = _unlikely(((returned - expected) ** 2 / expected).sum(), len(released) - 1)
    return bool(unlikely and rates.max() > RATIO_OF_RETURNS * rates.min())


def _explains(codes: NDArray[np.intp], values: pd.Series, counts: pd.Series, by_ratio: bool) -> bool:
    """By the Kruskal-Wallis test, and by the size of the difference."""
    known = (codes >= 0) & values.notna().to_numpy()
    if len(known) > MOST_ROWS:  # plenty to show a difference that matters
        known &= np.arange(len(known)) % (len(known) // MOST_ROWS + 1) == 0
    copies = np.round(counts[known] * min(1, MOST_FISH / max(counts.sum(), 1))).to_numpy(dtype=int)
    values, codes = pd.Series(values[known].to_numpy().repeat(copies)), codes[known].repeat(copies)
    ranks = values.rank()
    if len(ranks) < 2 * FEWEST_ROWS or not ranks.var():
        return False
    groups = ranks.groupby(codes)
    share = float(groups.transform("mean").var() / ranks.var())
    means = values.groupby(codes).mean()[groups.size() >= COMMON * len(ranks)]
    large = share >= EXPLAINED or (by_ratio and means.max() > RATIO_OF_TIMES * means.min())
    return bool(large) and _unlikely((len(ranks) - 1) * share, groups.ngroups - 1)


def _unlikely(chi_square: float, freedom: int) -> bool:
    from scipy.special import chdtrc  # slow to import, and seldom needed

    return bool(chdtrc(freedom, chi_square) < P_VALUE)
