"""The code behind an estimator or an operating model, as a digest or a version for each of its named parts."""

import ast
import datetime
import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import numpy as np

from simtest.beside import imports, modules_in
from simtest.registry import ESTIMATORS, OPERATING_MODELS, Reference, UserCode, installed_as
from simtest.runner.provenance.installed import (
    BUILT_IN,
    Installed,
    digest,
    is_installed,
    library_versions,
    source_digest,
)
from simtest.runner.provenance.objects import Reached
from simtest.runner.provenance.source import needed
from simtest.study.experiment import Experiment
from simtest.study.resolved import Resolved

Code = dict[str, str]


def code_of(use: Reference, group: str, here: Installed, settings: object = "") -> Code:
    if isinstance(use, str):
        return _installed(use, group, here)
    function = getattr(use.load() if isinstance(use, UserCode) else use, "function", None)
    if function is not None and hasattr(function, "provenance"):  # code in another language
        return {name: digest(text) for name, text in function.provenance(settings).items()}
    if isinstance(use, UserCode):
        return _file(use, here)
    return _objects({"the function": use}, here)


def objects_in(settings: Any, here: Installed) -> Code:
    """The code behind settings that are functions or other objects, as they may be when given from Python."""
    found: list[Any] = []
    json.dumps(settings, default=found.append, skipkeys=True)  # the quickest way through large tables
    found = [each for each in found if not isinstance(each, datetime.date | np.ndarray | np.generic)]
    reached = _objects({"an object": found}, here) if found else {}
    return {f"{name} in its settings": value for name, value in reached.items()}


def own_part(path: str, text: str, function: str, local: frozenset[str] = frozenset()) -> Code:
    """The digest of as much of a user's file as one function needs."""
    return {path.replace("\\", "/").rpartition("/")[2]: digest(needed(text, function, local))}


def _installed(name: str, group: str, here: Installed) -> Code:
    module = installed_as(group)[name].module
    if module.startswith("simtest."):
        return here.built_in(module)
    top = module.partition(".")[0]
    home = Path(getattr(sys.modules.get(top), "__file__", None) or sys.modules[module].__file__ or "")
    return {f"the code of {top}": source_digest([home.parent if home.stem == "__init__" else home])}


def _file(use: UserCode, here: Installed) -> Code:
    beside = dict(use.beside)
    local = frozenset(map(_top, beside))
    own = needed(use.text, use.function, local)
    texts = _reachable(own, beside)
    names = {name for text in (own, *texts.values()) for name in imports(text)}
    for name in sorted(names):
        # From a folder that the user has put on the path.
        if name.partition(".")[0] not in local and (folder := _users_folder(name.partition(".")[0])):
            texts |= dict(modules_in(folder, [name]))
    code = {file: digest(needed(text)) for file, text in texts.items()}
    users = {*map(_top, texts), *local}
    libraries = [name for name in names if name.partition(".")[0] not in users]
    code |= library_versions(libraries) | _built_ins(_words([own, *texts.values()]), names, here)
    return code | own_part(use.path, use.text, use.function, local)


def _top(file: str) -> str:
    return file.partition("/")[0].removesuffix(".py")


def _reachable(text: str, beside: Mapping[str, str]) -> dict[str, str]:
    """Those of the modules beside a file that this part of it leads to."""
    found: dict[str, str] = {}
    waiting = list(imports(text))
    while waiting:
        top = waiting.pop().partition(".")[0]
        for file, own in beside.items():
            if file not in found and _top(file) == top:
                found[file] = own
                waiting += imports(own, file.split("/")[:-1])
    return found


def _users_folder(top: str) -> Path | None:
    spec = PathFinder.find_spec(top) if top and top not in sys.stdlib_module_names else None
    file = getattr(sys.modules.get(top), "__file__", None) or (spec and spec.origin)
    if not file or is_installed(file):
        return None
    return Path(file).parents[Path(file).stem == "__init__"]


def _words(texts: Iterable[str]) -> Iterator[object]:
    for text in texts:
        try:
            yield from (node.value for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Constant))
        except (SyntaxError, ValueError):
            continue


def _built_ins(words: Iterable[object], modules: Iterable[str], here: Installed) -> Code:
    """The built-in estimators that the user's code imports, or names as it would to `simtest.fit`."""
    points = installed_as(ESTIMATORS)
    named = [points[word].module for word in words if isinstance(word, str) and word in points]
    found = [here.built_in(module) for module in sorted({*named, *modules}) if module.startswith(BUILT_IN)]
    return {name: value for each in found for name, value in each.items()}


def _objects(roots: Mapping[str, Any], here: Installed) -> Code:
    reached = Reached(roots)
    libraries = library_versions(reached.libraries - {"pydantic", "pydantic_core"})
    return reached.digests | libraries | _built_ins(reached.words, reached.libraries, here)


def with_code(resolved: Resolved, experiment: Experiment, here: Installed) -> Resolved:
    """The resolved experiment, with the `code` of each of its scenarios and estimators."""
    models: dict[object, Code] = {}
    for entry, scenario in zip(resolved["scenarios"], experiment.scenarios, strict=True):
        key = scenario.preset if isinstance(scenario.preset, str | UserCode) else id(scenario.preset)
        if key not in models:
            models[key] = code_of(scenario.preset, OPERATING_MODELS, here)
        entry["code"] = models[key] | objects_in(scenario.changes, here)
    for entry, method in zip(resolved["estimators"], experiment.methods, strict=True):
        own = code_of(method.use, ESTIMATORS, here, entry["settings"])
        entry["code"] = own | objects_in(method.settings, here)
    return resolved
