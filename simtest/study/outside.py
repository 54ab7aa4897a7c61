"""Replicates that another simulator made, as an operating model that reads them from a folder."""

import inspect
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from statistics import fmean
from typing import Any

from pydantic import Field

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.fit import target_name
from simtest.contracts.numbers import counted
from simtest.contracts.observations import Observations
from simtest.contracts.operating_model import operating_model
from simtest.contracts.settings import Settings, merged
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth
from simtest.files import read_data
from simtest.files.plain_table import read_plain_table
from simtest.files.replicates import ALONE, TRUTH, TrueValues, read_truth, replicates_in, true_values
from simtest.registry import FOLDER
from simtest.study.experiment import Experiment, Scenario

_PLACEHOLDER = re.compile(r"\{(\w+)\}")


class Mean(Settings):
    """A true value that is the mean of finer ones. {name} stands for a part of a label, and * for any text."""

    truth: str
    of: str


class Outside(Settings):
    folder: Path
    replicates: list[str] | None = Field(None, min_length=1)
    truth: Path | None = None
    means: list[Mean] = Field(default_factory=list)
    read: dict[str, Any] = Field(default_factory=dict)


@operating_model
def folder(settings: Outside, streams: Streams) -> tuple[Observations, Truth]:
    """The replicates in a folder, with their true values."""
    names = settings.replicates or replicates_in(settings.folder)
    if streams.replicate >= len(names):
        raise InputError(f"{settings.folder}: holds only {counted(len(names), 'replicate')}")
    name = names[streams.replicate]
    by_quantity: dict[str, dict[str, float]] = {}
    for (quantity, label), value in _truth(settings, name).items():
        by_quantity.setdefault(quantity, {})[label] = value
    return read_data(settings.folder / name, **settings.read), Truth(**by_quantity)


def _truth(settings: Outside, name: str) -> TrueValues:
    given = true_values(settings.folder, name, settings.truth)
    found = dict(given)
    for number, mean in enumerate(settings.means, 1):
        for key, value in _means(mean, given, f"means[{number}]").items():
            if key in found:
                raise InputError(f"means[{number}]: {target_name(*key)} has a true value already")
            found[key] = value
    return found


def _means(mean: Mean, values: TrueValues, place: str) -> TrueValues:
    parts = _PLACEHOLDER.split(mean.of)
    texts, names = parts[::2], parts[1::2]
    for name in {*_PLACEHOLDER.findall(mean.truth)} - {*names}:
        raise InputError(f"{place}: {{{name}}} is in `truth`, but not in `of`")
    pattern = re.compile("([^/]+)".join(re.escape(text).replace(r"\*", ".*") for text in texts))
    groups: dict[str, list[float]] = {}
    for key, value in values.items():
        if match := pattern.fullmatch(target_name(*key)):
            named: dict[str, str] = {}
            if all(
                named.setdefault(name, part) == part for name, part in zip(names, match.groups(), strict=True)
            ):
                groups.setdefault(_filled(mean.truth, named), []).append(value)
    if not groups:
        example = next((key for key in values if mean.of.startswith(f"{key[0]}[")), next(iter(values)))
        raise InputError(f"{place}: no true value is like {mean.of!r}; one is {target_name(*example)!r}")
    keys = (name.removesuffix("]").partition("[")[::2] for name in groups)
    return dict(zip(keys, map(fmean, groups.values()), strict=True))


def _filled(text: str, parts: Mapping[str, str]) -> str:
    return _PLACEHOLDER.sub(lambda found: parts[found[1]], text)


def located(scenario: Scenario, beside: Path, place: str) -> Scenario:
    """The scenario with whole paths and its list of replicates, whose truth and first data are checked.

    With the list in its settings, a run that is resumed cannot take one subfolder for another.
    """
    if scenario.preset != FOLDER:
        return scenario
    given = folder.configure(*scenario.changes)
    assert isinstance(given, Outside)
    valid = list(inspect.signature(read_data).parameters)[1:]
    for key in (key for key in given.read if key not in valid):
        raise InputError(f"{place}read.{key}: unknown setting; {suggest(key, valid)}")
    if not isinstance(given.read.get("drop_bad", False), bool):
        raise InputError(f"{place}read.drop_bad: must be true or false")

    def whole(path: Path | str) -> str:
        here = Path(path).expanduser()
        return (
            (here if here.exists() and not (beside / here).exists() else beside / here).resolve().as_posix()
        )

    files = {
        key: whole(own)
        for key in ("columns", "regions", "merge")
        if isinstance(own := given.read.get(key), str)
    }
    fixed: dict[str, Any] = {"folder": whole(given.folder)} | ({"read": files} if files else {})
    fixed |= {"truth": whole(given.truth)} if given.truth else {}
    try:
        fixed["replicates"] = given.replicates or replicates_in(Path(fixed["folder"]))
        settings = folder.configure(*scenario.changes, fixed)
        assert isinstance(settings, Outside)
        _check(settings, fixed["replicates"])
    except InputError as error:
        raise InputError(f"{place}{'' if str(error).startswith('means[') else 'folder: '}{error}") from None
    return replace(scenario, changes=(*scenario.changes, fixed))


def _check(settings: Outside, names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        raise InputError("`replicates` lists one twice, which would count as two")
    for name in names:
        if not (settings.folder / name).exists():
            raise InputError(f"{settings.folder / name}: no such replicate")
        true_values(settings.folder, name, settings.truth)
    if names == [ALONE]:
        _refuse_stacked(settings.folder)
    elif (shared := settings.truth or settings.folder / TRUTH).is_file() and any(
        scenario for scenario, _ in read_truth(shared)
    ):
        raise InputError(
            f"{shared}: has a column scenario; give each scenario a folder and a table of its own"
        )
    # A run keeps no notes on its data, so those of the first replicate stand for all.
    for note in folder(settings, Streams(0))[0].notes:
        warnings.warn(note, stacklevel=1)


def _refuse_stacked(path: Path) -> None:
    for file in (*path.glob("releases.csv"), *path.glob("recaptures.csv")):
        try:
            column = read_plain_table(file).in_lower_case().cells.get("replicate", ())
        except InputError:  # read_data takes more forms, and has its own say
            continue
        if len(set(column)) > 1:
            raise InputError(
                f"{file}: holds several replicates, which would be pooled; give each a subfolder"
            )


def available(scenarios: Sequence[Scenario]) -> int | None:
    """How many replicates all of these have, or None if they can make any number."""
    return min(
        (
            len(reduce(merged, each.changes, dict[str, Any]())["replicates"])
            for each in scenarios
            if each.preset == FOLDER
        ),
        default=None,
    )


def sized(experiment: Experiment, asked: bool, place: str) -> Experiment:
    """With as many replicates as its folders hold, unless a number was `asked` for."""
    if (most := available(experiment.scenarios)) is None:
        return experiment
    if asked and experiment.replicates > most:
        raise InputError(
            f"{place}replicates: {experiment.replicates:,} were asked for, and a folder holds only {most:,}"
        )
    if not asked and any((available([each]) or most) > most for each in experiment.scenarios):
        warnings.warn(
            f"{place}each scenario is run on {most:,} replicates, as one folder holds no more", stacklevel=1
        )
    return experiment if asked else replace(experiment, replicates=most)
