"""The text of a copy: a method's file, or the files of its folder joined into one."""

import ast
import builtins
import keyword
import re
import sys
import textwrap
from collections.abc import Iterator, Mapping
from graphlib import TopologicalSorter
from pathlib import Path

from simtest.contracts.errors import InputError

MAIN = "__init__"
WIDTH = 110


def copied(path: Path, function: str, name: str) -> tuple[str, str]:
    """One file that holds the method at `path`, and its function's new name, which is as near `name` as can be."""
    text = joined(path.parent) if path.stem == MAIN else path.read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(text)))
    taken = {node.id for node in nodes if isinstance(node, ast.Name)} | {
        n for n, _ in _bound(ast.parse(text))
    }
    new = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") or "copy"
    while new != function and (new in taken or keyword.iskeyword(new) or not new.isidentifier()):
        new = f"my_{new}"
    return re.sub(rf"^def {function}\(", f"def {new}(", text, flags=re.MULTILINE), new


def joined(folder: Path) -> str:
    """The folder's files, each after those that it imports, under one list of imports."""
    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.py"))}
    trees = {stem: ast.parse(text) for stem, text in texts.items()}
    _refuse_clashes(folder, trees)
    needs = {stem: sorted(_own_imports(folder / f"{stem}.py", tree)) for stem, tree in trees.items()}
    order = [stem for stem in TopologicalSorter(needs).static_order() if stem != MAIN]
    parts = [f'"""{ast.get_docstring(trees[MAIN])}"""\n\n{_imports(trees)}']
    for stem in order:
        about = (ast.get_docstring(trees[stem]) or "").splitlines()
        parts += [_heading(stem.replace("_", " "), about), _body(texts[stem], trees[stem])]
    parts += [_heading("the estimator", [])] if order else []
    return "\n\n\n".join([*parts, _body(texts[MAIN], trees[MAIN])]) + "\n"


def _own_imports(path: Path, tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            simple = node.level == 1 and node in tree.body and not any(each.asname for each in node.names)
            if not (simple and node.module and path.with_stem(node.module).is_file()):
                raise InputError(
                    f"{path}, line {node.lineno}: to be copied, a method must import its own files at the top, "
                    "as `from .file import name`"
                )
            yield node.module


def _refuse_clashes(folder: Path, trees: Mapping[str, ast.Module]) -> None:
    """In one file, a second meaning of a name would silently replace the first."""
    known = dict.fromkeys(vars(builtins), ("Python", "built in"))
    for stem, tree in trees.items():
        for name, origin in _bound(tree):
            place, meaning = known.setdefault(name, (f"{stem}.py", origin or stem))
            if meaning != (origin or stem):
                raise InputError(
                    f"{folder}: cannot be copied, since {name!r} means one thing in {place} and another in {stem}.py"
                )


def _bound(node: ast.AST) -> Iterator[tuple[str, str]]:
    """The names that a file sets at its top, each with what it imports ("" if it is defined there)."""
    if isinstance(node, ast.Import):
        yield from ((each.asname or each.name, f"import {each.name}") for each in node.names)
    elif isinstance(node, ast.ImportFrom) and not node.level:
        yield from ((each.asname or each.name, f"{node.module}.{each.name}") for each in node.names)
    elif isinstance(node, ast.FunctionDef | ast.ClassDef):
        yield node.name, ""
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id, ""
    elif not isinstance(node, ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from _bound(child)


def _imports(trees: Mapping[str, ast.Module]) -> str:
    """All that the files import from elsewhere: the standard library, other libraries, then simtest."""
    wanted: dict[tuple[bool, str], set[str]] = {}
    for node in (node for tree in trees.values() for node in tree.body):
        if isinstance(node, ast.Import):
            wanted |= {(False, ast.unparse(each)): set() for each in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            wanted.setdefault((True, node.module), set()).update(map(ast.unparse, node.names))
    groups: list[list[str]] = [[], [], [], []]
    for (by_name, module), names in sorted(wanted.items()):
        listed = ", ".join(sorted(names, key=lambda name: (not name.isupper(), name)))
        line = f"from {module} import {listed}" if by_name else f"import {module}"
        if len(line) > WIDTH:
            line = f"from {module} import (\n{textwrap.indent(textwrap.fill(listed, WIDTH - 4), '    ')}\n)"
        top = re.split(r"\W", module)[0]
        groups[{"__future__": 0, "simtest": 3}.get(top, 1 if top in sys.stdlib_module_names else 2)].append(
            line
        )
    return "\n\n".join("\n".join(group) for group in groups if group)


def _heading(title: str, about: list[str]) -> str:
    return "\n".join(f"# {line}".rstrip() for line in [f"==== {title} ".ljust(WIDTH - 2, "="), *about])


def _body(text: str, tree: ast.Module) -> str:
    """A file less its docstring and imports. Its comments and layout stay."""
    gone = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
    numbers = {
        number
        for node in [*gone, *(tree.body[:1] if ast.get_docstring(tree) else [])]
        for number in range(node.lineno, (node.end_lineno or node.lineno) + 1)
    }
    return "\n".join(line for n, line in enumerate(text.split("\n"), 1) if n not in numbers).strip("\n")
