"""An experiment: scenarios, the estimators to try on them, and how many replicates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.quantities import QUANTITIES
from simtest.fitting.chain import TRUTH, Step, make_step, ordered
from simtest.registry import Reference, find_estimator
from simtest.study.inputs import Uncertain

DEFAULT_TIMEOUT = 600.0
LIMITS = {"scenarios": 10_000, "replicates": 10_000_000, "fits": 1_000_000_000}
CASE = "case"  # the factor that holds the names of [[scenarios]]


@dataclass(frozen=True)
class Adjustment:
    """A multiplier on the number at `key`, or on its odds; or on each number of a table or list there."""

    key: str
    times: float = 1.0
    odds: float = 1.0

    def of(self, number: float) -> float:
        if self.odds != 1:
            number = self.odds * number / (1 - number + self.odds * number)
        return self.times * number


@dataclass(frozen=True)
class Scenario:
    """An operating model, with tables of changes that are laid over its own values in turn.

    Then come each replicate's draws of what is `uncertain`, and last the `adjustments`.
    """

    name: str
    preset: Reference
    changes: Sequence[Mapping[str, Any]] = ()
    factors: Mapping[str, Any] = field(default_factory=dict)
    uncertain: Uncertain = field(default_factory=Uncertain)
    adjustments: Sequence[Adjustment] = ()


@dataclass(frozen=True)
class Method:
    """An estimator with its settings. `keep` lists the quantities to record, and `only` the scenarios."""

    label: str
    use: Reference
    settings: Mapping[str, Any] = field(default_factory=dict)
    keep: Sequence[str] | None = None
    only: Sequence[str] | None = None
    place: str = ""

    def applies_to(self, scenario: Scenario) -> bool:
        return self.only is None or scenario.name in self.only or scenario.factors.get(CASE) in self.only

    def keeps(self, quantity: str) -> bool:
        return self.keep is None or quantity in self.keep

    def step(self) -> Step:
        try:
            estimator = find_estimator(self.use)
        except InputError as error:
            raise InputError(f"{self.place}use: {error}") from None
        return make_step(self.label, estimator, self.settings, self.place)


@dataclass(frozen=True)
class Experiment:
    """What to run. `load_experiment` builds one from a file; one that is built in code needs `check`."""

    name: str
    scenarios: Sequence[Scenario]
    methods: Sequence[Method]
    replicates: int = 100
    seed: int = 1
    timeout: float = DEFAULT_TIMEOUT
    description: str = ""

    def methods_in(self, scenario: Scenario) -> list[Method]:
        return [method for method in self.methods if method.applies_to(scenario)]

    def check_size(self, replicates: int, place: str) -> None:
        refuse_beyond("replicates", replicates, place)
        fits = sum(len(self.methods_in(scenario)) for scenario in self.scenarios)
        refuse_beyond("fits", fits * replicates, place)

    def check(self, place: str = "") -> None:
        """Refuse estimators that could not run, or whose results could not be told apart."""
        refuse_beyond("scenarios", len(self.scenarios), f"{place}scenarios")
        self.check_size(self.replicates, f"{place}replicates")
        names: set[str] = set()
        for scenario in self.scenarios:
            if scenario.name in names:
                raise InputError(f"{place}two scenarios are both {scenario.name!r}")
            names.add(scenario.name)
        cases = [scenario.factors.get(CASE, scenario.name) for scenario in self.scenarios]
        steps: dict[str, Step] = {}
        for method in self.methods:
            if method.label in steps or method.label == TRUTH:
                raise InputError(
                    f"{method.place}label: {method.label!r} is taken; give it a label of its own"
                )
            steps[method.label] = method.step()
            gives = steps[method.label].estimator.gives or QUANTITIES
            for name in (name for name in method.keep or () if name not in gives):
                raise InputError(f"{method.place}keep: it does not give {name!r}; {suggest(name, gives)}")
            for name in (name for name in method.only or () if name not in names and name not in cases):
                raise InputError(f"{method.place}only: no scenario is named {name!r}; {suggest(name, cases)}")
        ordered(list(steps.values()))
        for scenario in self.scenarios:
            _check_links([steps[method.label] for method in self.methods_in(scenario)], scenario, place)


def refuse_beyond(what: str, size: int, place: str) -> None:
    if size > LIMITS[what]:
        raise InputError(f"{place}: {size:,} {what} were asked for, and the limit is {LIMITS[what]:,}")


def _check_links(steps: Sequence[Step], scenario: Scenario, place: str) -> None:
    if not steps:
        raise InputError(f"{place}estimators: `only` leaves none for scenario {scenario.name!r}")
    present = {TRUTH, *(step.label for step in steps)}
    for step in steps:
        for key, link in step.links.items():
            if link.source not in present:
                raise InputError(
                    f"{step.place}{key}: `only` leaves {link.source!r} out of scenario {scenario.name!r}"
                )
