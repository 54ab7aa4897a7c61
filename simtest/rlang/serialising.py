"""Values in the form that R's `unserialize` reads ("R Internals", 1.8), so that none is parsed as code."""

import struct
from collections.abc import Mapping, Sequence
from datetime import date
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

_SYMBOL, _PAIR, _LOGICAL, _INTEGER, _DOUBLE, _STRINGS, _LIST, _NULL = 1, 2, 10, 13, 14, 16, 19, 254
_UTF8_STRING = 9 | 8 << 12
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG = 1 << 8, 1 << 9, 1 << 10
_NA_INTEGER, _NA_DOUBLE = -(2**31), 0x7FF00000000007A2
_integers = struct.Struct(">ii").pack
_END = struct.pack(">i", _NULL)


def serialised(value: object) -> bytes:
    """Tables become named lists, lists of one kind become vectors, and DataFrames data frames."""
    return b"X\n" + struct.pack(">iii", 2, 0x040000, 0x020300) + _value(value)


def _value(value: object) -> bytes:
    if value is None:
        return _END
    if isinstance(value, pd.DataFrame):
        return _frame(value)
    if isinstance(value, Mapping):
        items = b"".join(map(_value, value.values()))
        return _vector(_LIST, len(value), items, {"names": _strings([str(key) for key in value])})
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        value = value.tolist()
    several = list(value) if isinstance(value, list | tuple | range) else [value]
    if all(isinstance(item, bool) for item in several):
        return _column(np.array(several, dtype=bool))
    if all(isinstance(item, Real) and not isinstance(item, bool) for item in several):
        return _doubles(np.array(several, dtype=float))
    if all(isinstance(item, str) for item in several):
        return _strings([str(item) for item in several])
    if all(isinstance(item, date) for item in several):
        return _column(np.array(several, dtype="datetime64[s]"))
    if not isinstance(value, list | tuple):
        raise TypeError(f"a {type(value).__name__} cannot be given to R")
    return _vector(_LIST, len(several), b"".join(map(_value, several)))


def _frame(frame: pd.DataFrame) -> bytes:
    columns = []
    for _, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            columns.append(_factor(column.array.codes, column.array.categories))
        elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufM":
            columns.append(_column(column.to_numpy()))
        else:
            columns.append(_many_strings(pa.array(column.astype("str"), pa.large_string())))
    attributes = {
        "names": _strings([str(name) for name in frame.columns]),
        "row.names": _vector(_INTEGER, 2, _integers(_NA_INTEGER, -len(frame))),
        "class": _strings(["data.frame"]),
    }
    return _vector(_LIST, len(columns), b"".join(columns), attributes)


def _column(values: NDArray) -> bytes:
    if values.dtype.kind == "b":
        return _vector(_LOGICAL, len(values), values.astype(">i4").tobytes())
    if values.dtype.kind == "M":
        days = (values - np.datetime64(0, "D")) / np.timedelta64(1, "D")
        return _doubles(days, {"class": _strings(["Date"])})
    return _doubles(values)


def _doubles(values: NDArray, attributes: Mapping[str, bytes] = {}) -> bytes:
    numbers = values.astype(">f8")
    numbers.view(">u8")[np.isnan(numbers)] = _NA_DOUBLE
    return _vector(_DOUBLE, len(values), numbers.tobytes(), attributes)


def _factor(codes: NDArray, levels: pd.Index) -> bytes:
    numbers = np.where(codes < 0, _NA_INTEGER, codes.astype(np.int64) + 1).astype(">i4")
    attributes = {
        "levels": _strings([str(level) for level in levels.tolist()]),
        "class": _strings(["factor"]),
    }
    return _vector(_INTEGER, len(codes), numbers.tobytes(), attributes)


def _strings(texts: Sequence[str]) -> bytes:
    return _vector(_STRINGS, len(texts), b"".join(map(_string, texts)))


def _many_strings(column: "pa.Array | pa.ChunkedArray") -> bytes:
    """As `_strings`, but with blanks, and without a step in Python for each tag's number."""
    texts = pa.concat_arrays(
        [*column.chunks, pa.array([], column.type)] if isinstance(column, pa.ChunkedArray) else [column]
    )
    blank = texts.is_null().to_numpy(zero_copy_only=False)
    _, offsets, letters = texts.fill_null("").buffers()
    ends = np.frombuffer(offsets, np.int64, len(texts) + 1)
    heads = np.column_stack([np.where(blank, 9, _UTF8_STRING), np.where(blank, -1, np.diff(ends))])
    items, in_head = np.empty(ends[-1] + 8 * len(texts), np.uint8), np.zeros(ends[-1] + 8 * len(texts), bool)
    in_head[(ends[:-1] + 8 * np.arange(len(texts)))[:, None] + np.arange(8)] = True
    items[in_head] = heads.astype(">i4").view(np.uint8).ravel()
    items[~in_head] = np.frombuffer(letters or b"", np.uint8, ends[-1])
    return _vector(_STRINGS, len(texts), items.tobytes())


def _string(text: str) -> bytes:
    encoded = text.encode(errors="backslashreplace")
    return _integers(_UTF8_STRING, len(encoded)) + encoded


def _vector(kind: int, length: int, items: bytes, attributes: Mapping[str, bytes] = {}) -> bytes:
    if not attributes:
        return _integers(kind, length) + items
    flags = kind | _HAS_ATTRIBUTES | _IS_OBJECT * ("class" in attributes)
    pairs = (
        _integers(_PAIR | _HAS_TAG, _SYMBOL) + _string(name) + value for name, value in attributes.items()
    )
    return b"".join([_integers(flags, length), items, *pairs, _END])
