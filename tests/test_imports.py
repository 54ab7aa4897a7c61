"""The rules on imports that import-linter cannot check."""

import ast
from collections import namedtuple
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.metadata import entry_points
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PUBLIC = ("simtest", "simtest.units", "simtest.engine", "simtest.toolkit")
NAMED_TUPLE = namedtuple("Any", [])  # whose public methods have an underscore
METHODS = sorted(
    path
    for path in ROOT.glob("estimators/*/[!_]*")
    if path.suffix == ".py" or (path / "__init__.py").is_file()
)


def dotted(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imports(path, text):
    """Each module that is imported, with the name taken from it if any."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from ((each.name, None) for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), dotted(path.parent))
            yield from ((module, each.name) for each in node.names)


def internals(method, path, text):
    """What a file of a method uses that a user's estimator may not."""
    attributes = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Attribute)]
    through_module = [(ast.unparse(node.value), node.attr) for node in attributes]
    for module, name in [*imports(path, text), *(use for use in through_module if use[0] in PUBLIC)]:
        full = f"{module}.{name}" if name else module
        ours = module.partition(".")[0] in ("simtest", "estimators", "operating_models")
        public = full in PUBLIC or (module in PUBLIC and name in import_module(module).__all__)
        if ours and not public and not f"{module}.".startswith(f"{dotted(method)}."):
            yield full
    for owner, name in through_module:
        private = name.startswith("_") and not name.endswith("__") and not hasattr(NAMED_TUPLE, name)
        if private and owner not in ("self", "cls"):
            yield f"{owner}.{name}"


@pytest.mark.parametrize("method", METHODS, ids=lambda path: path.stem)
def test_a_built_in_uses_only_public_names_and_its_own_files(method):
    for path in method.glob("*.py") if method.is_dir() else [method]:
        assert list(internals(method, path, path.read_text(encoding="utf-8"))) == [], path


@pytest.mark.parametrize(
    "text",
    [
        "from simtest import registry",
        "from simtest.units import re",
        "from simtest.toolkit.rows import Rows",
        "import simtest\nsimtest.contracts",
        "def late():\n    from ..grotag import grotag",
        "data._with()",
    ],
)
def test_each_way_to_an_internal_is_seen(text):
    method = ROOT / "estimators" / "growth" / "mine"
    assert list(internals(method, method / "__init__.py", text))


def test_the_folders_list_the_methods():
    registered = {
        point.module.removeprefix("simtest.builtin."): point.name.replace("-", "_")
        for point in entry_points(group="simtest.estimators")
        if point.module.startswith("simtest.")
    }
    assert {dotted(method): method.stem for method in METHODS} == registered


def test_no_files_import_each_other():
    """This counts a package's own __init__, and the lists of names that load on first use."""
    tops = ("simtest", "estimators", "operating_models")
    files = [path for top in tops for pattern in ("*.py", "*.pyi") for path in (ROOT / top).rglob(pattern)]
    graph = {dotted(path): set() for path in files}
    for path in files:
        for module, name in imports(path, path.read_text(encoding="utf-8")):
            graph[dotted(path)].add(f"{module}.{name}" if f"{module}.{name}" in graph else module)
    assert "simtest.fitting.api" in graph["simtest"]
    TopologicalSorter(graph).prepare()  # raises CycleError, which names the files
