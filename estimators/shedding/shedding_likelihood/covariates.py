"""Tagger, tag type and length as covariates of each of a fish's two tags."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simtest import Observations
from simtest.toolkit import Floats, Mask, Notes, Rows

COLUMNS = {"tagger": "tagger", "tag_type": "tag_type", "length": "length_release_cm"}
LENGTH_STEP = 10.0  # cm: the effect of length is given for this much


@dataclass(frozen=True)
class Covariates:
    """`x` is by returned fish, tag and column. `terms` names the effect that each column belongs to.

    `tags` has the same columns for the tags that results are averaged over, and `averages` their weights for
    each label.
    """

    x: Floats
    terms: list[str]
    columns: list[str]
    tags: Floats
    averages: dict[str, Floats]


def covariates(
    data: Observations, rows: Rows, effects: Sequence[str], notes: Notes
) -> tuple[Covariates, Mask]:
    """The covariates of the `rows` that have them all, and which those are. A factor's commonest level is its base."""
    data.require("recaptures", *(COLUMNS[effect] for effect in effects))
    known = np.ones(len(rows), dtype=bool)
    for effect in effects:
        blank = rows.frame[COLUMNS[effect]].isna().to_numpy()
        known[known] = ~blank
        rows = rows.without(blank, f"with no {effect}")
    weight = np.repeat(rows["count"], 2)
    returned = {effect: _by_tag(rows, COLUMNS[effect]).ravel() for effect in effects if len(rows)}
    columns: list[tuple[str, str | float]] = []  # a level, or the mean length
    for effect, values in returned.items():
        levels, code = np.unique(values, return_inverse=True)
        if len(levels) == 1:
            notes.append(f"All the fish have one {effect}, so it has no effect to estimate.")
        elif effect == "length":
            columns.append((effect, float(np.average(values, weights=weight))))
        else:
            columns += [
                (effect, str(level)) for level in np.delete(levels, np.bincount(code, weight).argmax())
            ]

    def matrix(values: dict[str, NDArray], tags: int) -> Floats:
        x = [(values[e] - at) / LENGTH_STEP if e == "length" else values[e] == at for e, at in columns]
        return np.array(x, dtype=float).reshape(len(columns), tags).T

    tags, share = (columns and _released(data, returned, notes)) or (returned, weight)
    chosen: dict[str, Mask | bool] = {"": True}
    for effect in (effect for effect in tags if effect != "length"):
        for level in np.unique(tags[effect]).tolist():
            chosen[f"{effect}/{level}" if level in chosen else level] = tags[effect] == level
    design = Covariates(
        matrix(returned, len(weight)).reshape(len(weight) // 2, 2, len(columns)),
        [effect for effect, _ in columns],
        [f"{LENGTH_STEP:g} cm longer" if e == "length" else f"{e} {at}" for e, at in columns],
        matrix(tags, len(share)),
        {label: share * which / np.sum(share * which) for label, which in chosen.items()},
    )
    return design, known


def _by_tag(rows: Rows, column: str) -> NDArray:
    """A column's value for each fish's first and second tag."""
    first = rows[column] if column.startswith("length") else rows.text(column)
    second = rows.text("second_tag_type") if column == "tag_type" else first
    return np.column_stack([first, np.where(second == "", first, second) if column == "tag_type" else second])


def _released(
    data: Observations, returned: dict[str, NDArray], notes: Notes
) -> tuple[dict[str, NDArray], Floats] | None:
    """The covariates and numbers of the tags released, if the releases have them."""
    columns = {effect: COLUMNS[effect].replace("_release", "") for effect in returned}
    if not {"tags", *columns.values()} <= set(data.releases):
        return None
    releases = Rows(data, "releases", notes)
    count = (releases["count"][:, None] * (releases["tags"][:, None] >= [1, 2])).ravel()
    values = {effect: _by_tag(releases, column).ravel() for effect, column in columns.items()}
    known = count > 0
    for effect, value in values.items():
        known &= ~np.isnan(value) if effect == "length" else np.isin(value, np.unique(returned[effect]))
    if not known.any():
        return None
    if unknown := count[~known].sum():
        notes.append(
            f"The means leave out {unknown:g} released tags unlike any that came back on a double tag."
        )
    return {effect: value[known] for effect, value in values.items()}, count[known]
