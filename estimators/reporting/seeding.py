"""The reporting rate, from tagged fish planted in the catch."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, ndtri

from simtest import (
    Estimate,
    Fit,
    InputError,
    NoData,
    NotIdentifiable,
    Observations,
    Settings,
    estimator,
    fitted_table,
    setting,
)
from simtest.toolkit import (
    Floats,
    LogisticRegression,
    Mask,
    Name,
    Notes,
    OneOrMore,
    Rows,
    chi_square_test,
    suggest,
)

Effect = Literal["species", "tags", "length", "fleet", "tag_type"]
Fish = dict[str, NDArray]  # covariates by effect
LENGTH_STEP = 10.0  # cm: the effect of length is given for this much
MOST_UNSEEDED = 0.05  # share of the recaptures beyond which the seeded fleets cannot stand for all
NEVER = 1e-6  # a fitted rate this near 0 or 1 is on its way there


class SeedingSettings(Settings):
    effects: OneOrMore[Effect] = setting(
        ("species", "tags", "length", "fleet", "tag_type"),
        "What reporting may depend on, where the data vary",
    )
    species: Name | None = setting(None, "Species to give rates for; by default the one most seeded")


@dataclass(frozen=True)
class _Design:
    """Each column is an effect and one of its levels, or for length the range that was seeded."""

    columns: list[tuple[str, object]]
    lengths: tuple[float, float]

    def matrix(self, fish: Fish, rows: int) -> Floats:
        x = [
            (fish[effect].clip(*self.lengths) - np.mean(self.lengths)) / LENGTH_STEP
            if effect == "length"
            else fish[effect] == level
            for effect, level in self.columns
        ]
        return np.column_stack([np.ones(rows), *x])


@estimator(needs={"seeding": ["reported"]}, gives=["reporting", "p_value", "test_statistic"])
def seeding(data: Observations, settings: SeedingSettings) -> Fit:
    """Reporting rate, by logistic regression on seeded tags.

    Model: a seeded fish is reported with a probability whose logit is linear in species, number of tags,
    length, fleet and tag type. Each effect that varies in the data is fitted and gets a likelihood ratio
    test. Where the recaptures have the same columns, the rate is theirs: the number reported, over the number
    caught that the regression implies. Lengths beyond those seeded count as the nearest seeded. Otherwise it
    is the mean over the seeded fish. Rates are given over all, by fleet, and by fleet and tag type. Intervals
    are Wilson's, for the number of fish that would give the delta method's variance.

    Assumptions: seeded tags are found and reported as real ones are, independently of each other, and are not
    shed in the well. Tags seeded together on one trip are not independent, and the intervals are then too
    narrow. Nothing is known of a fleet or tag type that was not seeded, so there is no overall rate if those
    gave over 5% of the recaptures. Nor is there one for a fleet, if they gave over 5% of its own.

    Maunder, M.N., Aires-da-Silva, A., Deriso, R., Schaefer, K. and Fuller, D. 2010. Preliminary estimation of
    age- and sex-specific natural mortality of bigeye tuna in the eastern Pacific Ocean by applying a cohort
    analysis with auxiliary information to tagging data. Figure 8.
    """
    notes = Notes()
    table = data.seeding
    named = {effect: "length_cm" if effect == "length" else effect for effect in settings.effects}
    varying = {e: column for e, column in named.items() if column in table and table[column].nunique() > 1}
    rows = Rows(data, "seeding", notes).complete("reported", *varying.values())
    rows = rows.where(rows["count"] > 0)
    if not len(rows):
        raise NoData("there are no seeded tags")
    count, reported = rows["count"], rows["reported"]
    seeded = _covariates(rows, "tags", "length_cm")
    design = _design({effect: seeded[effect] for effect in varying})
    x, terms = design.matrix(seeded, len(count)), np.array(["", *(effect for effect, _ in design.columns)])
    model = LogisticRegression(x, reported, count)
    if model.rank < len(terms):
        tied = terms[np.abs(np.linalg.eigh(x.T @ x)[1][:, : len(terms) - model.rank]).max(axis=1) > 1e-6]
        raise NotIdentifiable(
            f"the seeded fish cannot separate {', '.join(sorted(set(tied) - {''}))}; drop one from effects"
        )

    species = _species(data, seeded["species"], count, settings.species, notes)
    own = seeded["species"] == species
    fish, weight, recaptured, unseeded = _population(
        data, {k: v[own] for k, v in seeded.items()}, count[own], terms, notes
    )
    x_fish = design.matrix(fish | {"species": np.full(len(weight), species)}, len(weight))
    estimates = []
    for label, which in _labels(fish, terms).items():
        if (share := unseeded.get(label, 0.0)) > MOST_UNSEEDED:
            notes.append(
                f"There is no overall rate for {label}: {share:.0%} of its recaptures are of types not seeded."
                if label
                else f"There is no overall rate: {share:.0%} of recaptures are of fleets or types not seeded."
            )
            continue
        fewest = count[own & _labels(seeded, terms).get(label, True)].sum()
        estimates.append(_rate(label, model, x_fish[which], weight[which], recaptured, fewest))
    if not estimates:
        raise NoData(notes[-1].removesuffix("."))
    for term in dict.fromkeys(terms[1:].tolist()):
        gain = 2 * (LogisticRegression(x[:, terms != term], reported, count).objective - model.objective)
        estimates += chi_square_test(term, gain, int(np.sum(terms == term)))
    tables = {
        "coefficients": lambda: _coefficients(design, model),
        "fitted": lambda: _fitted(seeded, count, reported, expit(x @ model.coefficients)),
    }
    return Fit(estimates, objective=model.objective, notes=notes, tables=tables)


def _covariates(rows: Rows, tags: str, length: str) -> Fish:
    numbers = {"tags": rows[tags], "length": rows[length]}
    return numbers | {effect: rows.text(effect) for effect in ("species", "fleet", "tag_type")}


def _design(seeded: Fish) -> _Design:
    columns: list[tuple[str, object]] = []
    for effect, values in seeded.items():
        levels = np.unique(values)[1:].tolist()
        columns += [(effect, level) for level in (levels[:1] if effect == "length" else levels)]
    lengths = seeded.get("length", np.zeros(1))
    return _Design(columns, (lengths.min(), lengths.max()))


def _species(data: Observations, seeded: NDArray, count: Floats, wanted: str | None, notes: Notes) -> str:
    names, code = np.unique(seeded, return_inverse=True)
    if wanted is not None and wanted not in names:
        hint = suggest(wanted, filter(None, names.tolist()))
        raise InputError(f"{data.place('seeding')}: no seeded fish is of species {wanted!r}; {hint}")
    species = wanted or str(names[np.bincount(code, count).argmax()])
    if len(names) > 1:
        notes.append(f"The rates are for {species}; set species for another.")
    return species


def _population(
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
        _covariates(Rows(data, "recaptures", notes), tags, "length_recapture_cm"),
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


def _labels(fish: Fish, terms: NDArray) -> dict[str, Mask]:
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


def _rate(
    label: str, model: LogisticRegression, x: Floats, weight: Floats, recaptured: bool, seeded: float
) -> Estimate:
    p, share = expit(x @ model.coefficients).clip(NEVER**2), weight / weight.sum()
    if recaptured:
        # Each reported fish stands for 1/p that were caught.
        rate = 1 / float(share @ (1 / p))
        slope = rate**2 * (share * (1 - p) / p) @ x
    else:
        rate = float(share @ p)
        slope = (share * p * (1 - p)) @ x
    variance = float(slope @ model.covariance @ slope)
    at_bound = not NEVER < rate < 1 - NEVER
    rate, n = (float(round(rate)), seeded) if at_bound else (rate, rate * (1 - rate) / variance)
    z = float(ndtri(0.975))
    centre, half = rate + z**2 / (2 * n), z * math.sqrt(rate * (1 - rate) / n + z**2 / (4 * n**2))
    lower, upper = np.array([centre - half, centre + half]) / (1 + z**2 / n)
    se = math.nan if at_bound else math.sqrt(variance)
    return Estimate(
        "reporting", rate, se, min(max(lower, 0), rate), max(min(upper, 1), rate), label, at_bound
    )


def _coefficients(design: _Design, model: LogisticRegression) -> pd.DataFrame:
    names = [
        f"length, per {LENGTH_STEP:g} cm"
        if effect == "length"
        else "2 tags"
        if effect == "tags"
        else f"{effect} {level}"
        for effect, level in design.columns
    ]
    se = np.sqrt(model.covariance.diagonal())
    return pd.DataFrame({"term": ["intercept", *names], "log_odds": model.coefficients, "se": se})


def _fitted(seeded: Fish, count: Floats, reported: Floats, p: Floats) -> pd.DataFrame:
    """Shares reported by species, fleet and number of tags, in 10 cm classes, with Pearson residuals."""
    tags = np.select([seeded["tags"] == 1, seeded["tags"] == 2], ["1 tag", "2 tags"], "")
    series = [
        ", ".join(filter(None, parts)) for parts in zip(seeded["species"], seeded["fleet"], tags, strict=True)
    ]
    by_length = not np.isnan(seeded["length"]).all()
    x = LENGTH_STEP * (np.floor(seeded["length"] / LENGTH_STEP) + 0.5) if by_length else np.ones(len(p))
    sums = pd.DataFrame(
        {"n": count, "seen": reported, "expected": count * p, "variance": count * p * (1 - p)}
    )
    sums = sums.groupby([np.array(series), x]).sum()
    series, x = (sums.index.get_level_values(level) for level in (0, 1))
    n, seen, expected, variance = sums.to_numpy().T
    residual = (seen - expected) / np.sqrt(np.maximum(variance, NEVER))
    if not by_length:
        return fitted_table("Tags seeded", n, "Share reported", seen / n, expected / n, residual, series)
    return fitted_table("Length (cm)", x, "Share reported", seen / n, expected / n, residual, series)
