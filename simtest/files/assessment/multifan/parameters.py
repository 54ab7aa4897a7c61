"""The .ini file of starting values, and the .par file of fitted ones.

Each version adds blocks. They are found by their order and shapes, since an .ini's comments are its author's.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simtest.contracts.errors import InputError
from simtest.files.assessment.stream import Floats, Stream

_FISH_FLAGS, _TAG_FLAGS = 100, 10


@dataclass
class Parameters:
    """`reporting` holds, by group and fishery: the rate, its grouping, its switch, its target and penalty.

    Flags are numbered from 1, as in the program's guide, and are all 0 in an .ini.
    """

    path: Path
    ages: int = 0
    fisheries: int | None = None
    flags: Floats = field(default_factory=lambda: np.zeros(401))
    age_flags: Floats = field(default_factory=lambda: np.zeros(201))
    fish_flags: Floats | None = None
    mixing: Floats | None = None
    shedding: Floats | None = None
    reporting: Floats | None = None
    growth: tuple[float, float, float] = (0.0, 0.0, 0.0)
    richards_power: float = 1.0
    length_offsets: Floats | None = None
    weight: Floats | None = None


@dataclass(frozen=True)
class Biology:
    """What the .par alone says of the stock. `movement` is [movement of the year, age class, from, to].

    `tag_flags` has a row for each group.
    """

    path: Path
    maturity: Floats
    movement: Floats
    last_length: float
    tag_flags: Floats


class _Blocks:
    """A file as lines of numbers, in which a block is a run of lines of one width."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.starts, self.widths = stream.rows()
        stream.require_numbers(0, len(stream.words))

    @property
    def row(self) -> int:
        return int(np.searchsorted(self.starts, self.stream.at))

    @property
    def width(self) -> int:
        if self.row == len(self.starts):
            raise self.stream.fault(self.stream.at, "the file ends too soon; it may have been cut off")
        return int(self.widths[self.row])

    def run(self, width: int) -> int:
        """How many lines of this width come next. The file must go on after them."""
        others = np.flatnonzero(self.widths[self.row :] != width)
        if not len(others) or self.row + others[0] == len(self.widths) - 1:
            raise self.stream.fault(
                len(self.stream.words), "the file ends too soon; it may have been cut off"
            )
        return int(others[0])

    def take(self, rows: int, width: int, name: str) -> Floats:
        return self.stream.numbers(rows * width, name).reshape(rows, width)

    def mismatch(self, rows: int, cause: str) -> InputError:
        """At the line that ends a block of so many rows."""
        return self.stream.fault(
            self.starts[self.row + rows],
            f"{cause}; the file is damaged here, or belongs to another assessment and must be moved away",
        )

    def go_to(self, heading: str) -> bool:
        """To the numbers under a heading that the program writes, if there is one."""
        for line, comment in self.stream.comments.items():
            if heading in " ".join(comment.split()):
                self.stream.at = int(np.searchsorted(self.stream.lines, line))
                return True
        return False


def read_ini(stream: Stream, groups: int, tag_file: Path) -> Parameters:
    blocks, found = _Blocks(stream), Parameters(stream.path)
    version = stream.whole("file's version, or number of age classes", 1, 1999)
    found.ages = version if version < 1000 else stream.whole("number of age classes", 2, 999)
    if version >= 1007:
        found.mixing = _tag_flags(blocks, groups, tag_file)
    if version >= 1004:
        found.shedding = _shedding(blocks, groups, tag_file)
    if version >= 1001:
        found.fisheries = blocks.width
        found.reporting = _reporting(blocks, groups, found.fisheries, tag_file)
    found.growth = _growth(blocks)
    if version >= 1005:
        found.richards_power = _richards_power(stream)
    found.weight = stream.numbers(2, "length-weight parameter")
    # Two variances with their bounds, and the number of constraints; since 1001 steepness comes first.
    stream.numbers(7 + (version >= 1001), "variance parameter, or the number of constraints")
    return found


def read_par(stream: Stream, groups: int, tag_file: Path) -> Parameters:
    blocks, found = _Blocks(stream), Parameters(stream.path)
    found.flags[1:201] = stream.numbers(200, "flag")
    version = found.flags[200]
    more = 200 if version >= 1046 else 100 if version >= 1036 else 0
    found.flags[201 : 201 + more] = stream.numbers(more, "flag")
    found.ages = stream.whole("number of age classes", 2, 999)
    found.age_flags[1:] = stream.numbers(200, "age flag")
    found.fisheries = fisheries = blocks.run(_FISH_FLAGS)
    if not fisheries:
        raise blocks.mismatch(0, f"the fish flags must come here, {_FISH_FLAGS} to a line")
    found.fish_flags = np.pad(blocks.take(fisheries, _FISH_FLAGS, "fish flag"), ((0, 0), (1, 0)))
    found.mixing = _tag_flags(blocks, groups, tag_file)
    if version >= 1065:
        found.shedding = _shedding(blocks, groups, tag_file) * (found.flags[360] != 0)
    if version >= 1042:
        found.reporting = _reporting(blocks, groups, fisheries, tag_file)
    if not found.age_flags[198] and blocks.go_to("extra fishery parameters"):
        # The older way: one rate for each fishery, with its prior among the fish flags.
        rates = blocks.take(3, fisheries, "fishery parameter")[2]
        by_fishery = np.vstack([rates, found.fish_flags[:, [34, 33, 36, 35]].T])
        found.reporting = np.repeat(by_fishery[:, None], groups, axis=1)
    if (free := int(found.flags[173])) > 1 and blocks.go_to("(age_pars)"):
        found.length_offsets = blocks.take(3, found.ages, "age parameter")[2, : min(free, found.ages) - 1]
    blocks.go_to("von Bertalanffy parameters")
    found.growth = _growth(blocks)
    if found.flags[226]:
        sign = 1 if found.flags[226] == 1 else -1
        found.richards_power = sign * _richards_power(stream)
    if blocks.go_to("Seasonal growth parameters") and blocks.width >= 28:
        weight = stream.numbers(28, "seasonal growth parameter")[26:]
        found.weight = weight if (weight > 0).all() else None
    if blocks.go_to("von Bertalanffy parameters"):
        stream.at = len(stream.words)
        blocks.go_to("number of mean constraints")
        stream.number("number of constraints")
    return found


