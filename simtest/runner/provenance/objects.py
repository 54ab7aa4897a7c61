"""Digests of a function from a notebook or script, and of every object of the user's that it reaches."""

import copyreg
import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from simtest.runner.provenance.installed import digest, is_installed
from simtest.runner.provenance.source import global_names

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_HEAP_TYPE = 1 << 9  # in the flags of a class that is not compiled in
_GLOBAL_GENERATOR = np.random.mtrand._rand
_HOLDERS = ("__func__", "fget", "func")  # of static and class methods, properties and cached ones


class Reached:
    """`digests` has each object by the user's name for it. Libraries are not looked into, but only named."""

    def __init__(self, roots: Mapping[str, Any]) -> None:
        self.digests: dict[str, str] = {}
        self.libraries: set[str] = set()
        self.modules: set[str] = set()  # the user's own
        self.words: set[str] = set()  # the text in the user's functions
        self._seen: dict[int, tuple[str, Any]] = {}  # holds the object too, lest its id be used again
        self._named: dict[tuple[int, str], str] = {}
        for name, value in roots.items():
            self._name(name, value, roots)

    def _name(self, name: str, value: Any, home: object) -> str:
        """Digest a value under a name of its own, so that a message can say what changed."""
        if (key := (id(home), name)) not in self._named:
            while name in self.digests:
                name += "'"
            self._named[key], self.digests[name] = name, ""
            self.digests[name] = self._digest(value)
        return self._named[key]

    def _global(self, name: str, namespace: dict[str, Any]) -> str:
        module = namespace.get("__name__", "__main__")
        return self._name(name if module == "__main__" else f"{module}.{name}", namespace[name], namespace)

    def _digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return digest(repr(value))
        if id(value) not in self._seen:
            self._seen[id(value)] = "itself", value
            parts = [
                repr(part) if type(part) in _PLAIN else self._digest(part) for part in self._parts(value)
            ]
            self._seen[id(value)] = digest(repr([type(value).__name__, *parts])), value
        return self._seen[id(value)][0]

    def _parts(self, value: Any) -> Iterator[Any]:
        if type(value) in (list, tuple):
            yield from value
        elif type(value) is dict:
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self._digest, value))
        elif isinstance(value, CodeType):
            self.words |= {word for word in value.co_consts if isinstance(word, str)}
            yield value.co_code, value.co_exceptiontable, value.co_consts, value.co_names
            yield value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
        elif isinstance(value, ModuleType):
            yield value.__name__
            if not self._is_library(value.__name__, vars(value)):
                yield [
                    self._global(name, vars(value))
                    for name in sorted(vars(value))
                    if not name.startswith("__")
                ]
        elif name := self._library_name(value):
            yield name
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif inspect.isclass(value):
            yield from self._class(value)
        elif value is _GLOBAL_GENERATOR:  # which SciPy's distributions hold, and each fit seeds afresh
            yield "numpy.random"
        elif isinstance(value, pd.DataFrame | pd.Series):
            table = pd.DataFrame(value)
            yield table.index.to_numpy(), table.columns.to_numpy(), str(list(table.dtypes))
            yield [column.to_numpy() for _, column in table.items()]
        elif type(value) is np.ndarray:
            yield str(value.dtype), value.shape
            yield value.tolist() if value.dtype.hasobject else digest(value.tobytes())
        elif hasattr(value, "__wrapped__") and self._library_name(type(value)):
            yield value.__wrapped__  # the rest is a cache
        else:
            yield from _state(value)

    def _is_library(self, module: str, namespace: Mapping[str, Any]) -> bool:
        if module == "__main__":  # whatever program runs the user's cells
            return False
        file = namespace.get("__file__")
        found = is_installed(file) if file else module.partition(".")[0] in sys.stdlib_module_names
        (self.libraries if found else self.modules).add(module)
        return found

    def _library_name(self, value: Any) -> str:
        module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
        if not (isinstance(module, str) and isinstance(name, str) and module in sys.modules):
            return ""
        home = sys.modules[module]
        importable = getattr(home, name, None) is value
        if inspect.isclass(value) and not importable:
            # A class that is made to order, as an estimator's settings are, bears the name of its maker's module.
            generic = module in ("builtins", "types") and value.__flags__ & _HEAP_TYPE
            importable = not (generic or issubclass(value, BaseModel))
        return f"{module}.{name}" if self._is_library(module, vars(home)) and importable else ""

    def _function(self, function: FunctionType) -> Iterator[Any]:
        code, namespace, held = function.__code__, function.__globals__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                held[name] = cell.cell_contents
        if self._is_library(namespace.get("__name__", ""), namespace):
            wraps = hasattr(function, "__wrapped__")  # and then its containers are caches
            yield code.co_qualname, function.__defaults__, getattr(function, "__wrapped__", None)
            yield [item for item in held.values() if not (wraps and isinstance(item, dict | list | set))]
            return
        yield code, function.__defaults__, function.__kwdefaults__, function.__annotations__, vars(function)
        yield [self._name(name, item, function) for name, item in held.items()]
        quoted = " ".join(hint for hint in function.__annotations__.values() if isinstance(hint, str))
        names = (global_names(code) | set(re.findall(r"\w+", quoted))) & namespace.keys()
        yield [self._global(name, namespace) for name in sorted(names) if not name.startswith("__")]

    def _class(self, cls: type) -> Iterator[Any]:
        yield cls.__name__, cls.__bases__
        if issubclass(cls, BaseModel):
            yield [
                (name, field.alias, field.default, field.default_factory)
                for name, field in cls.model_fields.items()
            ]
            yield [(field.annotation, field.metadata) for field in cls.model_fields.values()]
        for name, member in sorted(vars(cls).items()):
            if isinstance(member, staticmethod | classmethod | property) or inspect.ismethoddescriptor(
                member
            ):
                member = next((getattr(member, part) for part in _HOLDERS if hasattr(member, part)), None)
            # Python and libraries keep their books under such names, and add to them as the class is used.
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_")):
                yield name, member


def _state(value: Any) -> Iterator[Any]:
    """What would be pickled."""
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        parts = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:  # such as a lock, which cannot be sent to a worker either
        return
    for part in [parts] if isinstance(parts, str) else parts:
        yield list(part) if isinstance(part, Iterator) else part
