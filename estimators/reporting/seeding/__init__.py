"""The reporting rate, from tagged fish planted in the catch."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, fdtrc, ndtri, stdtrit

from simtest import (
    Estimate,
    Fit,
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
    Integers,
    LogisticRegression,
    Mask,
    Name,
    Notes,
    OneOrMore,
    Rows,
    chi_square_test,
)
from simtest.units import Probability

from .population import Fish, chosen_species, covariates, labelled, population
from .trips import NEVER, TripEffect, trip_effect, trip_numbers

Effect = Literal["species", "tags", "length", "fleet", "tag_type"]
LENGTH_STEP = 10.0  # cm: the effect of length is given for this much
MOST_UNSEEDED = 0.05  # share of the recaptures beyond which the seeded fleets cannot stand for all


class SeedingSettings(Settings):
    effects: OneOrMore[Effect] = setting(
        ("species", "tags", "length", "fleet", "tag_type"),
        "What reporting may depend on, where the data vary",
    )
    species: Name | None = setting(None, "Species to give rates for; by default the one most seeded")
    retention: Probability = setting(1.0, "Share of seeded tags that stay on until they could be found", gt=0)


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
    is the mean over the seeded fish. Rates are given over all, by fleet, and by fleet and tag type.

    Fish of one trip are correlated, as in Williams's model, by an amount that the scatter among trips gives. Each
    row is a trip, unless the column `trip` joins rows. Intervals are Wilson's, for the number of fish that would
    give the delta method's variance, with Student's t on the trips. Rates are divided by the chance that a seeded
    fish keeps a tag, which `retention` gives.

    Assumptions: seeded tags that stay on are found and reported as real ones are; trips are independent, and
    typical of their fleet. Nothing is known of a fleet or tag type that was not seeded, so there is no overall
    rate if those gave over 5% of the recaptures. Nor is there one for a fleet, if they gave over 5% of its own.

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
    seeded = covariates(rows, "tags", "length_cm")
    design = _design({effect: seeded[effect] for effect in varying})
    x, terms = design.matrix(seeded, len(count)), np.array(["", *(effect for effect, _ in design.columns)])
    model = LogisticRegression(x, reported, count)
    if model.rank < len(terms):
        tied = terms[np.abs(np.linalg.eigh(x.T @ x)[1][:, : len(terms) - model.rank]).max(axis=1) > 1e-6]
        raise NotIdentifiable(
            f"the seeded fish cannot separate {', '.join(sorted(set(tied) - {''}))}; drop one from effects"
        )

    trip = trip_numbers(rows)
    trips = trip_effect(model, x, reported, count, trip, notes)

    species = chosen_species(data, seeded["species"], count, settings.species, notes)
    own = seeded["species"] == species
    fish, weight, recaptured, unseeded = population(
        data, {k: v[own] for k, v in seeded.items()}, count[own], terms, notes
    )
    x_fish = design.matrix(fish | {"species": np.full(len(weight), species)}, len(weight))
    kept = _still_tagged(fish, settings.retention)
    if "tags" not in terms:
        kept[:] = np.average(_still_tagged(seeded, settings.retention), weights=count)
    estimates = []
    for label, which in labelled(fish, terms).items():
        if (share := unseeded.get(label, 0.0)) > MOST_UNSEEDED:
            notes.append(
                f"There is no overall rate for {label}: {share:.0%} of its recaptures are of types not seeded."
                if label
                else f"There is no overall rate: {share:.0%} of recaptures are of fleets or types not seeded."
            )
            continue
        fewest = count[own & labelled(seeded, terms).get(label, True)].sum()
        row = _rate(model, trips, x_fish[which], weight[which], kept[which], recaptured, fewest)
        if row.lower > 1:
            notes.warn(
                "impossible", "More seeded tags were reported than `retention` leaves on the fish. Raise it."
            )
        rate, lower, upper = (min(value, 1.0) for value in (row.estimate, row.lower, row.upper))
        estimates.append(Estimate("reporting", rate, row.se, lower, upper, label, row.at_bound or rate == 1))
    if not estimates:
        raise NoData(notes[-1].removesuffix("."))
    for term in dict.fromkeys(terms[1:].tolist()):
        gain = 2 * (LogisticRegression(x[:, terms != term], reported, count).objective - model.objective)
        estimates += _test(term, gain, terms == term, model, trips)
    tables = {
        "coefficients": lambda: _coefficients(design, model, trips),
        "fitted": lambda: _fitted(
            seeded, count, reported, expit(x @ model.coefficients), trip, max(trips.correlation, 0)
        ),
    }
    diagnostics = {
        "parameters": len(terms),
        "trips": int(trip.max()) + 1,
        "trip_correlation": max(trips.correlation, 0),
        "likelihood": math.isinf(trips.df),
    }
    return Fit(estimates, objective=model.objective, notes=notes, diagnostics=diagnostics, tables=tables)


def _design(seeded: Fish) -> _Design:
    columns: list[tuple[str, object]] = []
    for effect, values in seeded.items():
        levels = np.unique(values)[1:].tolist()
        columns += [(effect, level) for level in (levels[:1] if effect == "length" else levels)]
    lengths = seeded.get("length", np.zeros(1))
    return _Design(columns, (lengths.min(), lengths.max()))


def _still_tagged(fish: Fish, retention: float) -> Floats:
    """The chance that a seeded fish keeps a tag until it could be found."""
    return 1 - (1 - retention) ** np.nan_to_num(fish["tags"], nan=1.0).clip(min=1)


def _rate(
    model: LogisticRegression,
    trips: TripEffect,
    x: Floats,
    weight: Floats,
    kept: Floats,
    recaptured: bool,
    seeded: float,
) -> Estimate:
    """The mean rate of some fish, with Wilson's interval. It is not yet held to 1 or less."""
    p, share = expit(x @ model.coefficients).clip(NEVER**2), weight / weight.sum()
    if recaptured:
        # Each reported fish stands for kept/p that were caught.
        rate, seen = 1 / float(share @ (kept / p)), 1 / float(share @ (1 / p))
        slope = rate * seen * (share * kept * (1 - p) / p) @ x
    else:
        rate, seen = float(share @ (p / kept)), float(share @ p)
        slope = seen / rate * (share * p * (1 - p) / kept) @ x
    scale, z, t = rate / seen, float(ndtri(0.975)), float(stdtrit(min(trips.df, 1e9), 0.975))
    binomial = float(slope @ model.covariance @ slope)
    # A few trips can agree by chance, so the interval keeps at least half the binomial's variance.
    variance = max(float(slope @ trips.covariance @ slope), binomial / 2 * (z / t) ** 2)
    if at_bound := not NEVER < seen < 1 - NEVER:
        seen, n, t = float(round(seen)), seeded, z
    else:
        n = seen * (1 - seen) / variance
    centre, half = seen + t**2 / (2 * n), t * math.sqrt(seen * (1 - seen) / n + t**2 / (4 * n**2))
    lower, upper = np.array([centre - half, centre + half]) / (1 + t**2 / n)
    se = math.nan if at_bound else math.sqrt(variance)
    values = scale * np.array([seen, se, min(max(lower, 0), seen), max(upper, seen)])
    return Estimate("reporting", *values, at_bound=at_bound)  # type: ignore[misc]


