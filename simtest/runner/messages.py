"""What passes between a run and the children that fit. It imports little, since each child imports it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

PATIENCE = 600.0  # seconds at least for imports, a simulation, or the compilations within one fit


class SavedFit(NamedTuple):
    """As much of a fit as another can draw on."""

    status: str
    message: str
    rows: Sequence[tuple[str, str, float]] = ()  # quantity, label, estimate
    warnings: Sequence[tuple[str, str]] = ()


class Job(NamedTuple):
    """Replicates of one scenario. After `seconds` those that are not yet begun are handed back."""

    recipe: bytes
    replicates: range = range(0)
    seconds: float = 0.0
    timeout: float = PATIENCE
    known: Mapping[int, Mapping[str, SavedFit]] = {}  # by replicate and estimator, fits that stand in
    names: Sequence[tuple[str, str]] = ()  # entry points to import ahead of any recipe: group, name


class Done(NamedTuple):
    """The first `size` replicates of a job as a batch, and what stopped the next one, if anything did."""

    size: int
    batch: bytes
    fault: str = ""  # "unloadable" or "model failed"
    cause: str = ""
    versions: dict[str, str] = {}  # noqa: RUF012  (the child's own)
    read: Mapping[
        str, Mapping[str, bool]
    ] = {}  # by estimator, or "" for the operating model: files it opened
