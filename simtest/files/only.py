"""`only`: keep the releases that match, and their recaptures."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simtest.contracts.assessment_tables import ASSESSMENT_TABLES
from simtest.contracts.columns import factorized
from simtest.contracts.dates import DATE_FORMS, last_day, parse_date
from simtest.contracts.errors import InputError, suggest
from simtest.contracts.observations import Misgiving
from simtest.contracts.tables import FROM_RELEASE, TABLES
from simtest.files.draft import Draft, Rows
from simtest.files.headings import IGNORED
from simtest.files.sides import plain

_AT_RECAPTURE = {source: name for name, source in FROM_RELEASE.items()}
_DASHED = re.compile(r"(\d+(?:\.\d+)?)[-:](\d+(?:\.\d+)?)")
# What tells one stock or study from another, in whichever table it stands.
_EVERYWHERE = ("species", "programme")


def chosen(
    draft: Draft, only: Mapping[str, Any], headings: Mapping[tuple[str, str], object], notes: list[str]
) -> dict[str, Rows]:
    """The rows to keep of each table. `headings` has the user's own names, by table and column."""
    if not isinstance(only, Mapping):
        raise InputError(f'only must map columns to values, as in {{"species": "BET"}}, not {only!r:.40}')
    kept = {name: np.ones(len(frame), dtype=bool) for name, frame in draft.tables.items()}
    for key, wanted in only.items():
        flag = f"--only {key}={_shown(wanted)}"
        table, column = _located(draft, str(key), headings, flag)
        rows = _matches(draft[table][column], column, wanted, flag, strict=True)
        kept[table] &= rows
        if blank := int(draft[table][column].isna().sum()):
            notes.append(f"{flag} leaves out {blank:,} rows of {table} that have no {column}.")
        if table == "releases" and "recaptures" in kept:
            kept["recaptures"] &= _their_recaptures(draft, column, rows, wanted, flag, notes)
        elif table == "recaptures" and "releases" in kept and not rows.all():
            doubt = (
                f"{flag} keeps every release, so rates of return and mortality count only these recaptures."
            )
            notes.append(Misgiving.of(doubt, about="release_date"))
        if "." not in str(key) and (column in _EVERYWHERE or column not in TABLES[table]):
            for other in kept.keys() - {table, "releases", "recaptures", *ASSESSMENT_TABLES}:
                if column in draft[other]:
                    values = draft[other][column]
                    kept[other] &= _matches(values, column, wanted, flag) | values.isna().to_numpy()
        if not kept[table].any():
            raise InputError(
                f"{flag}: no row of {draft.sources[table].name} is left{_has(draft[table][column])}"
            )
    if "tag_id" in draft["tracks"]:
        for table in ("releases", "recaptures"):
            if "tag_id" in draft[table] and (table == "releases" or "releases" not in kept):
                kept["tracks"] &= (
                    ~draft["tracks"]["tag_id"].isin(draft[table]["tag_id"][~kept[table]]).to_numpy()
                )
    counts = [
        f"{rows.sum():,} of {len(rows):,} rows of {name}" for name, rows in kept.items() if not rows.all()
    ]
    if counts:
        asked = " and ".join(f"{key}={_shown(wanted)}" for key, wanted in only.items())
        notes.append(f"Kept only {asked}: {', '.join(counts)}.")
    return kept


def _shown(wanted: Any) -> str:
    return ",".join(
        "..".join(str(end) for end in item if end is not None) if isinstance(item, tuple) else item
        for item in _items(wanted, False)
    )


def _has(values: pd.Series) -> str:
    if values.dtype.kind not in "Mif" or values.isna().all():
        return ""
    ends = [
        str(end.date()) if values.dtype.kind == "M" else f"{end:g}" for end in (values.min(), values.max())
    ]
    return f"; its values run from {ends[0]} to {ends[1]}"


def _located(
    draft: Draft, key: str, headings: Mapping[tuple[str, str], object], flag: str
) -> tuple[str, str]:
    """The table and column that a key means: of releases if they have it, unless it names another table."""
    prefix, _, rest = key.partition(".")
    tables = [name for name in TABLES if name in draft.tables and name not in ASSESSMENT_TABLES]
    if prefix in TABLES and rest:
        tables, key = [prefix], rest
    name = re.sub(r"^(release_|recapture_)?year$", r"\1date", plain(key))
    options = [(table, name) for table in tables]
    if "recaptures" in tables:
        if "releases" in tables and name in FROM_RELEASE:
            options.insert(0, ("releases", FROM_RELEASE[name]))
        options.append(
            (
                "recaptures",
                name.removeprefix("recapture_")
                if name.startswith("recapture_")
                else _AT_RECAPTURE.get(name, name),
            )
        )
    options += [place for place, own in headings.items() if plain(own) == plain(key) and place[0] in tables]
    for table, wanted in options:
        for column in draft[table]:
            if wanted in (column, plain(column), plain(str(column).removesuffix(IGNORED))):
                return table, column
    columns = [
        str(column) for table in tables for column in draft[table] if not str(column).endswith("_months")
    ]
    raise InputError(f"{flag}: the data have no column {key!r}; {suggest(key, dict.fromkeys(columns))}")


