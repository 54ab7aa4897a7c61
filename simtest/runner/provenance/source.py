"""The part of a user's file on which one function depends, so that its neighbours may be added and edited.

It errs on the side of too much: a statement is left out only where it plainly cannot matter.
"""

import ast
import dis
import re
from collections.abc import Iterator, Set
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

_INDIRECT = {"globals", "vars", "locals", "eval", "exec", "__name__"}  # with these, any name may be used
_PURE_DECORATORS = {
    "estimator",
    "operating_model",
    "compiled",
    "jit",
    "cache",
    "lru_cache",
    "dataclass",
    "partial",
}
_DEFINITIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef
_IMPORTS = ast.Import, ast.ImportFrom


class _Statement(NamedTuple):
    node: ast.stmt
    binds: set[str]
    uses: set[str]
    leads_to: Set[str] = frozenset()  # what it uses, what those use, and so on


@lru_cache(maxsize=256)
def needed(text: str, function: str | None = None, local: frozenset[str] = frozenset()) -> str:
    """The code that bears on `function`, or else all of it, without comments, docstrings or layout.

    `local` names the user's own modules.
    """
    try:
        tree = _without_docstrings(ast.parse(text))
        if function is None:
            return ast.unparse(tree)
        statements = [_Statement(node, _binds(node), _uses(node)) for node in _top_level(tree)]
    except (SyntaxError, ValueError):
        return text
    used = set().union(*(each.uses for each in statements))
    # What is made here, as opposed to imported, may be altered by any call that is given it.
    made = set().union(
        *(each.binds for each in statements if not isinstance(each.node, (*_IMPORTS, ast.FunctionDef)))
    )
    statements = [each._replace(leads_to=_closure(each.uses, statements)) for each in statements]
    names: set[str] = set()
    reached = {function}
    while reached != names:
        names = reached
        everything = bool(names & _INDIRECT)
        kept = [s for s in statements if everything or s.binds & names or _acts(s, used, names & made, local)]
        reached = names.union(*(each.uses for each in kept))
    imports = sorted({ast.unparse(each.node) for each in kept if _stands_alone(each, kept)})
    return "\n".join([*imports, *(ast.unparse(each.node) for each in kept if not _stands_alone(each, kept))])


def _closure(names: set[str], statements: list[_Statement]) -> set[str]:
    wider = names.union(*(each.uses for each in statements if each.binds & names))
    return names if wider == names else _closure(wider, statements)


def _stands_alone(statement: _Statement, kept: list[_Statement]) -> bool:
    """An import whose place among the others is of no account."""
    if not isinstance(statement.node, _IMPORTS) or not statement.binds:
        return False
    return not any(other is not statement and other.binds & statement.binds for other in kept)


def _without_docstrings(tree: ast.Module) -> ast.Module:
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass(lineno=1, col_offset=0)]
    return tree


def _top_level(tree: ast.Module) -> Iterator[ast.stmt]:
    """Each import by itself, and nothing that runs only in a script."""
    for node in tree.body:
        if isinstance(node, ast.Import):
            yield from (ast.Import([alias]) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (ast.ImportFrom(node.module, [alias], node.level) for alias in node.names)
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            yield from node.orelse
        else:
            yield node


def _binds(node: ast.stmt) -> set[str]:
    """The names that a statement defines, if that is all that it does."""
    if isinstance(node, _DEFINITIONS):
        return {node.name}
    if isinstance(node, _IMPORTS):
        return {(alias.asname or alias.name).partition(".")[0] for alias in node.names} - {"*"}
    targets = (
        node.targets
        if isinstance(node, ast.Assign)
        else [node.target]
        if isinstance(node, ast.AnnAssign)
        else []
    )
    parts = [part for target in targets for part in getattr(target, "elts", [target])]
    names = [part.id for part in parts if isinstance(part, ast.Name)]
    return set(names) if len(names) == len(parts) else set()


def _uses(node: ast.stmt) -> set[str]:
    if isinstance(node, _IMPORTS):
        return set()
    names = global_names(compile(ast.Module([node], []), "", "exec", dont_inherit=True))
    if isinstance(node, ast.ClassDef):
        names.discard("__name__")  # every class reads it
    for inner in ast.walk(node):
        if annotation := getattr(inner, "annotation", None) or getattr(inner, "returns", None):
            names |= set(re.findall(r"\w+", ast.unparse(annotation)))  # it may be in quotes
    return names


def global_names(code: CodeType) -> set[str]:
    """The names that this code looks up in its module."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    return own.union(*(global_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _acts(statement: _Statement, used: set[str], needed_objects: set[str], local: Set[str]) -> bool:
    """Whether a statement may do more than define a name."""
    node = statement.node
    if isinstance(node, _DEFINITIONS):
        decorators = {
            ast.unparse(getattr(each, "func", each)).rpartition(".")[2] for each in node.decorator_list
        }
        bases = {ast.unparse(base) for base in getattr(node, "bases", ())}
        return bool(decorators - _PURE_DECORATORS or bases & needed_objects)
    if not statement.binds:
        return True
    if isinstance(node, _IMPORTS):
        module = getattr(node, "module", None) or node.names[0].name
        return (
            module.partition(".")[0] in local and not statement.binds & used
        )  # so it is there for its effect
    calls = any(isinstance(inner, ast.Call) for inner in ast.walk(node))
    return calls and (not statement.binds & used or bool(statement.leads_to & needed_objects))
