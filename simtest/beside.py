"""The modules beside a user's file that it imports.

Their text travels with the file, and they are imported into a package of their own. So a worker needs no shared
disk, two studies may each have a `helper.py`, and an edited module is never served from `sys.modules`.
"""

import ast
import builtins
import hashlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec
from importlib.util import decode_source
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from simtest.contracts.errors import InputError

PREFIX = "simtest_user_"
Modules = tuple[tuple[str, str], ...]  # each one's path from the user's folder, and its text


def modules_beside(path: Path, text: str) -> Modules:
    """All that this file imports from its own folder, directly or through others, even inside functions."""
    # A file may bear the name of a library that it imports.
    return modules_in(path.parent, [name for name in imports(text) if name.partition(".")[0] != path.stem])


def modules_in(folder: Path, names: Sequence[str]) -> Modules:
    """The files in a folder that importing these names would run."""
    found: dict[str, str] = {}
    waiting = list(names)
    while waiting:
        parts = waiting.pop().split(".")
        for depth in range(1, len(parts) + 1) if parts[0] != "simtest" else ():
            stem = "/".join(parts[:depth])
            file = next((f for f in (f"{stem}/__init__.py", f"{stem}.py") if _is_file(folder / f)), None)
            if file and file not in found:
                found[file] = _text(folder / file)
                waiting += imports(found[file], PurePosixPath(file).parts[:-1])
    return tuple(sorted(found.items()))


def _is_file(path: Path) -> bool:
    """As Python does, tell `random.py` from `Random.py` even where the disk does not."""
    return path.is_file() and any(other.name == path.name for other in path.parent.iterdir())


def _text(path: Path) -> str:
    try:
        return decode_source(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (SyntaxError, UnicodeDecodeError):
        raise InputError(f"{path}: save the file as UTF-8") from None


def imports(text: str, package: Sequence[str] = ()) -> Iterator[str]:
    """The dotted names that this code imports. Some may be members of modules."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):  # said when it runs
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: max(0, len(package) - node.level + 1)] if node.level else ()
            module = [*start, *filter(None, [node.module])]
            yield from (".".join([*module, alias.name.strip("*")]).rstrip(".") for alias in node.names)


def namespace(folder: Path, modules: Modules) -> dict[str, Any]:
    """The globals with which a user's file finds these modules by their plain names."""
    if not modules:
        return {}
    package = _Package(folder, dict(modules))
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    package = _Finder.packages.setdefault(package.name, package)
    return {"__builtins__": package.builtins, "__package__": package.name}


class _Package:
    """Loads the modules of one user's file from their text."""

    def __init__(self, folder: Path, texts: Mapping[str, str]) -> None:
        self.folder, self.texts = folder, texts
        self.name = PREFIX + hashlib.sha256(ascii((folder.absolute(), texts)).encode()).hexdigest()[:16]
        self.builtins = {**vars(builtins), "__import__": self._import}
        self._tops = {file.partition("/")[0].removesuffix(".py") for file in texts}

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        top = name.partition(".")[0]
        # Compiled code, such as pickle's, passes a list, and then looks for the plain name in sys.modules.
        if level or top not in self._tops or fromlist == []:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.name}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.name}.{top}"]

    def _file(self, name: str) -> str | None:
        stem = "/".join(name.split(".")[1:])
        return next((file for file in (f"{stem}/__init__.py", f"{stem}.py") if file in self.texts), None)

    def spec(self, name: str) -> ModuleSpec | None:
        parts, file = name.split(".")[1:], self._file(name)
        holds_others = any(other.startswith("".join(f"{part}/" for part in parts)) for other in self.texts)
        if file is None and not holds_others:
            return None
        spec = ModuleSpec(name, self, origin=file and str(self.folder / file))  # type: ignore[arg-type]
        spec.has_location = file is not None
        if holds_others:  # what is not carried, such as a compiled extension, is then sought on the disk
            spec.submodule_search_locations = [str(self.folder.joinpath(*parts).absolute())]
        return spec

    def get_source(self, name: str) -> str:
        return self.texts.get(self._file(name) or "", "")

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self.builtins
        exec(compile(self.get_source(module.__name__), getattr(module, "__file__", ""), "exec"), vars(module))


class _Finder:
    packages: dict[str, _Package] = {}  # noqa: RUF012

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package = cls.packages.get(name.partition(".")[0])
        return package.spec(name) if package else None
