"""The files that an R file names, which count as its code and travel with it."""

import hashlib
import re
import tempfile
from contextlib import suppress
from pathlib import Path

Files = tuple[tuple[str, str], ...]  # path from the R file's folder, and its bytes as Latin-1

CODE = (".R", ".r", ".cpp", ".hpp", ".c", ".h", ".stan")
LARGEST = 5_000_000  # bytes; of a larger file only a digest travels
_DIGEST = "sha256 of a file that is too large to carry: "
_COMMENT_OR_TEXT = re.compile(r"""#(?!include)[^\n]*|"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'""")
_READING = re.compile(r"\b(?:f?read[\w.]*|load|scan|dget)\s*\(((?:[^()]|\([^()]*\))*)")
_PACKAGE = re.compile(r"""\b(?:library|require|requireNamespace)\s*\(\s*["']?([\w.]+)|([A-Za-z][\w.]*)::""")


def is_R(path: str) -> bool:
    return path.endswith((".R", ".r"))


def files_beside(path: Path, text: str) -> Files:
    """Code that is named anywhere, also without its ending, and data that are named where they are read."""
    found: dict[str, str] = {}
    waiting = [(Path(), text)]
    while waiting:
        within, code = waiting.pop()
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


def working_folder(path: Path, files: Files) -> Path:
    """The file's own folder if it still holds these files; else, as on a remote worker, a copy of them."""
    with suppress(OSError):
        if path.is_file() and all(_contents(path.parent / name) == contents for name, contents in files):
            return path.parent.resolve()
    carried = {name: text for name, text in files if not (Path(name).anchor or text.startswith(_DIGEST))}
    # Deep enough for "../" to stay within the copy, which is this process's own, since R may compile in it.
    depth = max((Path(name).parts.count("..") for name in carried), default=0)
    folder = Path(tempfile.mkdtemp(prefix="simtest-r-files-"), *["in"] * depth)
    folder.mkdir(parents=True, exist_ok=True)
    for name, contents in carried.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(contents.encode("latin-1"))
    return folder


def _texts(code: str) -> list[str]:
    return [text for pair in _COMMENT_OR_TEXT.findall(code) for text in pair if 0 < len(text) < 250]


def _contents(file: Path) -> str:
    contents = file.read_bytes()
    if len(contents) > LARGEST:
        return _DIGEST + hashlib.sha256(contents).hexdigest()
    return contents.decode("latin-1")
