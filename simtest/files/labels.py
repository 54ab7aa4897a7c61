"""Labels and tag numbers that a program or a typist has changed on the way."""

import re
from collections.abc import Sequence

from simtest.contracts.errors import InputError
from simtest.files.sheet import Sheet, distinct, recoded
from simtest.files.sides import plain

_SEXES = {"f": "female", "female": "female", "hembra": "female", "m": "male", "male": "male", "macho": "male"}
_SPREADSHEET_ERRORS = ("#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#¡REF!", "#¡VALOR!")
_FLOAT = re.compile(r"\d+\.0")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")
_SAMPLE = 1000
# FAO's codes, and the English, Spanish, French and Latin names, of the tunas and billfishes that get tagged.
_SPECIES = re.compile(
    r"skj|yft|bet|alb|bft|pbf|sbf|sbt|swo|blf|lot|kaw|fri|lta|bon|bum|mls|sfa"
    r"|(skipjack|yellowfin|bigeye|albacore|(\w+_)?bluefin|blackfin|longtail)(_tuna)?|swordfish|kawakawa"
    r"|barrilete|listado|aleta_amarilla|rabil|patudo|listao|germon|(thunnus|katsuwonus|euthynnus|[tk])_[a-z]{5,}"
)
_LOST = ("-", "none", "lost", "shed")
_NO_TAG = re.compile(r"[-?.]+|0+(\.0)?|none|no|nil|na|lost|shed|missing|unk(nown)?", re.IGNORECASE)


def find_species(sheet: Sheet) -> None:
    """A column of species is known by its labels, under any heading."""
    if "species" in sheet.frame:
        return
    for name in sheet.unknown():
        values = sheet.frame[name]
        if values.dtype.kind != "O" or (sheet.by_fish and sheet.table == "recaptures"):
            continue
        shares = values[:: len(values) // _SAMPLE + 1].value_counts(normalize=True)
        if (
            len(shares) < 30
            and shares[[bool(_SPECIES.fullmatch(plain(v))) for v in shares.index]].sum() >= 0.5
        ):
            sheet.rename(name, "species")
            sheet.notes.append(f"{sheet.name}: read {name!r} as species, going by its labels.")
            return


def _blank_absent_tags(sheet: Sheet, name: str) -> None:
    """A mark such as 0 or "none" for the second number would count as a tag."""
    values = sheet.frame[name]
    # A mark that stands only once among the first numbers may be one of them.
    cells = distinct(values if name == "tag_id_2" else values[values.duplicated() | values.isin(_LOST)])
    marks = [cell for cell in cells if _NO_TAG.fullmatch(str(cell))]
    if marks:
        sheet.notes.append(f"{sheet.place_of(name, marks[0])}: read {name} '{marks[0]}' as no tag.")
        sheet.frame[name] = sheet.frame[name].mask(sheet.frame[name].isin(marks))


def read_labels(sheets: Sequence[Sheet]) -> None:
    spellings: dict[tuple[str, str], object] = {}
    for sheet in sheets:
        for name in sheet.columns("id") if "tag_id_2" in sheet.frame else ():
            _blank_absent_tags(sheet, name)
        for name in sheet.columns("text", "id"):
            values = sheet.frame[name]
            # A program changes all of a column's tag numbers alike, so the first ones tell.
            labels = distinct(values[:_SAMPLE] if "tag_id" in name else values)
            texts = [label for label in labels if isinstance(label, str)]
            for text in texts:
                if text in _SPREADSHEET_ERRORS or _ROUNDED.fullmatch(text):
                    raise InputError(
                        f"{sheet.place_of(name, text)}: {name} is {text!r}; a spreadsheet has lost the true value"
                    )
            if name == "sex":
                sheet.frame[name] = recoded(values, lambda sex: _SEXES.get(str(sex).lower(), sex))
            elif texts and all(map(_FLOAT.fullmatch, texts)):
                # pandas writes whole numbers so, if their column has a gap.
                sheet.frame[name] = recoded(values, lambda label: str(label).removesuffix(".0"))
            elif "tag_id" not in name:
                _note_spellings(sheet, name, texts, spellings)


def _note_spellings(sheet: Sheet, name: str, texts: list[str], seen: dict[tuple[str, str], object]) -> None:
    keys = {
        text: (name.removeprefix("release_"), plain(text)) for text in texts if re.search(r"[^\W\d]", text)
    }
    odd = [text for text, key in keys.items() if seen.setdefault(key, text) != text]
    if odd:
        sheet.notes.append(
            f"{sheet.place_of(name, odd[0])}: {name} {odd[0]!r} is kept apart from {seen[keys[odd[0]]]!r}; "
            "if they are the same, spell them alike."
        )
