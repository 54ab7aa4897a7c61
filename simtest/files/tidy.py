"""From tables as they were found to tables in simtest's names, units and forms."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError
from simtest.files.clutter import clean_cells, drop_other_rows, name_columns
from simtest.files.dates import read_dates
from simtest.files.fish import by_event, find_dates, recaptured, split
from simtest.files.headings import SCHEMAS, TIME_DAYS, Headings, kinds, other_units
from simtest.files.implausible import LONGEST_CM
from simtest.files.labels import find_species, read_labels
from simtest.files.matrices import unfolded
from simtest.files.numbers import read_numbers
from simtest.files.positions import read_positions
from simtest.files.sheet import Sheet, distinct, recoded
from simtest.files.sides import name_by_sense, plain, sense, symbol_flags
from simtest.files.totals import find_counts

# Leading zeros and very many digits mark a code, which must stay text.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?(e[+-]\d+)?")


def tidy(
    found: Sequence[Sheet], headings: Headings, dates: str | None, decimal: str | None, rows: str | None
) -> list[Sheet]:
    for sheet in found:
        name_columns(sheet, headings)
        if sheet.from_text:
            clean_cells(sheet)
        drop_other_rows(sheet, headings)
    headings.check_all_used()
    if rows == "releases" and not any(sheet.alone for sheet in found):
        raise InputError("--rows releases is for a sheet of fish that has no table of releases beside it")
    sheets = [part for sheet in found for part in _tables_in(sheet, headings, rows)]
    for sheet in sheets:
        for name in [name for name in sheet.columns("id") if name.startswith("recapture_")]:
            if name.removeprefix("recapture_") not in sheet.frame:
                sheet.rename(name, name.removeprefix("recapture_"))
        read_positions(sheet)
        find_species(sheet)
        if flags := symbol_flags(sheet.unknown()):
            sheet.notes.append(f"{sheet.name}: the lengths and times are not used{flags}.")
        else:
            find_counts(sheet, headings)
    read_labels(sheets)
    read_numbers(sheets, decimal)
    read_dates(sheets, dates)
    for sheet in sheets:
        _note_guesses(sheet)
        _convert_units(sheet)
        _subtract_times(sheet)
        for name in [name for name in sheet.frame if name not in kinds(sheet.table)]:
            if sheet.from_text:
                sheet.frame[name] = _as_found(sheet.frame[name])
        for name in sheet.unknown():
            _note_near_miss(sheet, name)
    return sheets


def _tables_in(sheet: Sheet, headings: Headings, rows: str | None) -> list[Sheet]:
    """A sheet of recaptures may hold releases too: as a matrix, in rows of their own, or side by side."""
    if (matrix := unfolded(sheet)) or not sheet.alone:
        return matrix or [sheet]
    if rows is None and (events := by_event(sheet, headings)):
        return events
    find_dates(sheet)
    caught = recaptured(sheet, rows)
    return [sheet] if caught is None else split(sheet, caught, headings)


def _note_guesses(sheet: Sheet) -> None:
    """Tell which headings were read by their sense. A length that has no unit takes it from its size."""
    told = []
    for name in [
        name for name in sheet.frame if name in kinds(sheet.table) and sheet.heading(name) in sheet.guessed
    ]:
        heading = sheet.heading(name)
        if name.endswith("_cm") and sense(heading).unit is None:
            usual = pd.to_numeric(sheet.frame[name].dropna()[:5000].astype(object), errors="coerce").median()
            if usual > LONGEST_CM:
                sheet.rename(name, name := name.removesuffix("_cm") + "_mm")
        told.append(f"{heading!r} as {name}")
    if told:
        sheet.notes.append(
            f"{sheet.name}: in {sheet.table}, read {', '.join(told)}; --column YOURS=NAME overrules."
        )


def _subtract_times(sheet: Sheet) -> None:
    """Times on a scale of their own, such as years since the first January, give the time at liberty."""
    for unit, days in TIME_DAYS.items():
        pair = [f"release_time_{unit}", f"recapture_time_{unit}"]
        if (
            sheet.table != "recaptures"
            or not set(pair) <= set(sheet.frame)
            or "days_at_liberty" in sheet.frame
        ):
            continue
        start, stop = (pd.to_numeric(sheet.frame[name].astype(object), errors="coerce") for name in pair)
        between = ((stop - start) * days).round(6).astype(object)
        for name, numbers in zip(pair, (start, stop), strict=True):
            between = between.mask(
                numbers.isna(), sheet.frame[name].astype(object)
            )  # to be named as no number
        sheet.frame = sheet.frame.drop(columns=pair).assign(days_at_liberty=between)


def _convert_units(sheet: Sheet) -> None:
    for heading, (name, size) in other_units(sheet.table).items():
        if heading not in sheet.frame:
            continue
        if name in sheet.frame:
            raise InputError(f"{sheet.name}: columns {heading!r} and {name!r} give the same thing; keep one")
        # Dividing by 10 gives 45.3 where multiplying by 0.1 gives 45.300000000000004.
        factor, divisor = (size, 1.0) if size >= 1 else (1.0, 1 / size)
        values = sheet.frame[heading]
        if values.dtype.kind == "O":
            values = recoded(values, lambda v: v if isinstance(v, str) else v * factor / divisor)  # noqa: B023
        else:
            values = values * factor / divisor
        sheet.frame = sheet.frame.assign(**{heading: values}).rename(columns={heading: name})


def _as_found(values: pd.Series) -> pd.Series:
    """A column that simtest does not know: numbers if they plainly are, and otherwise text."""
    if values.dtype.kind != "O":
        return values
    if all(_PLAIN_NUMBER.fullmatch(str(cell)) for cell in distinct(values)):
        whole = values.notna().all() and all(str(cell).isdigit() for cell in distinct(values))
        return recoded(values, float).astype(int if whole else float)
    if isinstance(values.dtype, pd.CategoricalDtype):
        labels = values.cat.categories.astype(object).infer_objects()
        if labels.dtype == "str":
            return pd.Series(labels.array.take(values.cat.codes.to_numpy(np.intp), allow_fill=True))
    return values.astype(object).infer_objects()


def _note_near_miss(sheet: Sheet, heading: object) -> None:
    absent = [name for name in SCHEMAS[sheet.table] if name not in sheet.frame and name != "count"]
    nearest = get_close_matches(
        plain(heading), [name for name in absent if name != "tag_id_2"], n=1, cutoff=0.8
    )
    meant = sense(heading)
    if meant.thing == "liberty" and "days_at_liberty" in absent:
        nearest = ["years_at_liberty" if _are_years(sheet.frame[heading]) else "days_at_liberty"]
    elif (name := name_by_sense(meant, sheet.table)) in absent and meant.thing != "tag_id":
        nearest = [str(name)]
    if nearest:
        sheet.notes.append(
            f"{sheet.name}: column {heading!r} is not used; "
            f'if it is {nearest[0]}, use --column "{heading}={nearest[0]}".'
        )


def _are_years(times: pd.Series) -> bool:
    return times.dtype.kind == "f" and bool(times.median() < 5)
