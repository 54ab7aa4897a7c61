"""Positions as people write them, turned into decimal degrees."""

import re
from functools import partial

import numpy as np
import pandas as pd

from simtest.contracts.observations import Misgiving
from simtest.files.sheet import Sheet, distinct, recoded
from simtest.files.sides import plain, sense

POSITIONS = ("lon", "lat", "release_lon", "release_lat")

_SIGNS = {"lat": {"N": 1, "S": -1}, "lon": {"E": 1, "W": -1, "O": -1}}  # O is oeste or ouest
_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_POSITION = re.compile(
    rf"([NSEWO])?\s*([+-])?\s*{_NUMBER}(?:(?:\s*[°º˚D:-]\s*|\s+){_NUMBER}"
    rf"(?:(?:\s*['′’´M:-]\s*|\s+){_NUMBER})?)?[\s°º˚'′’´\"″”]*([NSEWO])?"
)
_NEGATIVE = re.compile(r"^\((.*)\)$|^(.*\d)-$")  # as accountants write it
_MINUTES = re.compile(r"(.*_)?(min|mins|minutes?|minutos?)(_.*)?")
_SECONDS = re.compile(r"(.*_)?(sec|secs|seconds?|segundos?)(_.*)?")


def read_positions(sheet: Sheet) -> None:
    """Put each position in decimal degrees. What is no position stays, for the table's own checks to name."""
    for name in [name for name in POSITIONS if name in sheet.columns("number")]:
        axis = name[-3:]
        _join_parts(sheet, name)
        values = sheet.frame[name]
        if values.dtype.kind == "O":
            sheet.frame[name] = values = recoded(values, partial(degrees, axis))
        cells = distinct(values)
        numbers = np.array([cell for cell in cells if not isinstance(cell, str)], dtype=float)
        if (np.abs(numbers) <= (90 if axis == "lat" else 360)).sum() < len(cells) / 2 > 2:
            sheet.rename(name, f"{name}_ignored")
            sheet.notes.append(
                f"{sheet.name}: {name} is not used, since it is mostly not in degrees; "
                "write positions as -3.25 or 3°15'S."
            )
        elif len(parts := np.unique(np.modf(np.abs(numbers))[0].round(6))) >= 25 and parts.max() < 0.6:
            doubt = (
                f"{sheet.name}: no {name} has a fraction of 0.6 or more; if 3.15 means 3°15', write it so."
            )
            sheet.notes.append(Misgiving.of(doubt, about="lon|lat|region"))


def degrees(axis: str, value: object) -> object:
    """Decimal degrees from -3.25, 3°15'S, S 3 15, 3:15:00S or 0315S. Anything else comes back as it is."""
    if not isinstance(value, str):
        return value
    try:
        return float(value) if "_" not in value else value
    except ValueError:
        match = _POSITION.fullmatch(_NEGATIVE.sub(r"-\1\2", value.upper().replace("−", "-").strip()))
    if not match or (match[1] and match[6]):
        return value
    side, sign = match[1] or match[6], match[2]
    parts = [part.replace(",", ".") for part in match.group(3, 4, 5) if part]
    if side and len(parts) == 1 and len(whole := parts[0].partition(".")[0]) in (4, 5):
        parts = [whole[:-2], parts[0][len(whole) - 2 :]]  # degrees and minutes run together
    numbers = list(map(float, parts))
    if (
        (side and side not in _SIGNS[axis])
        or any(n >= 60 for n in numbers[1:])
        or any(n % 1 for n in numbers[:-1])
    ):
        return value
    if side and sign == "-" and _SIGNS[axis][side] > 0:
        return value
    size = round(sum(number / 60**place for place, number in enumerate(numbers)), 10)
    return size * (-1 if sign == "-" else _SIGNS[axis].get(side, 1))


def _join_parts(sheet: Sheet, name: str) -> None:
    """Take in the columns beside a position that hold its minutes, seconds or hemisphere."""
    axis, headings, unknown = name[-3:], list(sheet.frame), sheet.unknown()
    at = headings.index(name)
    parts: dict[str, str] = {}
    for other in headings[at + 1 : at + 4]:
        if other not in unknown or sense(other).thing == "region":
            break
        letters = {str(cell).upper() for cell in distinct(sheet.frame[other])}
        if letters and letters <= set(_SIGNS[axis]):
            parts.setdefault("side", other)
        elif _MINUTES.fullmatch(plain(other)):
            parts.setdefault("minutes", other)
        elif _SECONDS.fullmatch(plain(other)) and "minutes" in parts:
            parts.setdefault("seconds", other)
        else:
            break
    if parts:
        text = sheet.frame[name].astype("str")
        for other in (parts[part] for part in ("minutes", "seconds", "side") if part in parts):
            text = text + " " + sheet.frame[other].astype("str").fillna("")
        sheet.frame = sheet.frame.drop(columns=list(parts.values())).assign(**{name: pd.Series(text)})
        sheet.notes.append(f"{sheet.name}: read {name} together with {', '.join(map(repr, parts.values()))}.")
