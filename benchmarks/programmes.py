"""Tagging programmes of any size, in two kinds. Up to 12 groups go out a quarter apart, and more go two a month."""

import numpy as np
import pandas as pd

import simtest

KINDS = ("preset", "noisy")
FISH = 300  # in a group
MONTHS = 18  # of follow-up
START, OTHER_LOSS = np.exp(-0.105) * 0.91, 0.15 + 0.023  # the defaults of attrition, per month


def programme(kind: str, groups: int, replicate: int = 0) -> simtest.Observations:
    return {"preset": preset, "noisy": noisy}[kind](groups, replicate)


def preset(groups: int, replicate: int = 0, regions: int = 2) -> simtest.Observations:
    """From the skipjack operating model. A large programme has a group in each region in each month."""
    settings = {"releases.double_share": 0, "releases.number": FISH * groups, "releases.events": groups}
    if groups > 12:
        settings |= {
            "releases.events": groups // regions,
            "releases.months_between": 1,
            "regions": {f"r{k}": {"share": 1} for k in range(regions)},
            "movement.rate": 1.0,
        }
    return simtest.simulate("skipjack", settings, replicate=replicate)[0]


def noisy(groups: int, replicate: int = 0) -> simtest.Observations:
    """Log F varies by month with an SD of 0.6, and counts are negative binomial with a size of 15."""
    rng = np.random.default_rng([groups, replicate])
    freed = 3 * np.arange(groups) if groups <= 12 else np.arange(groups) // 2
    month = freed[:, None] + np.arange(MONTHS)
    F = (0.03 * rng.lognormal(0, 0.6, month.max() + 1))[month]
    F[:, 0] *= rng.lognormal(0, 0.5, groups)
    Z = F + OTHER_LOSS
    mean = 1000 * START * np.exp(Z - np.cumsum(Z, axis=1)) * F / Z * -np.expm1(-Z)
    count = rng.negative_binomial(15, 15 / (15 + mean))
    dates = (np.datetime64("1970-01") + np.arange(month.max() + 1)).astype(str)
    names = np.array([f"g{k:04}" for k in range(groups)])
    group, lag = np.nonzero(count)
    return simtest.Observations(
        releases=pd.DataFrame({"group": names, "date": dates[freed], "count": 1000}),
        recaptures=pd.DataFrame(
            {"group": names[group], "date": dates[month[group, lag]], "count": count[group, lag]}
        ),
        end=dates[-1],
    )
