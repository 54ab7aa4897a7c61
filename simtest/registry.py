"""Find estimators and operating models: by entry point, or as `my_file.py:function` or `model.R:function`."""

import hashlib
import inspect
import re
import sys
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from simtest.beside import PREFIX, Modules, modules_beside, namespace
from simtest.contracts.errors import InputError, suggest
from simtest.contracts.estimator import Estimator, declared
from simtest.contracts.operating_model import OperatingModel, operating_model
from simtest.rlang.sources import files_beside, is_R

ESTIMATORS = "simtest.estimators"
OPERATING_MODELS = "simtest.operating_models"
FOLDER = "folder"  # reads outside replicates. It is no preset, since it has nothing of its own to simulate


@dataclass(frozen=True)
class UserCode:
    """A function in a user's file. It carries the text, so it loads on a worker that cannot see the file."""

    path: str
    text: str
    function: str
    beside: Modules = ()  # what it imports from its folder

    def load(self) -> Any:
        if is_R(self.path):
            from simtest.rlang.estimator import r_estimator
            from simtest.rlang.script import Script

            return r_estimator(Script(self.path, self.text, self.beside), self.function)
        members = vars(_module(self.path, self.text, self.beside))
        if not callable(members.get(self.function)):
            found = [
                name for name, member in members.items() if callable(member) and not name.startswith("_")
            ]
            raise InputError(
                f"{self.path}: no function is named {self.function!r}; {suggest(self.function, found)}"
            )
        return members[self.function]


Reference = str | UserCode | Estimator | Callable[..., Any]


def names(group: str) -> list[str]:
    """The installed estimators or operating models."""
    return sorted(installed_as(group).keys() - {FOLDER})


def built_in(name: str) -> tuple[Path, str]:
    """The file that defines one of simtest's own estimators, and its function's name."""
    points = installed_as(ESTIMATORS)
    own = sorted(each for each in points if points[each].module.startswith("simtest.builtin."))
    if name not in own:
        raise InputError(f"no built-in estimator is named {name!r}; {suggest(name, own)}")
    return Path(inspect.getfile(import_module(points[name].module))), points[name].attr


def reference(use: Reference, folder: Path = Path()) -> Reference:
    """`use`, with a file read in if it names one. A relative path is tried in `folder`, then here."""
    if not isinstance(use, str) or not (ending := re.search(r"\.(py|R|r)(?=:|$)", use)):
        return use
    file, _, function = use.rpartition(":")
    if not file.endswith(ending[0]) or not function:
        raise InputError(f"{use}: name the function too, as my_file{ending[0]}:function")
    path = next((path for path in (folder / file, Path(file)) if path.is_file()), folder / file)
    text = read_utf8(path)
    return UserCode(str(path), text, function, (files_beside if is_R(file) else modules_beside)(path, text))


def read_utf8(path: Path) -> str:
    """The text of a user's Python, R or TOML file."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: save the file as UTF-8") from None


def find_estimator(use: Reference) -> Estimator:
    found = _find(reference(use), ESTIMATORS, "estimator")
    if isinstance(found, OperatingModel):
        raise InputError(f"{found.name} is an operating model, not an estimator")
    return found if isinstance(found, Estimator) else declared(found)


def find_operating_model(use: Reference) -> OperatingModel:
    if isinstance(use := reference(use), UserCode) and is_R(use.path):
        raise InputError(
            f"{use.path}: an operating model is written in Python; from R, write a folder of replicates"
        )
    found = _find(use, OPERATING_MODELS, "operating model")
    if isinstance(found, Estimator):
        raise InputError(f"{found.name} is an estimator, not an operating model")
    return found if isinstance(found, OperatingModel) else operating_model(found)


def _find(use: Reference, group: str, kind: str) -> Any:
    if isinstance(use, UserCode):
        return use.load()
    if isinstance(use, Estimator) or callable(use):
        return use
    if use not in installed_as(group):
        raise InputError(f"no {kind} is named {use!r}; {suggest(use, names(group))}")
    return installed_as(group)[use].load()


@cache
def installed_as(group: str) -> dict[str, EntryPoint]:
    """The entry points of a group, by name."""
    return {point.name: point for point in entry_points(group=group)}


@cache
def _module(path: str, text: str, beside: Modules) -> types.ModuleType:
    module = types.ModuleType(PREFIX + hashlib.sha256(ascii((text, beside)).encode()).hexdigest()[:16])
    module.__file__ = path
    vars(module).update(namespace(Path(path).parent, beside))
    own = {path, *(str(Path(path).parent / file) for file, _ in beside)}
    # Dataclasses and pydantic look a class's module up by name.
    sys.modules[module.__name__] = module
    try:
        exec(compile(text, path, "exec"), vars(module))
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}, line {error.lineno}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        last = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in own][-1]
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{last.filename}, line {last.lineno}: {' '.join(cause.split())}") from None
    return module
