"""Whether a formula's helpers and constants are still those that it was compiled with, as after edits in a notebook."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, ModuleType

LIBRARIES = ("jax", "numpy", "scipy", "math", "simtest.engine")


class Bindings:
    """What each name in some formulas stands for, and each name in the functions that those lead to."""

    def __init__(self, *formulas: object) -> None:
        self._seen: list[tuple[Callable[[], object], object]] = []
        waiting, done = list(formulas), set()
        while waiting:
            function = waiting.pop()
            function = getattr(function, "func" if isinstance(function, partial) else "__wrapped__", function)
            if isinstance(function, FunctionType) and function not in done and _own(function.__module__):
                done.add(function)
                for read in _readers(function):
                    self._seen.append((read, value := read()))
                    waiting.append(value)

    def hold(self) -> bool:
        return all(read() is value for read, value in self._seen)


def _own(module: str | None) -> bool:
    return not f"{module}.".startswith(tuple(f"{name}." for name in LIBRARIES))


def _readers(function: FunctionType) -> Iterator[Callable[[], object]]:
    yield partial(getattr, function, "__code__")  # which reloading replaces
    for cell in function.__closure__ or ():
        yield partial(_contents, cell)
    names = _names(function.__code__)
    for name in names & function.__globals__.keys():
        yield partial(function.__globals__.get, name)
        if isinstance(module := function.__globals__[name], ModuleType) and _own(module.__name__):
            yield from (partial(vars(module).get, member) for member in names & vars(module).keys())


def _contents(cell: CellType) -> object:
    with suppress(ValueError):  # the variable has no value yet
        return cell.cell_contents
    return None


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    )
