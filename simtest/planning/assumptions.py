"""What the analysis assumes, and how that follows the plan."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from simtest.contracts.errors import InputError
from simtest.contracts.settings import merged
from simtest.fitting.chain import TRUTH
from simtest.planning.problem import Problem
from simtest.planning.releases import stated_rows
from simtest.study.experiment import Adjustment, Method

RATES = {
    "reporting": ("reporting",),
    "natural mortality": ("M",),
    "tag loss": ("retention", "shedding_rate", "tagging_survival", "tagging_mortality"),
}


def analysis_for(problem: Problem, reward: str, known: Sequence[str] = ()) -> list[Method]:
    """The analysis of a plan with this reward, whose answer is given the true values of the `known` settings.

    Whoever pays for a reward expects it to raise reporting, and would assume the raised rates.
    """
    given = problem.file.choices.rewards[reward].odds
    odds = {fleet: given.get(fleet, 1.0) if isinstance(given, Mapping) else given for fleet in problem.fleets}
    # Where the data state the rates, an estimator takes those in place of its default.
    defaults = not stated_rows(problem.states[0], "reporting_rates")
    methods = [_rewarded(method, odds, defaults) for method in problem.methods]
    return [
        replace(method, settings=merged({}, method.settings) | dict.fromkeys(known, TRUTH))
        if known and method.label == problem.answer
        else method
        for method in methods
    ]


def taken_as_known(method: Method, quantities: Sequence[str]) -> dict[str, Any]:
    """The settings that stand for these quantities and that have a value, a link or a default."""
    given, found = merged({}, method.settings), {}
    for name, field in method.step().estimator.settings.model_fields.items():
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        value = given.get(name, None if field.is_required() else field.get_default(call_default_factory=True))
        if (extra.get("quantity") or name) in quantities and value not in (None, {}, TRUTH):
            found[name] = value
    return found


def _rewarded(method: Method, odds: Mapping[str, float], defaults: bool) -> Method:
    if set(odds.values()) <= {1.0}:
        return method
    try:
        (by_fleet := _raised_in(method, odds, defaults)).step()
    except InputError:  # it takes one rate for all fleets
        mean = math.prod(odds.values()) ** (1 / len(odds))
        return _raised_in(method, dict.fromkeys(odds, mean), defaults)
    return by_fleet


def _raised_in(method: Method, odds: Mapping[str, float], defaults: bool) -> Method:
    settings, checked = merged({}, method.settings), method.step().settings
    for name, value in taken_as_known(method, ["reporting"]).items():
        if name not in settings and not defaults:
            continue
        if not (isinstance(value, Mapping) and "from" in value):
            settings[name] = raised(value if checked is None else getattr(checked, name), odds)
        elif value.get("otherwise") is not None:
            settings[name] = {**value, "otherwise": raised(value["otherwise"], odds)}
    return replace(method, settings=settings)


def raised(rates: Any, odds: Mapping[str, float]) -> Any:
    """Assumed rates of reporting, with each fleet's odds multiplied.

    They are one rate, or a table by fleet, fleet/kind, or a kind such as a tag type that holds for all fleets.
    """
    alike = len(set(odds.values())) == 1
    if not isinstance(rates, Mapping):
        by_fleet = {fleet: _times(rates, factor) for fleet, factor in odds.items()}
        return next(iter(by_fleet.values())) if alike else by_fleet
    general: dict[str, float] = {}
    own = {}
    for key, rate in rates.items():
        if (fleet := key.partition("/")[0]) in odds:
            own[key] = _times(rate, odds[fleet])
        elif alike:
            own[key] = _times(rate, next(iter(odds.values())))
        else:
            left = (fleet for fleet in odds if fleet not in rates)
            general |= {f"{fleet}/{key}" if key else fleet: _times(rate, odds[fleet]) for fleet in left}
    return general | own


def _times(rate: float | str, odds: float) -> float:
    share = float(rate.strip(" %")) / (100 if "%" in rate else 1) if isinstance(rate, str) else rate
    return Adjustment("", odds=odds).of(share)
