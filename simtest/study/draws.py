"""The settings of one replicate: a scenario's own, then its draws, then its adjustments."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

from simtest.contracts.errors import InputError
from simtest.contracts.settings import Settings, merged
from simtest.registry import find_operating_model
from simtest.study.experiment import Adjustment, Scenario
from simtest.study.paths import Path, assigned, numbers_at, path_of, value_at

__all__ = ["Adjustment", "Drawing", "settings_in"]

NOT_WHOLE = "valid integer"  # in pydantic's refusal of a fraction
_MARK = "@."


class Drawing:
    """A scenario, ready to give settings for any values of its inputs. Its refusals start with a key."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.model = scenario, find_operating_model(scenario.preset)
        self.own = self.model.configure(*scenario.changes)
        self._relative = scenario.uncertain.relative

    @cached_property
    def _given(self) -> dict[str, Any]:
        return reduce(merged, self.scenario.changes, dict(self.model.values))

    def values(self, seed: int, replicate: int) -> dict[str, float]:
        draws = self.scenario.uncertain.draws(seed, range(replicate, replicate + 1))
        return {key: float(own[0]) for key, own in draws.items()}

    def settings(self, values: Mapping[str, float]) -> Settings:
        numbers: dict[Path, float] = {}
        for key, value in values.items():
            with _about(key):
                if key in self._relative:
                    numbers |= {path: own * value for path, own in numbers_at(self.own, path_of(key))}
                elif isinstance(own := value_at(self.own, path_of(key)), bool | str):
                    raise InputError(f"only numbers can be drawn, and this is {own!r}; use [vary]")
                else:
                    numbers[path_of(key)] = int(value) if type(own) is int and value % 1 == 0 else value
        given, settings = self._with(self._given, self.own, numbers)
        numbers = {}
        for adjustment in self.scenario.adjustments:
            with _about(adjustment.key):
                for path, own in numbers_at(settings, path_of(adjustment.key)):
                    numbers[path] = adjustment.of(numbers.get(path, own))
        return self._with(given, settings, numbers)[1]

    def refusal(self, key: str, value: float | str) -> str:
        """What the operating model has against this one value, or ""."""
        try:
            replace(self.model, values=assigned(self._given, self.own, {path_of(key): value})).configure()
        except InputError as error:
            return str(error)
        return ""

    def _with(self, given: Any, checked: Settings, numbers: Mapping[Path, float]) -> tuple[Any, Settings]:
        if not numbers:
            return given, checked
        changed = assigned(given, checked, numbers)
        try:
            return changed, replace(self.model, values=changed).configure(place=_MARK)
        except InputError as error:
            message = str(error).removeprefix(_MARK).removeprefix("@: ")
        # A multiple of a number of fish is rounded.
        path = path_of(message.partition(": ")[0])
        if NOT_WHOLE in message and numbers.get(path, 0) % 1:
            return self._with(given, checked, {**numbers, path: round(numbers[path])})
        raise InputError(message)


@contextmanager
def _about(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def settings_in(scenario: Scenario, seed: int | None = None, replicate: int = 0) -> Settings:
    """The checked settings of one replicate; without a seed, with each input at its median."""
    drawing = Drawing(scenario)
    return drawing.settings(scenario.uncertain.medians() if seed is None else drawing.values(seed, replicate))
