"""Small worlds and quick analyses, whose best designs are known. Tests name them as toys.py:function."""

import numpy as np
import pandas as pd

import simtest
from simtest import Estimate, Fit


class Strata(simtest.Settings):
    """Each fish gives one number: its region's mean, with that region's noise."""

    releases: dict = {}  # noqa: RUF012
    sd: dict[str, float] = {"a": 1.0, "b": 2.0, "c": 8.0}  # noqa: RUF012
    mean: dict[str, float] = {"a": 10.0, "b": 10.0, "c": 10.0}  # noqa: RUF012
    bias: float = 0.0
    later: float = 1.0


def strata(settings: Strata, streams):
    plan = settings.releases["plan"]
    count = np.array([row["count"] for row in plan], dtype=float)
    regions = [row["region"] for row in plan]
    mean = np.array([settings.mean[region] for region in regions])
    noise = np.array(
        [streams[row["date"] + row["region"]].normal(0, settings.sd[row["region"]], 2) for row in plan]
    ).T
    first, second = mean * (1 + settings.bias) * np.array([[1], [settings.later]]) + noise / np.sqrt(count)
    table = pd.DataFrame({"region": regions, "count": count, "first": first, "second": second})
    true = np.mean(list(settings.mean.values()))
    data = simtest.Observations._trusted({"releases": table}, None)
    return data, simtest.Truth(M={"": true, "later": true * settings.later})


def stratified(data):
    """The mean of the three regions' means. It fails unless all were sampled."""
    region, count = (data.releases[name].to_numpy() for name in ("region", "count"))
    if len(set(region)) < 3:
        return Fit(status="no_data", message="a region has no fish")
    weight = count / np.array([count[region == name].sum() for name in region]) / 3
    return Fit(
        [
            Estimate("M", weight @ data.releases[c].to_numpy(), label=k)
            for c, k in [("first", ""), ("second", "later")]
        ]
    )


def seldom_wild(data):
    """As `stratified`, but ten times too high when region a's mean is in the top fortieth of its spread."""
    own = data.releases.query("region == 'a'").iloc[0]
    wild = (own["first"] - 10) * np.sqrt(own["count"]) > 1.96
    return Fit([Estimate("M", 100.0)]) if wild else stratified(data)


def pooled(data):
    """The mean over fish: most precise from one quiet region, and then wrong if the regions differ."""
    return Fit(
        [
            Estimate(
                "M", np.average(data.releases["first"].to_numpy(), weights=data.releases["count"].to_numpy())
            )
        ]
    )


def return_rate(data, reporting=0.91):
    """F from the share of skipjack tags returned, all of which are taken to have died by the end."""
    share = data.recaptures["count"].sum() / data.releases["count"].sum() / (0.9 * reporting)
    return Fit([Estimate("F_mean", (1.8 + 0.276) * share / (1 - share))])


class Crossed(simtest.Settings):
    releases: dict = {}  # noqa: RUF012
    expected: bool = False


def crossed(settings: Crossed, streams):
    """Small fish tell much only in region a, and large ones only in b."""
    table = pd.DataFrame(settings.releases["plan"])
    table["small"] = table.pop("lengths").str[0] < 55
    table["se"] = np.where(table["small"] == (table["region"] == "a"), 2, 8) / np.sqrt(table["count"])
    noise = [streams[f"{row.region} {row.small}"].normal() for row in table.itertuples()]
    table["value"] = 10 + table["se"] * noise * (not settings.expected)
    return simtest.Observations._trusted({"releases": table}, None), simtest.Truth(M=10.0)


def weighted(data):
    """The mean of the two sizes' means, in which each release counts by its precision."""
    small, se, value = (data.releases[name].to_numpy() for name in ("small", "se", "value"))
    if len(set(small)) < 2:
        return Fit(status="no_data", message="a size has no fish")
    weight = se**-2 / np.array([np.sum(se[small == own] ** -2) for own in small]) / 2
    return Fit([Estimate("M", weight @ value, np.linalg.norm(weight * se))])
