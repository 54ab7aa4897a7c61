"""A plan as a table of releases, and as settings of the operating model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from simtest.contracts.settings import merged
from simtest.planning.plans import Plan, levels
from simtest.planning.settings import Choices
from simtest.registry import find_operating_model
from simtest.study.experiment import Adjustment, Scenario
from simtest.study.inputs import Doubt, Rows, Uncertain
from simtest.study.paths import within

NOISE_FREE = {"expected": True, "expected_slices": 1, "keep_process_noise": False}


def release_rows(plan: Plan, choices: Choices) -> list[dict[str, Any]]:
    """A row for each release, by date. What is not among the choices is left to the operating model."""
    months, places, sizes, tag_types = levels(choices).values()
    rows = [
        {
            "date": f"{choices.first_year + year}-{months[month]:02d}",
            choices.place: places[place],
            "lengths": sizes[size] and list(choices.sizes[sizes[size]]),
            "tag_type": tag_types[tag_type],
            "double_share": plan.options.double_share if tag_type == 0 else 0.0,
            "count": int(plan.fish[month, place, size, tag_type]),
        }
        for year in range(plan.options.years)
        for month, place, size, tag_type in np.argwhere(plan.fish).tolist()
    ]
    rows.sort(key=lambda row: row["date"])
    return [{key: value for key, value in row.items() if value is not None} for row in rows]


def release_table(plan: Plan, choices: Choices) -> pd.DataFrame:
    table = pd.DataFrame(release_rows(plan, choices))
    if "lengths" in table:
        table[["length_min_cm", "length_max_cm"]] = table.pop("lengths").tolist()
    return table.assign(count=table.pop("count"))


def plan_settings(plan: Plan, choices: Choices) -> dict[str, Any]:
    """The settings that are the same in every state of nature."""
    settings: dict[str, Any] = {"releases": {"plan": release_rows(plan, choices)}}
    if plan.options.follow_up is not None:
        settings["study"] = {"follow_up": plan.options.follow_up}
    if choices.seeding:
        settings["seeding"] = {"fish": dict(zip(choices.seeding, plan.seeded, strict=True))}
    return settings


def readied(state: Scenario, choices: Choices) -> Scenario:
    """The state with what all plans need of it: a fixed start, and no seeded tags that are not paid for."""
    own = find_operating_model(state.preset).configure(*state.changes)
    settings: dict[str, Any] = {}
    if getattr(getattr(own, "study", None), "start", "") is None:
        # The fishery would otherwise start with each plan's first release, and plans would not share its luck.
        settings["study"] = {"start": (start := f"{choices.first_year}-01")}
        # Until a plan replaces them, the model's own releases might lie before that start.
        settings["releases"] = {"plan": [{"date": start, "count": 1}]}
    if unpaid := set(getattr(getattr(own, "seeding", None), "fish", ())) - set(choices.seeding):
        settings["seeding"] = {"fish": dict.fromkeys(sorted(unpaid), 0)}
    return replace(state, changes=(*state.changes, settings))


def carried_out(state: Scenario, plan: Plan, choices: Choices) -> Scenario:
    """The plan in a state that is `readied`. A reward acts on the reporting that each replicate draws."""
    odds = choices.rewards[plan.options.reward].odds
    by_key = (
        {f"reporting.{f}": own for f, own in odds.items()}
        if isinstance(odds, Mapping)
        else {"reporting": odds}
    )
    return replace(
        state,
        changes=(*state.changes, _restated(state, odds), plan_settings(plan, choices)),
        adjustments=tuple(Adjustment(key, odds=own) for key, own in by_key.items() if own != 1),
    )


def stated_rows(state: Scenario, table: str) -> list[dict[str, Any]]:
    """The rows of a table that the simulated data state to an estimator, as an assessment's files do."""
    own = ({k: v for k, v in change.items() if within(k, "observation")} for change in state.changes)
    stated = reduce(merged, own, dict[str, Any]()).get("observation", {}).get("stated", {})
    return list(stated.get(table, ()))


def _restated(state: Scenario, odds: float | Mapping[str, float]) -> dict[str, Any]:
    """Stated rates of reporting are assumed by the analysis, and so follow a reward with their priors and bound."""
    if odds == 1 or not (rates := stated_rows(state, "reporting_rates")):
        return {}

    def raised(row: Mapping[str, Any], columns: Sequence[str], factor: float) -> dict[str, Any]:
        return {**row, **{key: Adjustment(key, odds=factor).of(row[key]) for key in columns if key in row}}

    factors = [odds.get(str(row.get("fleet")), 1.0) if isinstance(odds, Mapping) else odds for row in rates]
    tables = {
        "reporting_rates": [
            raised(row, ["reporting", "prior_mean"], own) for row, own in zip(rates, factors, strict=True)
        ],
        "stated": [
            raised(row, ["value"], max(factors)) if row.get("name") == "highest_reporting" else row
            for row in stated_rows(state, "stated")
        ],
    }
    return {"observation": {"stated": tables}}


def at_medians(scenario: Scenario) -> Scenario:
    relative = scenario.uncertain.relative
    medians = (
        Doubt(key, Rows(table={key: [value]}, relative=key in relative))
        for key, value in scenario.uncertain.medians().items()
    )
    return replace(scenario, uncertain=Uncertain(tuple(medians)))


def without_noise(scenario: Scenario) -> Scenario:
    """With each uncertain input at its median, and expected data if the operating model has them."""
    takes = find_operating_model(scenario.preset).settings.model_fields
    expected = {key: value for key, value in NOISE_FREE.items() if key in takes}
    return replace(at_medians(scenario), changes=(*scenario.changes, expected))
