"""What a few simulations tell before the search: the returns to be paid for, and where fish and catch are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.contracts.observations import Observations
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth
from simtest.planning.plans import Floats, Options, Plan, levels
from simtest.planning.releases import at_medians, carried_out, without_noise
from simtest.planning.settings import Choices
from simtest.registry import find_operating_model
from simtest.study.draws import settings_in
from simtest.study.experiment import Scenario

PILOT_FISH = 2000
REPLICATES = 3  # over all states
MOST_TRIES = 50  # for those in which not every cruise fails


def fullest(choices: Choices, reward: str, fish: int = PILOT_FISH, seeded: int = 1) -> Plan:
    """A plan with fish in every cell and the most of every option, whatever it costs."""
    options = Options(
        max(choices.years), max(choices.follow_up, default=None), max(choices.double_share), reward
    )
    shape = tuple(map(len, levels(choices).values()))
    each = -(-fish // (options.years * int(np.prod(shape))))
    return Plan(np.full(shape, each, dtype=np.int64), (seeded,) * len(choices.seeding), options)


def _simulated(scenario: Scenario, replicate: int = 0) -> tuple[Observations, Truth]:
    return find_operating_model(scenario.preset)(settings_in(scenario), Streams(0, replicate))


def return_rates(states: Sequence[Scenario], choices: Choices) -> dict[str, Floats]:
    """The share of fish returned under each reward, by place, size and tag type, for the cost of rewards.

    So that the budget holds, it is that of the state with the most returns, the longest follow-up and the most
    double tags.
    """
    shape = tuple(map(len, levels(choices).values()))
    rates = {name: np.zeros(shape[1:]) for name in choices.rewards}
    each = -(-REPLICATES // len(states))
    for name in (name for name, reward in choices.rewards.items() if reward.paid):
        whole = fullest(choices, name, PILOT_FISH * int(np.prod(shape[1:])) // each, seeded=0)
        for cell in np.ndindex(shape[1:]):
            fish = np.zeros_like(whole.fish)
            fish[:, *cell] = whole.fish[:, *cell]
            scenarios = (
                at_medians(carried_out(state, replace(whole, fish=fish), choices)) for state in states
            )
            rates[name][cell] = max(_returned(own, k * each, each) for k, own in enumerate(scenarios))
    return rates


def _returned(scenario: Scenario, first: int, replicates: int) -> float:
    shares: list[float] = []
    for replicate in range(first, first + MOST_TRIES):
        data = _simulated(scenario, replicate)[0]
        if "recaptures" not in data or len(shares) == replicates:
            break
        if released := data.releases["count"].sum():
            shares.append(data.recaptures["count"].sum() / released)
    return float(np.mean(shares or [0]))


def place_weights(
    states: Sequence[Scenario], weights: Floats, choices: Choices
) -> tuple[Floats | None, Floats | None]:
    """Each place's share of the stock and of the catch, without noise; None where the model does not say."""
    plan = fullest(choices, next(iter(choices.rewards)))
    found = []
    for state in states:
        scenario = without_noise(carried_out(state, plan, choices))
        data, truth = _simulated(scenario)
        found.append(_by_site(data, scenario, choices) if choices.sites else _by_region(data, truth, choices))
    amounts = np.array(found)
    total = amounts.sum(axis=2, keepdims=True)
    stock, catch = np.tensordot(weights, amounts / np.where(total > 0, total, np.nan), 1)
    return (None if np.isnan(stock).any() else stock), (None if np.isnan(catch).any() else catch)


def _fishing(data: Observations, tables: Sequence[str], columns: set[str], year: int) -> pd.DataFrame | None:
    for table in (data[name] for name in tables if name in data):
        if {"date", "catch_t", *columns} <= set(table):
            return table[table["date"].dt.year >= year]
    return None


def _by_region(data: Observations, truth: Truth, choices: Choices) -> Floats:
    labels = [f"{region}/{choices.first_year}" for region in choices.regions]
    sizes = [[truth.get(quantity, label) for label in labels] for quantity in ("abundance", "biomass")]
    table = _fishing(data, ["landings", "catch_effort"], {"region"}, choices.first_year)
    catch = [0 if table is None else table["catch_t"][table["region"] == r].sum() for r in choices.regions]
    return np.array([sizes[int(np.isnan(sizes[0]).any())], catch])


def _by_site(data: Observations, scenario: Scenario, choices: Choices) -> Floats:
    """A site stands for the cells that are nearest to it, and catch per effort for the density of fish."""
    table = _fishing(data, ["catch_effort"], {"lon", "lat", "effort"}, choices.first_year)
    sites = getattr(getattr(settings_in(scenario), "releases", None), "sites", None)
    if table is None or not sites:
        return np.zeros((2, len(choices.sites)))
    cells = table.groupby(["lon", "lat"], as_index=False)[["catch_t", "effort"]].sum().query("effort > 0")
    lon, lat = np.radians(cells[["lon", "lat"]].to_numpy().T)
    site_lon, site_lat = np.radians([(sites[name].lon, sites[name].lat) for name in choices.sites]).T[
        ..., None
    ]
    nearest = (
        np.sin(lat) * np.sin(site_lat) + np.cos(lat) * np.cos(site_lat) * np.cos(lon - site_lon)
    ).argmax(0)
    amounts = cells["catch_t"] / cells["effort"] * np.cos(lat), cells["catch_t"]
    return np.array([np.bincount(nearest, own, len(choices.sites)) for own in amounts])