def _test(term: str, gain: float, own: Mask, model: LogisticRegression, trips: TripEffect) -> list[Estimate]:
    """The likelihood ratio, over Rao and Scott's design effect where trips hold several fish."""
    size, block = int(own.sum()), np.ix_(own, own)
    if math.isinf(trips.df):
        return chi_square_test(term, gain, size)
    if trips.correlation > 0:
        gain /= max(np.trace(np.linalg.pinv(model.covariance[block]) @ trips.covariance[block]) / size, 1)
    p_value = fdtrc(size, trips.df, max(gain, 0) / size)
    return [Estimate("test_statistic", gain, label=term), Estimate("p_value", p_value, label=term)]


def _coefficients(design: _Design, model: LogisticRegression, trips: TripEffect) -> pd.DataFrame:
    names = [
        f"length, per {LENGTH_STEP:g} cm"
        if effect == "length"
        else "2 tags"
        if effect == "tags"
        else f"{effect} {level}"
        for effect, level in design.columns
    ]
    se = np.sqrt((trips if trips.correlation > 0 else model).covariance.diagonal())
    return pd.DataFrame({"term": ["intercept", *names], "log_odds": model.coefficients, "se": se})


def _fitted(
    seeded: Fish, count: Floats, reported: Floats, p: Floats, trip: Integers, rho: float
) -> pd.DataFrame:
    """Shares reported by species, fleet and number of tags, in 10 cm classes, with Pearson residuals."""
    tags = np.select([seeded["tags"] == 1, seeded["tags"] == 2], ["1 tag", "2 tags"], "")
    series = [
        ", ".join(filter(None, parts)) for parts in zip(seeded["species"], seeded["fleet"], tags, strict=True)
    ]
    by_length = not np.isnan(seeded["length"]).all()
    x = LENGTH_STEP * (np.floor(seeded["length"] / LENGTH_STEP) + 0.5) if by_length else np.ones(len(p))
    names, code = np.unique(series, return_inverse=True)
    cells, cell = np.unique(np.column_stack([code, np.nan_to_num(x)]), axis=0, return_inverse=True)
    n, seen, expected, apart = (
        np.bincount(cell, v) for v in (count, reported, count * p, count * p * (1 - p))
    )
    pairs, pair = np.unique(trip * len(cells) + cell, return_inverse=True)
    as_one = np.bincount(pairs % len(cells), np.bincount(pair, count * np.sqrt(p * (1 - p))) ** 2)
    variance = np.maximum((1 - rho) * apart + rho * as_one, NEVER)
    return fitted_table(
        "Length (cm)" if by_length else "Tags seeded",
        cells[:, 1] if by_length else n,
        "Share reported",
        seen / n,
        expected / n,
        (seen - expected) / np.sqrt(variance),
        names[cells[:, 0].astype(int)],
        variance=variance / n**2,
        counts=False,
    )
