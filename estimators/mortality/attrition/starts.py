"""The parameters of `attrition`, and where its searches start."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from simtest.engine import POISSON_LIMIT, Parameter, padded_size
from simtest.toolkit import Floats, TagTable

PAPERS_DISPERSION = 25.0  # the paper gives no θ, but its estimates are approached with this one


def first_start(
    table: TagTable, groups: dict[str, Floats], M: float, multiplier: float | None, dispersion: float | None
) -> tuple[dict[str, Parameter], Floats]:
    """The parameters and the effects, from recaptures over the tags at large. What is given is fixed."""
    recaptured, loss = table.recaptured, M * groups["years"] + groups["chronic_loss"]
    reportable = table.reporting * groups["released"] * np.exp(-groups["initial_loss"])
    unfished = reportable[:, None] * np.exp(loss / 2 - np.cumsum(loss, axis=1))
    taken = recaptured / np.maximum(unfished, 1e-300)
    at_large = unfished * np.maximum(1 - np.cumsum(taken, axis=1) + taken / 2, 0.05)
    exposure = groups["observed"] * at_large * np.exp(groups["log_effort"])
    mixed = table.mixed if recaptured[table.mixed].any() else np.ones_like(table.mixed)
    count = padded_size(max(table.periods, 48), steps=4)  # effects without data change nothing
    caught, exposed = (
        np.bincount(table.period[mixed], cells[mixed], count) for cells in (recaptured, exposure)
    )
    # Two more recaptures at the overall rate keep thin months near it.
    effects = np.log((caught + 2) / (exposed + 2 * exposed.sum() / caught.sum()))
    informed = effects[exposed > 0]
    unmixed = groups["observed"] * groups["unmixed"]
    if_mixed = np.sum(unmixed * exposure * np.exp(effects[table.period]), axis=1)
    ratio = np.sum(unmixed * recaptured, axis=1) / np.maximum(if_mixed, 1e-300)
    mean = (exposure * np.exp(effects[table.period]))[mixed]
    # The effects have taken up a degree of freedom each.
    scatter = np.sum((recaptured[mixed] - mean) ** 2) * len(mean) / max(len(mean) - len(informed), 1)
    size = 1 / np.clip((scatter - mean.sum()) / (mean @ mean), 1 / POISSON_LIMIT, 1 / PAPERS_DISPERSION)
    parameters = {
        "level": Parameter(np.exp(informed.mean()), link="log"),
        "F_sigma": Parameter(max(1.25 * informed.std(), 0.1), 0.01, 5, "log"),
        "dispersion": Parameter(dispersion or size, 0.01, POISSON_LIMIT, "size", bool(dispersion)),
        "mixing_multiplier": Parameter(
            np.full(len(ratio), multiplier or ratio.clip(0.01, 100)),
            0.01,
            100,
            "log",
            fixed=~unmixed.any(axis=1) | bool(multiplier),
            labels=table.groups,
            index=np.arange(len(ratio)),
        ),
    }
    return parameters, effects


def in_doubt(dispersion: float, recaptured: Floats, expected: Floats) -> bool:
    """Whether the fit is so poor that another optimum is likely.

    Tags that vanish faster than M explains can be put down to a small θ, or to a high F that fishes them out.
    """
    scatter = np.sum((recaptured - expected) ** 2) / np.sum(expected + expected**2 / dispersion)
    return bool(dispersion < 5 or scatter > 2)


def other_starts(
    parameters: dict[str, Parameter], effects: Floats, level_of_M: float
) -> list[dict[str, ArrayLike]]:
    """Constant F at the level that the recaptures suggest, and at levels that would soon fish the tags out."""
    return [
        {
            "level": level,
            "effects": np.full(len(effects), np.log(level)),
            "F_sigma": sigma,
            "dispersion": dispersion,
            "mixing_multiplier": 1.0,
        }
        for level, sigma, dispersion in [
            (np.asarray(parameters["level"].start).item(), 1.0, PAPERS_DISPERSION),
            (level_of_M / 2, 0.3, 1.0),
            (level_of_M, 1.0, 1.0),
            (level_of_M * 2, 0.3, 1.0),
        ]
    ]


def with_papers_dispersion(parameters: dict[str, Parameter]) -> dict[str, Parameter]:
    return parameters | {"dispersion": replace(parameters["dispersion"], start=PAPERS_DISPERSION, fixed=True)}
