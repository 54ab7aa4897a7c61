"""A fit's warnings and notes, by kind, since their numbers differ from one replicate to the next."""

import re

UNKNOWN = "unknown"  # stands for the remarks of a fit that was saved without them
_NUMBER = r"[-+]?\d+(?:[.,:/-]\d+)*(?:e[-+]?\d+)?"
_NUMBERS = re.compile(rf"{_NUMBER}(?:(?:,? and |, ){_NUMBER})*")


def kind_of(message: str) -> str:
    """The message with # for each number, date or list of them."""
    return _NUMBERS.sub("#", message)
