"""Numbers as people read them, in the terminal and on the page."""

import math
from collections.abc import Iterable, Mapping

MISSING = "-"


def number(value: float, digits: int = 4) -> str:
    """`digits` significant figures, with no exponent at everyday sizes."""
    if math.isnan(value):
        return MISSING
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e9 else f"{value + 0.0:.{digits}g}"


def percent(share: float, mcse: float = math.nan, *, signed: bool = False, sign: str = "%") -> str:
    """A share as "94.2%", or with its Monte Carlo error as "94.2 ± 0.7%"."""
    if math.isnan(share):
        return MISSING
    size = abs(100 * share)
    form = ".1f" if size < 99.95 else ".0f" if size < 1e6 else ".1e"
    text = f"{100 * share:{'+' if signed else ''}z{form}}"
    return f"{text}{sign}" if math.isnan(mcse) else f"{text} ± {100 * mcse:{form}}{sign}"


def p_value(chance: float) -> str:
    return "P < 0.0001" if chance < 1e-4 else f"P = {chance:.2g}"


def brief(value: object, most: int = 12) -> str:
    """A setting's value in a line: "0.91", or "north 0.85, south 0.25". A long list loses its middle."""
    if isinstance(value, Mapping):
        parts = [f"{key or 'overall'} {_inner(item)}" for key, item in value.items()]
    elif isinstance(value, list | tuple):
        parts = [_inner(item) for item in value]
    else:
        return number(value) if isinstance(value, float) else str(value)
    return ", ".join(parts if len(parts) <= most else [*parts[:3], f"... ({len(parts)} in all)", parts[-1]])


def _inner(value: object) -> str:
    return f"({brief(value)})" if isinstance(value, Mapping | list | tuple) else brief(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[object], most: int = 6, joint: str = "and") -> str:
    """Names as "a, b and c", or "a, b and 7 others"."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} others"]
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
