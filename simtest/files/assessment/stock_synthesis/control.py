"""A control file: movement and growth at its top, and tag loss and reporting near its end."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simtest.files.assessment.stock_synthesis.fishing import Model
from simtest.files.assessment.stock_synthesis.growth import Growth
from simtest.files.assessment.stream import Floats, Stream

# A parameter's line has its bounds, value, prior, phase and seven more numbers.
_WIDTH, _VALUE, _PRIOR, _PHASE = 14, 2, 3, 6
_AS_BEFORE = -1000
_CUSTOM = re.compile(r"TG.custom", re.IGNORECASE)
_ELSEWHERE = "the file is damaged here, or belongs to another assessment and must be moved away"


@dataclass(frozen=True)
class TagValues:
    """Logits by group, and for each fishing fleet `logit`, `decay`, `prior`, `sd`, `shared` and `estimated`."""

    initial_loss: Floats
    chronic_loss: Floats
    fleets: pd.DataFrame | None


def parameter_blocks(stream: Stream) -> list[tuple[int, int]]:
    """For each run of parameter lines, the position of its first word and its number of lines."""
    starts, widths = stream.rows()
    edges = np.flatnonzero(np.diff(widths == _WIDTH, prepend=False, append=False)).reshape(-1, 2)
    return [(int(starts[first]), int(stop - first)) for first, stop in edges]


def check_whole(stream: Stream) -> None:
    """The file closes with a 999 after its parameters, and the program ignores what follows.

    Elsewhere 999 stands for an age, a year or a bound.
    """
    starts, widths = stream.rows()
    ends = [*starts[widths == 1], *[len(stream.words) - 1] * (stream.words[-2:-1] == ["0"])]
    parameters = min((start for start, lines in parameter_blocks(stream) if lines > 2), default=np.inf)
    closing = [int(end) for end in ends if end > parameters and stream.values[end] == 999]
    if not closing:
        raise stream.fault(
            len(stream.words), "the file ends without its closing 999; it may have been cut off"
        )
    stream.cut(max(closing) + 1)
    stream.require_numbers(0, len(stream.words))


def read_biology(stream: Stream, model: Model) -> tuple[list[tuple[float, float]], Growth]:
    """The areas between which fish move, and the growth of the first sex and growth pattern."""
    stream.at = 0 if model.old else 1
    patterns = stream.whole("number of growth patterns", 1, 99)
    if (platoons := stream.whole("number of platoons", 1, 5)) > 1:
        stream.numbers(1 + platoons, "setting of the platoons")
    if not model.old:
        stream.numbers(2, "setting of recruitment")
    if not model.old or patterns * len(model.span.seasons) * model.areas > 1:
        settlements = stream.whole("number of settlements", 0, 9999)
        stream.number("switch for recruitment")
        fields = {"growth pattern": (1, patterns), "time of settlement": None, "area": (1, model.areas)}
        stream.take(settlements, fields | ({} if model.old else {"age at settlement": None}))
    moves = _movement(stream, model)
    if blocks := stream.whole("number of block patterns", 0, 999):
        stream.numbers(2 * int(stream.numbers(blocks, "number of blocks", (0, 999)).sum()), "block's year")
    stream.numbers(1 if model.old else 6, "setting of the parameters")
    before_growth = _mortality(stream, model, patterns)
    form = stream.whole("growth model", 1, 8)
    young, old = stream.numbers(2, "age for a reference length")
    stream.numbers(0 if model.old else 2, "setting of growth")
    count = stream.whole("number of ages for K", 0, 999) if form in (3, 4, 5) else 0
    ages = stream.numbers(count, "age for K", (0, model.oldest))
    needed = before_growth + 3 + (form in (2, 8)) + count + 4
    start, lines = next(
        (b for b in parameter_blocks(stream) if b[0] >= stream.at and b[1] > 2), (stream.at, 0)
    )
    if lines < needed:
        raise stream.fault(start + lines * _WIDTH, f"a growth parameter of {_WIDTH} numbers must come here")
    values = stream.values[start : start + needed * _WIDTH].reshape(-1, _WIDTH)[before_growth:, _VALUE]
    of = ", for its first sex and growth pattern" if patterns * model.sexes > 1 else ""
    return moves, Growth(form, young, old, values[:-4], ages, values[-2:], of)


def _movement(stream: Stream, model: Model) -> list[tuple[float, float]]:
    count = stream.whole("number of movements", 0, 10**6) if model.areas > 1 else 0
    if not count:
        return []
    stream.number("first age that moves")
    when = {"season of movement": (1, len(model.span.seasons)), "growth pattern": None}
    areas = {"area left": (1, model.areas), "area entered": (1, model.areas)}
    rows = stream.take(count, when | areas | {"first age": None, "last age": None})
    return [(left, entered) for left, entered in rows[:, 2:4].tolist() if left != entered]


def _mortality(stream: Stream, model: Model, patterns: int) -> int:
    """Pass over the settings of M, and give the number of its parameters."""
    kind = stream.whole("form of natural mortality", 0, 6)
    if kind == 1:
        return len(stream.numbers(stream.whole("number of ages for M", 1, 999), "age for M"))
    if kind in (3, 4):
        stream.numbers(patterns * model.sexes * (model.oldest + 1), "M at age")
        return 0
    if kind == 5:
        return 6 if stream.whole("option for M", 1, 3) == 3 else 4
    stream.numbers({0: 0, 2: 1, 6: 2}[kind], "age for M")
    return 1


def read_tag_values(stream: Stream, model: Model, groups: int, data_name: str) -> TagValues:
    """The block holds initial loss, chronic loss and overdispersion by group, then reporting and its decay."""
    fleets = int(model.fleets["role"].isin(["catch", "bycatch"]).sum())
    size = 3 * groups + 2 * fleets
    start = _tag_block(stream, model, size, f"the {groups} groups and {fleets} fishing fleets of {data_name}")
    if start is None:
        return TagValues(np.full(groups, -9.0), np.full(groups, -9.0), None)
    table = stream.values[start : start + size * _WIDTH].reshape(size, _WIDTH)
    own = np.arange(size)
    # A phase of -1000 repeats the parameter before, and one of -1000 - k takes the kth.
    for row in np.flatnonzero(table[:, _PHASE] <= _AS_BEFORE).tolist():
        k = _AS_BEFORE - int(table[row, _PHASE])
        other = k - 1 + (groups if groups <= row < 2 * groups else 0) if k else own[row - 1] if row else -1
        if not 0 <= other < size:
            raise stream.fault(start + row * _WIDTH, "this parameter mirrors one that is not there")
        own[row] = other
    table = table[own]
    reporting, decay = table[3 * groups :].reshape(2, fleets, _WIDTH)
    kind, sd = reporting[:, 4:6].T if model.old else reporting[:, [5, 4]].T
    normal = (kind == (0 if model.old else 6)) & (sd > 0)
    by_fleet = {
        "logit": reporting[:, _VALUE],
        "decay": decay[:, _VALUE],
        "prior": np.where(normal, reporting[:, _PRIOR], np.nan),
        "sd": np.where(normal, sd, np.nan),
        "shared": (own[3 * groups :][:fleets] - 3 * groups + 1).astype(str),
        "estimated": (reporting[:, _PHASE] > 0).astype(float),
    }
    return TagValues(table[:groups, _VALUE], table[groups : 2 * groups, _VALUE], pd.DataFrame(by_fleet))


def _tag_block(stream: Stream, model: Model, size: int, needed_by: str) -> int | None:
    """Where the tag parameters start: after a switch of 1, on a line of its own. None if the switch is 0."""
    starts, widths = stream.rows()
    switches = {int(start) + 1 for start in starts[widths == 1] if stream.values[start] == 1}
    blocks = parameter_blocks(stream)
    # Growth's parameters may follow a 1 too, and so may the six rows of variances in 3.24.
    growth = next((start for start, lines in blocks if lines > 2), 0)
    found = {
        start: n for start, n in blocks if start in switches and start > growth and not (model.old and n == 6)
    }
    for start in sorted(switches):
        if _CUSTOM.search(stream.comments[stream.lines[start - 1]]):
            found = {start: dict(blocks).get(start, 0)}
    for start, lines in reversed(found.items()):
        if lines == size:
            return start
    for start, lines in reversed(found.items()):
        raise stream.fault(
            start + lines * _WIDTH,
            f"the tag parameters end after {lines} lines of {_WIDTH} numbers, but {needed_by} need {size}; "
            + _ELSEWHERE,
        )
    return None