def read_biology(stream: Stream, groups: int) -> Biology:
    blocks = _Blocks(stream)

    def go_to(heading: str) -> int:
        """The width of the line under it."""
        if not blocks.go_to(heading):
            raise InputError(
                f"{stream.path}: has no '{heading}'; it is damaged, or must be written again by a later MULTIFAN-CL"
            )
        return blocks.width

    go_to("tag flags")
    flags = blocks.take(groups, _TAG_FLAGS, "tag flag")
    maturity = stream.numbers(go_to("percent maturity"), "maturity")
    regions = go_to("region control flags")
    movement = np.ones((1, len(maturity), 1, 1))
    if regions > 1:
        count = go_to("movement map")
        order = stream.numbers(count, "movement's number", (1, count)).astype(int) - 1
        go_to("movement matrices")
        start = stream.at
        matrices = blocks.take((order.max() + 1) * len(maturity) * regions, regions, "movement")
        # In the file the columns are origins.
        movement = matrices.reshape(-1, len(maturity), regions, regions).swapaxes(2, 3)[order]
        if (movement < -1e-9).any() or not np.allclose(movement.sum(axis=3), 1, atol=1e-3):
            raise stream.fault(
                start, "the shares of fish that leave a region and stay in it must add up to 1"
            )
    go_to("von Bertalanffy parameters")
    return Biology(stream.path, maturity, movement.clip(min=0), _growth(blocks)[1], flags)


def _tag_flags(blocks: _Blocks, groups: int, tag_file: Path) -> Floats:
    """Each group's mixing period, in time steps."""
    rows = blocks.run(_TAG_FLAGS)
    # The blocks that follow are as wide if there are ten groups or ten fisheries.
    if rows < groups or (groups < rows < 6 * groups + 5 and groups != _TAG_FLAGS):
        raise blocks.mismatch(rows, f"{rows} groups have tag flags, but {tag_file.name} has {groups}")
    start = blocks.stream.at
    mixing = blocks.take(groups, _TAG_FLAGS, "tag flag")[:, 0]
    if (bad := (mixing < 0) | (mixing % 1 != 0)).any():
        raise blocks.stream.fault(
            start + _TAG_FLAGS * int(bad.argmax()), "a mixing period must be a whole number, 0 or more"
        )
    return mixing


def _shedding(blocks: _Blocks, groups: int, tag_file: Path) -> Floats:
    if blocks.width != groups:
        raise blocks.mismatch(
            0, f"{blocks.width} groups have shedding rates, but {tag_file.name} has {groups}"
        )
    return blocks.take(1, groups, "shedding rate")[0]


def _reporting(blocks: _Blocks, groups: int, fisheries: int, tag_file: Path) -> Floats:
    """Five matrices, each with a last row for the pooled old tags."""
    rows, size = blocks.run(fisheries), groups + 1
    # Ten rows of region flags and one of maturity follow, either of which may happen to be as wide.
    after = blocks.widths[blocks.row + rows :][:10]
    spare = (0,) if len(set(after)) == 1 else (0, 1, 10, 11)
    if rows - 5 * size not in spare and not (fisheries == 1 and rows > 5 * size):
        raise blocks.mismatch(
            rows,
            f"the reporting rates and their flags end after {rows} rows of {fisheries}, "
            f"but the {groups} groups of {tag_file.name} need {5 * size}",
        )
    start = blocks.stream.at
    matrices = blocks.take(5 * size, fisheries, "reporting rate").reshape(5, size, fisheries)
    # Fitted rates may pass their bound by a rounding error.
    highest = np.array([1 + 1e-6, np.inf, np.inf, 100, np.inf])[:, None, None]
    if (bad := (matrices < 0) | (matrices > highest)).any():
        position = start + int(bad.argmax())
        raise blocks.stream.fault(
            position, f"{blocks.stream.words[position]} is out of range for a reporting rate or its prior"
        )
    return matrices[:, :groups]


def _richards_power(stream: Stream) -> float:
    """The power of length that grows as on a von Bertalanffy curve."""
    if not abs(value := stream.number("Richards parameter")) <= 5:
        raise stream.fault(stream.at - 1, f"the Richards parameter is {value:g}, but must be from -5 to 5")
    return float(np.exp(-value))


def _growth(blocks: _Blocks) -> tuple[float, float, float]:
    """The lengths of the first and last age class, and K: three lines that each hold a value and its bounds."""
    stream = blocks.stream
    for row in np.flatnonzero(blocks.widths == 3).tolist():
        start = blocks.starts[row]
        if start >= stream.at and (blocks.widths[row : row + 3] == 3).sum() == 3:
            (first, last, K), lower, upper = stream.values[start : start + 9].reshape(3, 3).T
            if 0 < first < last and 0 < K < 10 < last and (lower <= upper).all() and upper[1] > upper[2]:
                stream.at = start + 9
                return first, last, K
    raise stream.fault(
        len(stream.words), "the file ends with no sound growth parameters; it may be damaged or cut off"
    )