def _their_recaptures(
    draft: Draft, column: str, rows: Rows, wanted: Any, flag: str, notes: list[str]
) -> Rows:
    """By each one's own release; or else by what it says of its release; or else by its whole group."""
    kept, known = draft.of_release(rows, False), draft.release_rows >= 0
    own = _AT_RECAPTURE.get(column, column)
    share = draft.share_of_group(rows) if not known.all() else np.zeros(len(known))
    whole = ~known & np.isin(share, (0, 1))
    kept, known = np.where(whole, share == 1, kept), known | whole
    if own in draft["recaptures"] and own != "count":
        values = draft["recaptures"][own]
        told = values.notna().to_numpy() & (draft.release_rows < 0) & (~whole | (column in _EVERYWHERE))
        kept, known = (
            np.where(told, _matches(values, column, wanted, flag) & (kept | ~whole), kept),
            known | told,
        )
    if (unsure := ~known & (~np.isnan(share) | ~known.any())).any():
        raise InputError(
            f"{flag}: {draft.sources['recaptures'].place(int(unsure.argmax()))} may or may not be of a release that "
            f"matches; give recaptures a tag_id or {own}, or choose whole groups"
        )
    if not known.all():
        notes.append(f"{flag} leaves out {(~known).sum():,} rows of recaptures that have no release.")
    return kept


def _items(wanted: Any, ordered: bool) -> list[str | tuple[Any, Any]]:
    """Single values as text, and ranges as pairs. A tuple of two is a range if the values are `ordered`."""
    if isinstance(wanted, slice):
        return [(wanted.start, wanted.stop)]
    if isinstance(wanted, tuple) and len(wanted) == 2 and ordered:
        return [wanted]
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        return [item for each in wanted for item in _items(each, ordered)]
    items: list[str | tuple[Any, Any]] = []
    for text in (part.strip() for part in str(wanted).split(",")):
        first, dots, last = text.partition("..")
        items.append((first.strip() or None, last.strip() or None) if dots else text)
    return items


def _matches(values: pd.Series, column: str, wanted: Any, flag: str, strict: bool = False) -> Rows:
    if values.dtype.kind not in "Miuf":
        return _labels_match(values, wanted, flag if strict else None)
    found = np.zeros(len(values), dtype=bool)
    for item in _items(wanted, True):
        if isinstance(item, str):
            dashed = _DASHED.fullmatch(item)
            is_range = dashed and (values.dtype.kind != "M" or len(dashed[2]) == 4)
            item = (dashed[1], dashed[2]) if dashed and is_range else (item, item)
        within = values.notna()
        least: np.datetime64 | float | None
        most: np.datetime64 | np.ndarray | float | None
        try:
            if values.dtype.kind == "M":
                ends = [None if end is None else parse_date(end) for end in item]
                least, most = ends[0] and ends[0][0], ends[1] and last_day(*ends[1])[()]
            else:
                least, most = (None if end is None else float(end) for end in item)
        except (TypeError, ValueError):
            forms = f"dates such as {DATE_FORMS}" if values.dtype.kind == "M" else "numbers"
            raise InputError(
                f"{flag}: {column} holds {forms}; give one, a list A,B or a range A..B"
            ) from None
        within &= True if least is None else values >= least
        within &= True if most is None else values <= most
        found |= within.to_numpy(dtype=bool)
    return found


def _labels_match(values: pd.Series, wanted: Any, flag: str | None) -> Rows:
    """In any letter case. With a `flag`, a label that no row has is refused, as it is probably mistyped."""
    codes, cells = factorized(values)
    labels = pd.Series([str(cell).casefold() for cell in cells], dtype="str")
    found = np.zeros(len(labels), dtype=bool)
    for each in wanted if isinstance(wanted, list | tuple | set) else [wanted]:
        # A label may itself hold a comma or dots.
        for item in [str(each)] if (labels == str(each).casefold()).any() else _items(each, False):
            if isinstance(item, str):
                same = (labels == item.casefold()).to_numpy()
                if flag and not same.any():
                    hint = suggest(item, list(map(str, cells[:40])))
                    raise InputError(f"{flag}: no row has {values.name} {item!r}; {hint}")
            else:
                numbered = all(end is None or re.fullmatch(r"-?\d+(\.\d+)?", str(end)) for end in item)
                keys = pd.to_numeric(labels, errors="coerce") if numbered else labels
                least, most = (
                    None if end is None else float(end) if numbered else str(end).casefold() for end in item
                )
                same = (
                    keys.notna() & (least is None or keys >= least) & (most is None or keys <= most)
                ).to_numpy()
            found |= same
    return np.append(found, False)[codes]
