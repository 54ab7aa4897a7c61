"""Give scenarios their [uncertain] inputs, and refuse beforehand the draws that an operating model would."""

import re
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from simtest.contracts.errors import InputError
from simtest.contracts.settings import leaves, merged
from simtest.files.setting_files import with_files
from simtest.study.doubts import entries, read_uncertain, texts_with_units
from simtest.study.draws import NOT_WHOLE, Drawing
from simtest.study.experiment import CASE, Scenario
from simtest.study.inputs import Doubt, Rows, Uncertain
from simtest.study.paths import overlap

__all__ = ["check_draws", "read_uncertain", "with_doubt"]

END = 1e-9  # stands for the end of a range, which a setting may itself exclude
MOST_TRIED = 2_000  # replicates of all scenarios, beside those with extreme draws
TRYING_SECONDS = 2.0  # the settings of an assessment's stock are slow to check
CHUNK = 100_000
Table = Mapping[str, Any]


def with_doubt(
    scenarios: Sequence[Scenario],
    table: Table,
    folder: Path,
    place: str,
    cases: Sequence[Table] = (),
    word: str = "scenarios",
) -> list[Scenario]:
    """The scenarios of a file in `folder`, with its [uncertain]. `cases` are its tables under [[`word`]]."""
    if not (uncertain := read_uncertain(table, folder, place)):
        return list(scenarios)
    _refuse_clashes(uncertain, scenarios, [with_files(case, folder) for case in cases], place, word)
    drawings = [Drawing(replace(scenario, uncertain=uncertain)) for scenario in scenarios]
    first = drawings[0]
    _refuse(first, uncertain.medians(), place, "", drawings)
    uncertain = Uncertain(tuple(replace(doubt, whole=_whole(first, doubt)) for doubt in uncertain.doubts))
    medians = uncertain.medians()
    for drawing in drawings:
        _refuse(drawing, medians, place, "", drawings)
    for values, what in _ends(uncertain):
        _refuse(first, medians | values, place, what, drawings)
    for name, entry in entries(table, place):
        for key, own in entries(entry["together"], place) if "together" in entry else [(name, entry)]:
            if key in medians:
                _check_units(first, key, own, place)
    idle = [drawing.model.in_vain(drawing.own, medians) for drawing in drawings]
    for key in (key for key in medians if all(key in causes for causes in idle)):
        warnings.warn(f"{place}uncertain.{key}: {idle[0][key]}", stacklevel=1)
    return [replace(scenario, uncertain=uncertain) for scenario in scenarios]


def check_draws(scenarios: Sequence[Scenario], seed: int, replicates: int, place: str = "") -> None:
    """Try each input's lowest and highest draw in every scenario, and as many other replicates as is quick.

    Those others find the draws that are refused only together, such as ages out of order.
    """
    drawings = [Drawing(scenario) for scenario in scenarios if scenario.uncertain]
    extremes: dict[int, set[int]] = {}

    def try_out(drawing: Drawing, replicate: int) -> None:
        _refuse(
            drawing,
            drawing.values(seed, replicate),
            place,
            f"replicate {replicate} would draw this",
            drawings,
        )

    for drawing in drawings:
        if id(uncertain := drawing.scenario.uncertain) not in extremes:
            extremes[id(uncertain)] = _extremes(uncertain, seed, replicates)
        for replicate in sorted(extremes[id(uncertain)]):
            try_out(drawing, replicate)
    stop = time.process_time() + TRYING_SECONDS
    for replicate, drawing in islice(product(range(min(replicates, MOST_TRIED)), drawings), MOST_TRIED):
        if time.process_time() > stop:
            break
        try_out(drawing, replicate)


def _extremes(uncertain: Uncertain, seed: int, replicates: int) -> set[int]:
    best: dict[tuple[str, int], tuple[float, int]] = {}
    for start in range(0, replicates, CHUNK):
        for doubt in uncertain.doubts:
            for key, values in doubt.draws(seed, range(start, min(start + CHUNK, replicates))).items():
                for sign in (-1, 1):
                    at = int((sign * values).argmax())
                    found = float(sign * values[at]), start + at
                    best[key, sign] = max(best.get((key, sign), found), found)
    return {replicate for _, replicate in best.values()}


def _ends(uncertain: Uncertain) -> Iterator[tuple[dict[str, float], str]]:
    """Values that some replicate would come near, however few are run at first."""
    for doubt in uncertain.doubts:
        if isinstance(doubt.source, Rows):
            columns = doubt.source.table
            for row in sorted({int(end(own)) for own in columns.values() for end in (np.argmin, np.argmax)}):
                yield {key: own[row] for key, own in columns.items()}, f"it is in row {row + 1} of the table"
        elif len(doubt.inputs) == 1 and doubt.distributions[doubt.inputs[0]].is_bounded:
            for chance in (END, 1 - END):
                yield doubt.quantiles(chance), "its distribution reaches that far"


def _refuse(
    drawing: Drawing, values: Mapping[str, float], place: str, what: str, among: Sequence[Drawing]
) -> None:
    try:
        drawing.settings(values)
    except InputError as error:
        key, _, cause = str(error).partition(": ")
        where = f" (in scenario {drawing.scenario.name!r})" if len(among) > 1 else ""
        if any(overlap(key, drawn) for drawn in values):
            message = f"{place}uncertain.{key}: {cause}{where}"
        else:
            shown = ", ".join(f"{name} = {value:.6g}" for name, value in list(values.items())[:8])
            message = f"{place}uncertain: with {shown}, the operating model refuses {error}{where}"
        if what:
            message += (
                f"; {what}. No draw is clipped: narrow the distribution, or add within = [lowest, highest]"
            )
        elif "valid list" in cause or "valid tuple" in cause or "valid dictionary" in cause:
            message += "; name one of its numbers, or add relative = true to multiply them all"
        raise InputError(message) from None


def _whole(drawing: Drawing, doubt: Doubt) -> tuple[str, ...]:
    """The inputs that the operating model takes only as whole numbers."""
    relative = drawing.scenario.uncertain.relative
    return tuple(
        key for key in doubt.inputs if key not in relative and NOT_WHOLE in drawing.refusal(key, 1.5)
    )


def _check_units(drawing: Drawing, key: str, entry: Table, place: str) -> None:
    """Text such as "45 cm" was converted without knowing the setting, which has to read that unit too."""
    for text in texts_with_units(entry):
        unit = text.strip().lstrip("+-0123456789.eE").strip()
        if unit not in ("", "%") and (
            entry.get("relative")
            or re.search("expected a number|must be a valid", drawing.refusal(key, text))
        ):
            raise InputError(f"{place}uncertain.{key}: {text!r} is not in a unit that this takes")


def _refuse_clashes(
    uncertain: Uncertain, scenarios: Sequence[Scenario], cases: Sequence[Table], place: str, word: str
) -> None:
    owners = [(f"vary.{key}", key) for key in scenarios[0].factors if key != CASE]
    for number, case in enumerate(cases, 1):
        changes = merged({}, {key: value for key, value in case.items() if key not in ("name", "weight")})
        owners += [(f"{word}[{number}].{key}", key) for key, value in leaves(changes) if value != {}]
    for drawn in (key for key in uncertain.inputs if key not in uncertain.relative):
        for where in (where for where, key in owners if overlap(key, drawn)):
            raise InputError(
                f"{place}{where}: [uncertain] draws {drawn} for all {word} alike, which would overwrite this. "
                "Keep one of the two, or add relative = true there, so that the draw multiplies this value"
            )
