"""Show how far a run has come: a bar in a terminal or a notebook, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[int, int, int], None]  # replicates done, replicates in all, threads
LINE_SECONDS = 5.0, 600.0  # a line comes after half the time so far, within these
_WAITING = "waiting for workers"


@contextmanager
def shown(name: str, progress: bool | Progress) -> Iterator[Progress]:
    if not isinstance(progress, bool):
        yield progress
        return
    if not progress:
        yield lambda done, total, threads: None
        return
    from rich import progress as bars
    from rich.console import Console

    title, console = "".join(filter(str.isprintable, name)), Console(stderr=True)
    if not (console.is_interactive or console.is_jupyter):
        yield Lines(title)
        return
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
    )
    bar = bars.Progress(*columns, console=console, refresh_per_second=2, redirect_stdout=False)

    def advance(done: int, total: int, threads: int) -> None:
        if not bar.tasks:
            bar.start()
            bar.add_task(title, total=total, completed=done)
        bar.update(bar.task_ids[0], completed=done, description=title if threads else _WAITING)

    try:
        yield advance
    finally:
        if bar.tasks:
            bar.stop()


class Lines:
    def __init__(self, title: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._title, self._clock = title, clock
        self._marks: list[tuple[float, int]] = []  # the start, the first batch and the latest: time, done
        self._due = LINE_SECONDS[0]

    def __call__(self, done: int, total: int, threads: int) -> None:
        now = self._clock()
        if not self._marks or done > self._marks[-1][1]:
            self._marks[2:] = [(now, done)]
        so_far = now - self._marks[0][0]
        if so_far < self._due and done < total:
            return
        self._due = so_far + min(max(so_far / 2, LINE_SECONDS[0]), LINE_SECONDS[1])
        state = f"{self._title}: {done:,} of {total:,} replicates ({100 * done // total}%) after {duration(so_far)}"
        if done < total:
            state += f", {self._left(total) if threads else _WAITING}"
        print(state, file=sys.stderr, flush=True)

    def _left(self, total: int) -> str:
        if len(self._marks) < 2:
            return "time left not yet known"
        # The first batch also paid for starting and compiling, so it counts only until there is another.
        (start, first), (end, done) = self._marks[-2:]
        return f"about {duration((total - done) * (end - start) / (done - first))} left"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
