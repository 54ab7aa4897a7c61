"""Dead recoveries as program MARK takes them: encounter histories, or a recovery matrix."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number, parse_date, period_label
from simtest.contracts.errors import InputError
from simtest.files.sheet import Sheet

FIRST_YEAR = 2001

# A line, the occasions of release and of recovery (None if there was none), a count, and labels by name.
Fate = tuple[int, int, int | None, float, dict[str, str]]
Record = tuple[int, list[str]]


def read_mark(path: Path, text: bytes, model_year: str | None) -> list[Sheet]:
    """Releases and recaptures. The file has no calendar, so `model_year` dates one of its occasions."""
    records, notes = _records(path, text.decode()), list[str]()
    is_matrix = [word.lower() for word in records[0][1][:2]] == ["recovery", "matrix"]
    fates, occasions = _from_matrices(path, records) if is_matrix else _from_histories(path, records, notes)
    first, span = _calendar(model_year)
    if model_year is None:
        notes.append(
            f"{path}: has no dates, so its first occasion is taken as {FIRST_YEAR}; --model-year 1=YEAR sets it."
        )
    dates = [period_label(first + span * occasion, span) for occasion in range(occasions)]
    labels = pd.DataFrame([fate[4] for fate in fates], index=range(len(fates)))
    fish = labels.assign(
        line=[fate[0] for fate in fates],
        group=["-".join([*named.values(), dates[freed]]) for _, freed, _, _, named in fates],
        freed=[dates[fate[1]] for fate in fates],
        caught=[None if fate[2] is None else dates[fate[2]] for fate in fates],
        count=[fate[3] for fate in fates],
    )
    tables = {
        "releases": fish.rename(columns={"freed": "date"}).groupby(["group", "date", *labels], sort=False),
        "recaptures": fish.rename(columns={"caught": "date"}).groupby(["group", "date"], sort=False),
    }
    sheets = [
        Sheet(
            "study", str(path), pd.DataFrame({"end": dates[-1:]}), np.ones(1, np.int64), "line", notes=notes
        )
    ]
    for table, groups in tables.items():
        frame = groups.agg({"count": "sum", "line": "min"}).query("count > 0").reset_index()
        lines = frame.pop("line").to_numpy()
        sheets.append(Sheet(table, str(path), frame, lines, "line", from_text=False))
    return sheets


def _records(path: Path, text: str) -> list[Record]:
    """Each statement's line and words. RMark's tables have a line for each, and no semicolons."""
    text = re.sub(r"/\*.*?\*/", lambda comment: " " + "\n" * comment[0].count("\n"), text, flags=re.DOTALL)
    ending = ";" if ";" in text else "\n"
    records, line, parts = [], 1, text.split(ending)
    for part in parts:
        if words := part.replace('"', " ").split():
            records.append((line + part[: len(part) - len(part.lstrip())].count("\n"), words))
        line += part.count("\n") + (ending == "\n")
    if not records:
        raise InputError(f"{path}: is empty")
    if ending == ";" and parts[-1].strip():
        raise InputError(
            f"{path}, line {records[-1][0]}: does not end in a semicolon; the file may be cut off"
        )
    return records


def _calendar(model_year: str | None) -> tuple[int, int]:
    """The month in which the first occasion starts, and the months in each."""
    number, _, when = (model_year or f"1={FIRST_YEAR}").partition("=")
    try:
        day, span = parse_date(when)
        if span and 0 < int(number) < 1000:
            return int(month_number(day)) - span * (int(number) - 1), span
    except ValueError:
        pass
    raise InputError(
        f"--model-year {model_year}: expected an occasion and its year, quarter or month: 1=2015"
    )


def _count(path: Path, line: int, word: str) -> float:
    if not re.fullmatch(r"\d+(\.\d*)?", word):
        raise InputError(f"{path}, line {line}: {word!r} is not a number of fish; is a semicolon missing?")
    return float(word)


def _from_histories(path: Path, records: list[Record], notes: list[str]) -> tuple[list[Fate], int]:
    names = records.pop(0)[1] if records[0][1][0].lower() == "ch" and len(records) > 1 else None
    width, digits = len(names or records[0][1]), len(records[0][1][0])
    for line, words in records:
        if len(words) != width or len(words[0]) != digits:
            raise InputError(
                f"{path}, line {line}: expected {width} values, of which the first is a history of {digits} "
                "digits; is a semicolon missing?"
            )
        if digits % 2 or not re.fullmatch(r"(00)*(11|10((00)*01)?)(00)*", words[0]):
            raise InputError(
                f"{path}, line {line}: {words[0][:60]!r} is not a history of one release and at most one dead "
                "recovery, with two digits an occasion; live recaptures are not read"
            )
    counted = _count_columns(records, names)
    if names is None and len(counted) < width - 1:
        notes.append(
            f"{path}: the values after the first {len(counted) + 1} of a line are taken as covariates, and not read."
        )
    fates: list[Fate] = []
    for line, words in records:
        freed, caught = words[0][::2].index("1"), words[0][1::2].find("1")
        labels = {
            name: word
            for name, word in zip(names or (), words, strict=False)
            if name.lower() not in ("ch", "freq")
        }
        for column in counted or [0]:
            group = {"mark_group": str(column)} if len(counted) > 1 else {}
            count = _count(path, line, words[column]) if column else 1.0
            fates.append((line, freed, None if caught < 0 else caught, count, labels | group))
    return fates, digits // 2


def _count_columns(records: list[Record], names: list[str] | None) -> list[int]:
    """MARK has a column of counts for each group, and then covariates, which only rows of one fish can have."""
    if names:
        return [at for at, name in enumerate(names) if name.lower() == "freq"]
    columns = list(zip(*(words for _, words in records), strict=True))[1:]
    pattern = "[01]" if columns and set(columns[0]) <= {"0", "1"} else r"-?\d+"
    counted: list[int] = []
    for at, cells in enumerate(columns, 1):
        every_fish_placed = pattern == "[01]" and counted and all("1" in words[1:at] for _, words in records)
        if counted and (every_fish_placed or not all(re.fullmatch(pattern, cell) for cell in cells)):
            break
        counted.append(at)
    return counted


def _from_matrices(path: Path, records: list[Record]) -> tuple[list[Fate], int]:
    """Each matrix has a row for each release, from its own occasion on, and then a row of numbers released."""
    starts = [at for at, (_, words) in enumerate(records) if words[0].lower() == "recovery"]
    fates: list[Fate] = []
    occasions = 0
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], len(records)], strict=True), 1):
        *rows, (last_line, released) = records[start:stop][1:] or [records[start]]
        if len(released) != len(rows):
            raise InputError(
                f"{path}, line {last_line}: expected the numbers released, one for each of {len(rows)} rows"
            )
        labels = {"mark_group": str(number)} if len(starts) > 1 else {}
        occasions = occasions or len(rows[0][1])
        for freed, (line, words) in enumerate(rows):
            counts = [_count(path, line, word) for word in words]
            if len(counts) == occasions and not any(counts[:freed]):
                counts = counts[freed:]
            if len(counts) != occasions - freed:
                raise InputError(
                    f"{path}, line {line}: expected {occasions - freed} numbers, but there are {len(counts)}"
                )
            if (lost := _count(path, last_line, released[freed]) - sum(counts)) < 0:
                raise InputError(
                    f"{path}, line {line}: has more recoveries than its {released[freed]} releases"
                )
            fates.append((last_line, freed, None, lost, labels))
            fates += [(line, freed, freed + later, count, labels) for later, count in enumerate(counts)]
    return fates, occasions
