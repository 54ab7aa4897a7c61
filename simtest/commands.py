"""Commands that messages suggest, quoted so that they can be pasted into the user's shell."""

import re
import shlex
import sys
from collections.abc import Iterable

_BARE = re.compile(r"--?[A-Za-z][\w-]*|[\w./\\][\w./\\:=+-]*")
_EXPANDED = re.compile('[$`"“”„]|%.*%')  # even within double quotes
_SINGLE_QUOTE = re.compile("['‘’‚‛]")  # PowerShell takes all of these for one


def command_line(words: Iterable[object]) -> str:
    texts = [str(word) for word in words]
    return " ".join(map(_for_windows, texts)) if sys.platform == "win32" else shlex.join(texts)


def _for_windows(word: str) -> str:
    """Double quotes serve both cmd and PowerShell. What they cannot hold is quoted for PowerShell."""
    if _BARE.fullmatch(word):
        return word
    if _EXPANDED.search(word) or word.endswith("\\"):
        return "'" + _SINGLE_QUOTE.sub(r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'
