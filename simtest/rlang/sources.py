"""The files that an R file names, which count as its code and travel with it."""

import hashlib
import os
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

Files = tuple[tuple[str, str], ...]  # path from the R file's folder, and its bytes as Latin-1

CODE = (".R", ".r", ".cpp", ".hpp", ".c", ".h", ".stan")
LARGEST = 5_000_000  # bytes; of a larger file only a digest travels
SCRATCH = "SIMTEST_SCRATCH"  # starts the names of a worker's temporary folders, which its parent removes
_DIGEST = "sha256 of a file that is too large to carry: "
_COMMENT_OR_TEXT = re.compile(r"""#(?!include)[^\n]*|"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'""")
_READING = re.compile(r"\b(?:f?read[\w.]*|load|scan|dget)\s*\(((?:[^()]|\([^()]*\))*)")
_JOINED = re.compile(r"""\b(?:file\.path|here)\s*\(((?:\s*(?:"[^"\n]*"|'[^'\n]*')\s*,?)+)\)""")
_WORD = re.compile(r"[\w.]+")
# With these any function may be called, by a name that is worked out. do.call(rbind, ...) is too common to count.
_INDIRECT = re.compile(
    r"\b(?<!\.)(?:m?get0?|match\.fun|eval\w*|ls|call|as\.name|environment|do\.call(?!\s*\(\W*[rc]bind\b))\s*\("
)
_PACKAGE = re.compile(r"""\b(?:library|require|requireNamespace)\s*\(\s*["']?([\w.]+)|([A-Za-z][\w.]*)::""")


def is_R(path: str) -> bool:
    return path.endswith((".R", ".r"))


def files_beside(path: Path, text: str) -> Files:
    """Code that is named anywhere, also without its ending, and data that are named where they are read."""
    found: dict[str, str] = {}
    waiting = [(Path(), text)]
    while waiting:
        within, code = waiting.pop()
        code = _JOINED.sub(lambda call: repr("/".join(_texts(call[1]))), code)
        names = {name + ending for name in _texts(code) for ending in ("", *CODE)}
        names = {name for name in names if name.endswith(CODE)}
        names.update(name for call in _READING.findall(code) for name in _texts(call))
        for name in sorted(names | {(within / name).as_posix() for name in names}):
            file = path.parent / name
            with suppress(OSError, ValueError):  # most texts name no file
                if name not in found and file.is_file() and not file.samefile(path):
                    found[name] = _contents(file)
                    if name.endswith(CODE):
                        waiting.append((Path(name).parent, file.read_text("utf-8", "replace")))
    return tuple(sorted(found.items()))


def packages(text: str, files: Files) -> list[str]:
    code = "\n".join([text, *(contents for name, contents in files if is_R(name))])
    return sorted({first or second for first, second in _PACKAGE.findall(code)})


def needed(text: str, statements: Sequence[tuple[str, int, int]], wanted: str) -> str:
    """The lines of a file, less the comments between its statements and the functions that nothing leads to.

    A statement is the function that it defines, if any, and its first and last lines. `wanted` is any text whose
    words are used.
    """
    lines, reached = text.split("\n"), wanted
    while True:
        words = set(_WORD.findall(reached))
        numbers = {
            number
            for name, first, last in statements
            if name in words or not _WORD.fullmatch(name) or _INDIRECT.search(reached)
            for number in range(first - 1, last)
        }
        kept = "\n".join(lines[number] for number in sorted(numbers))
        if reached == (reached := f"{wanted}\n{kept}"):
            return kept


def scratch_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix=os.environ.get(SCRATCH, "simtest-r-")))


def working_folder(path: Path, files: Files) -> Path:
    """The file's own folder if it still holds these files; else, as on a remote worker, a copy of them."""
    with suppress(OSError):
        if path.is_file() and all(_contents(path.parent / name) == contents for name, contents in files):
            return path.parent.resolve()
    carried = copies(files)
    # Deep enough for "../" to stay within the copy, which is this process's own, since R may compile in it.
    depth = max((Path(name).parts.count("..") for name in carried), default=0)
    folder = scratch_folder().joinpath(*["in"] * depth)
    folder.mkdir(parents=True, exist_ok=True)
    for name, contents in carried.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(contents)
    return folder


def copies(files: Files) -> dict[str, bytes]:
    """The bytes of those that can be laid beside a copy of the R file."""
    return {
        name: text.encode("latin-1")
        for name, text in files
        if not (Path(name).anchor or text.startswith(_DIGEST))
    }


def _texts(code: str) -> list[str]:
    return [text for pair in _COMMENT_OR_TEXT.findall(code) for text in pair if 0 < len(text) < 250]


def _contents(file: Path) -> str:
    contents = file.read_bytes()
    if len(contents) > LARGEST:
        return _DIGEST + hashlib.sha256(contents).hexdigest()
    return contents.decode("latin-1")
