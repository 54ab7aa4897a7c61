"""The likeness of fish that were seeded on one trip, and what it does to the regression's errors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from simtest.toolkit import Floats, Integers, LogisticRegression, Notes, Rows

NEVER = 1e-6  # a fitted rate this near 0 or 1 is on its way there


@dataclass(frozen=True)
class TripEffect:
    """The `correlation` of two fish of one trip, on `df` degrees of freedom, and the coefficients' covariance."""

    correlation: float
    df: float
    covariance: Floats


def trip_numbers(rows: Rows) -> Integers:
    """Each row's trip, from 0. Two fleets may use one name, and a row that names none is a trip of its own."""
    (names, trip), fleet = rows.categories("trip"), rows.categories("fleet")[1]
    keys = np.where(np.array(names)[trip] == "", -1 - np.arange(len(rows)), fleet * len(names) + trip)
    return np.unique(keys, return_inverse=True)[1]


def trip_effect(
    model: LogisticRegression, x: Floats, reported: Floats, count: Floats, trip: Integers, notes: Notes
) -> TripEffect:
    """The correlation ρ at which the trips' squared residuals have their expected sum, given what was fitted.

    It is left below 0 if it falls there. Student's t counts on such low values, and without them it covers too often.
    """
    p, C = expit(x @ model.coefficients), model.covariance
    count = count * ((p > NEVER) & (p < 1 - NEVER))
    sd = np.sqrt(np.maximum(p * (1 - p), NEVER))
    n, residual = np.bincount(trip, count), np.bincount(trip, (count > 0) * (reported - count * p) / sd)
    if not (n > 1).any():
        if count.sum() > 1:
            notes.append(
                "Each fish is taken to be a trip. If they were seeded together, add the column trip."
            )
        return TripEffect(0.0, math.inf, C)
    U = np.column_stack([np.bincount(trip, count * sd * column) for column in x.T])
    weight, taken_up = (n > 1) / np.maximum(n, 1), np.sum(U @ C * U, axis=1)
    between = C @ U.T @ U @ C
    if_apart = weight @ (n - taken_up)
    if_as_one = weight @ (n**2 - 2 * n * taken_up + np.sum(U @ between * U, axis=1))
    if if_apart < 0.5 or if_as_one <= if_apart:
        notes.warn(
            "weak_data",
            "There are too few trips to show how they differ, so the intervals take the fish to be independent and "
            "may be far too narrow. Give a row for each trip, or the column trip, or fit fewer effects.",
        )
        return TripEffect(0.0, math.inf, C)
    rho = min(float((weight @ residual**2 - if_apart) / (if_as_one - if_apart)), 1.0)
    # Satterthwaite's rule: trips of unequal size tell less.
    shares = 1 + max(rho, 0) * (n[n > 1] - 1)
    df = max(float(if_apart * shares.mean() ** 2 / np.mean(shares**2)), 1.0)
    return TripEffect(rho, df, (1 - rho) * C + rho * between)
