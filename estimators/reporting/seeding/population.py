"""The fish that the rates describe: the recaptures if they can be matched, and else those seeded."""

import numpy as np
from numpy.typing import NDArray

from simtest import InputError, Observations
from simtest.toolkit import Floats, Mask, Notes, Rows, suggest

from .trips import NEVER

Fish = dict[str, NDArray]  # covariates by effect


def covariates(rows: Rows, tags: str, length: str) -> Fish:
    numbers = {"tags": rows[tags], "length": rows[length]}
    return numbers | {effect: rows.text(effect) for effect in ("species", "fleet", "tag_type")}


def chosen_species(
    data: Observations, seeded: NDArray, count: Floats, wanted: str | None, notes: Notes
) -> str:
    names, code = np.unique(seeded, return_inverse=True)
    if wanted is not None and wanted not in names:
        hint = suggest(wanted, filter(None, names.tolist()))
        raise InputError(f"{data.place('seeding')}: no seeded fish is of species {wanted!r}; {hint}")
    species = wanted or str(names[np.bincount(code, count).argmax()])
    if len(names) > 1:
        notes.append(f"The rates are for {species}; set species for another.")
    return species


def population(
    data: Observations, seeded: Fish, count: Floats, terms: NDArray, notes: Notes
) -> tuple[Fish, Floats, bool, dict[str, float]]:
    """The fish that the rates describe, their numbers, and whether they are recaptures.

    Last is the share of the recaptures that no seeded fish stands for, over all ("") and by fleet.
    """
    if data.recaptures.empty:
        return seeded, count, False, {}
    # A fish that has shed one of two tags is as hard to notice as one that was given only one.
    tags = "tags_left" if "tags_left" in data.recaptures else "tags"
    fish, weight = (
        covariates(Rows(data, "recaptures", notes), tags, "length_recapture_cm"),
        data.recaptures["count"].to_numpy(),
    )
    if "tags" in data.recaptures:  # tags_left is often blank where it can only be 1
        fish["tags"] = np.where(data.recaptures["tags"] == 1, 1.0, fish["tags"])
    usable, unseeded = weight > 0, np.zeros(len(weight), dtype=bool)
    for effect in ("fleet", "tag_type"):
        levels = np.unique(seeded[effect])
        if effect not in terms and len(levels) == 1:
            fish[effect] = np.where(fish[effect] == "", levels[0], fish[effect])
        if effect in terms or (len(levels) == 1 and levels[0]):
            usable &= np.isin(fish[effect], levels)
            unseeded |= ~np.isin(fish[effect], [*levels, ""])
    by_fleet = {fleet: weight * (fish["fleet"] == fleet) for fleet in np.unique(fish["fleet"]).tolist()}
    share = {
        label: float(w @ unseeded / max(w.sum(), NEVER)) for label, w in (by_fleet | {"": weight}).items()
    }
    for effect in {"tags", "length"} & set(terms):
        usable &= ~np.isnan(fish[effect])
    if not usable.any():
        notes.append("The rates are means over the seeded fish, since no recapture can be matched with them.")
        return seeded, count, False, share
    if unmatched := weight[~usable].sum():
        notes.append(
            f"The rates leave out {unmatched:g} of {weight.sum():g} recaptures, whose fleet or tag type "
            "was not seeded or which lack a value that the regression needs."
        )
    return {effect: values[usable] for effect, values in fish.items()}, weight[usable], True, share


def labelled(fish: Fish, terms: NDArray) -> dict[str, Mask]:
    """The fish behind each label. A class has a rate of its own if it has an effect, or is the only one."""

    def classes(effect: str) -> list[str]:
        levels = np.unique(fish[effect]).tolist()
        return [level for level in levels if level] if effect in terms or len(levels) == 1 else []

    labels = {"": np.ones(len(fish["fleet"]), dtype=bool)}
    for fleet in classes("fleet"):
        labels[fleet] = fish["fleet"] == fleet
        for tag_type in classes("tag_type"):
            labels[f"{fleet}/{tag_type}"] = labels[fleet] & (fish["tag_type"] == tag_type)
    return {label: which for label, which in labels.items() if which.any()}
