"""`simtest.simulate`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.observations import Observations
from simtest.contracts.operating_model import OperatingModel
from simtest.contracts.settings import Settings, leaves
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth
from simtest.files.setting_files import with_files
from simtest.registry import Reference, find_operating_model, reference
from simtest.study.draws import Drawing
from simtest.study.experiment import Scenario
from simtest.study.loading import load_scenarios
from simtest.study.paths import overlap


@dataclass(frozen=True)
class Simulation:
    """One replicate, ready to run. `scenario` is named if the study has several, and `drawn` has its draws."""

    model: OperatingModel
    settings: Settings
    seed: int
    replicate: int
    scenario: str = ""
    drawn: Mapping[str, float] = field(default_factory=dict)

    @property
    def streams(self) -> Streams:
        return Streams(self.seed, self.replicate)


def simulate(
    preset: Reference | PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    replicate: int = 0,
    scenario: str | int | None = None,
) -> tuple[Observations, Truth]:
    """One replicate of an operating model: `simulate("skipjack", {"reporting.purse_seine": 0.5})`.

    `preset` may be a study's TOML file, and the data are then those of that replicate in its run. `scenario`
    is a name or a number from 0, and by default the first. `seed` is by default the study's, or else 1.
    """
    found = prepared(preset, settings or {}, seed, replicate, scenario)
    return found.model(found.settings, found.streams)


def prepared(
    preset: Reference | PathLike[str],
    changes: Mapping[str, Any],
    seed: int | None,
    replicate: int,
    scenario: str | int | None,
) -> Simulation:
    if (seed or 0) < 0 or replicate < 0:
        raise InputError("seed and replicate cannot be negative")
    (chosen,), seed, among = asked_for(preset, changes, seed, scenario, every=False)
    drawing = Drawing(chosen)
    drawn = drawing.values(seed, replicate)
    return Simulation(
        drawing.model, drawing.settings(drawn), seed, replicate, chosen.name * (among > 1), drawn
    )


def asked_for(
    preset: Reference | PathLike[str],
    changes: Mapping[str, Any],
    seed: int | None,
    scenario: str | int | None,
    every: bool,
) -> tuple[list[Scenario], int, int]:
    """The named scenario, or else the first or `every` one, with the changes; the seed; and how many there are."""
    changes = with_files(changes, Path())
    if not isinstance(preset, PathLike) and not (
        isinstance(preset, str) and preset.lower().endswith(".toml")
    ):
        if scenario is not None:
            raise InputError("only a study's TOML file has scenarios")
        find_operating_model(preset).changed(changes)
        return [Scenario("base", reference(preset), (changes,))], 1 if seed is None else seed, 1
    scenarios, own_seed = load_scenarios(preset)
    chosen = scenarios if every and scenario is None else [_named(scenarios, scenario)]
    for key, _ in leaves(changes):
        if any(overlap(key, drawn) for drawn in chosen[0].uncertain.inputs):
            raise InputError(f"{key}: {preset} draws this under [uncertain]; change it there")
    chosen = [replace(each, changes=(*each.changes, changes)) for each in chosen]
    for drawing in map(Drawing, chosen if changes else ()):
        for key, cause in drawing.model.in_vain(drawing.own, changes).items():
            raise InputError(f"{key}: {cause}")
    return chosen, own_seed if seed is None else seed, len(scenarios)


def _named(scenarios: list[Scenario], asked: str | int | None) -> Scenario:
    by_name = {str(number): each for number, each in enumerate(scenarios)}
    by_name |= {each.name: each for each in scenarios}
    if asked is not None and str(asked) not in by_name:
        names = [each.name for each in scenarios]
        raise InputError(f"scenario {asked}: none has this name or number; {suggest(asked, names)}")
    return scenarios[0] if asked is None else by_name[str(asked)]
