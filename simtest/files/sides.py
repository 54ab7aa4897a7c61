"""Headings that say in their own words what they hold, and whether it is of the release or the recapture."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

Side = Literal["release", "recapture"]

_SIDES: dict[Side, re.Pattern[str]] = {
    "release": re.compile(
        r"rel|rls|releas\w+|tagg(ed|ing)|mark(ed|ing)|deploy\w*|libera\w+|marca[dj]\w+|marquage"
    ),
    "recapture": re.compile(r"rec|rcv|recap\w*|recov\w*|recup\w*|return(s|ed)?"),
}
_THINGS = {
    "date": "date|fecha",
    "year": "year|yr|ano|anio|annee",
    "quarter": "quarter|qtr|trimestre",
    "month": "month|mon|mes|mois",
    "day": "day|dia|jour",
    "lat": "lat(itude?)?( (dd|dec|decimal|deg|degrees?|grados))*",
    "lon": "(lon|lng|long|longitude?)( (dd|dec|decimal|deg|degrees?|grados))*",
    "region": "region|area|zone|zona",
    "fleet": "fleet|gear( type| code)?|flota|arte|engin",
    "species": "(species|sp|spp|especie|espece)( code| id| name)?",
    "programme": "program(me|a)?",
    "length": "((fork|straight|length|len|fl|lf|sfl|size|talla|taille|longueur|furcal) ?)+",
    "tag_id": "(first |primary )?(tag|marca|marque)( id| no| nr| num| number| code)?( 1| a)?",
    "tag_id_2": "(second(ary)?|2 nd) (tag|marca)( id| no| nr| num| number| code)?"
    "|(tag|marca|marque)( id| no| nr| num| number| code)? (2|b)( id| no| nr| num| number| code)?",
    "liberty": "(time |tiempo )?(liberty|libertad|large|out)",
}
_SYMBOLS = {
    "l1": "length_release_cm",
    "l2": "length_recapture_cm",
    "t1": "release_time_years",
    "t2": "recapture_time_years",
    "dt": "years_at_liberty",
}
_FILLERS = {"at", "of", "de", "del", "en", "in", "au", "du", "la", "on"}
LENGTH_UNITS = {"cm": "cm", "mm": "mm", "m": "m", "inch": "in", "inches": "in"}
TIME_UNITS = {"days": "days", "dias": "days", "weeks": "weeks", "months": "months", "years": "years"}


class Sense(NamedTuple):
    """What the words of a heading say. Any part may be unsaid."""

    side: Side | None
    thing: str | None
    unit: str | None


def plain(text: object) -> str:
    """Lower case without accents, and one underscore between words: "Length (cm)" is length_cm."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(text))
    letters = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", letters.casefold()).strip("_")


@lru_cache(maxsize=4096)
def sense(heading: object) -> Sense:
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"_in$", "_inch", plain(heading)))
    sides = {side for side, pattern in _SIDES.items() for word in words if pattern.fullmatch(word)}
    words = [w for w in words if w not in _FILLERS and not any(p.fullmatch(w) for p in _SIDES.values())]
    side = sides.pop() if len(sides) == 1 else None
    if words in (["tag", "date"], ["tag", "year"]) and side is None:
        side, words = "release", words[1:]
    for thing, pattern in _THINGS.items():
        units = {"length": LENGTH_UNITS, "liberty": TIME_UNITS}.get(thing, {})
        if re.fullmatch(pattern, " ".join(word for word in words if word not in units)):
            return Sense(side, thing, next((units[word] for word in words if word in units), None))
    return Sense(side, None, None)


def name_by_sense(meant: Sense, table: str) -> str | None:
    """The column that such a heading would give. In recaptures, one of the release has its own name."""
    side, thing, unit = meant
    if thing == "liberty":
        return unit and f"{unit}_at_liberty"
    if table != "recaptures":
        own = side is None or (side, table) == ("release", "releases")
        return None if not own or thing is None else f"length_{unit or 'cm'}" if thing == "length" else thing
    if thing == "length":
        return side and f"length_{side}_{unit or 'cm'}"
    if thing in ("species", "programme"):
        return None if side == "recapture" else thing
    if thing in ("tag_id", "tag_id_2"):
        return f"recapture_{thing}" if side == "recapture" else thing
    return thing and (f"release_{thing}" if side == "release" else thing)


def senses(headings: Sequence[object], table: str) -> list[Sense]:
    """The sense of each heading. In recaptures, one that names no side is opposite to its like that does."""
    found = [sense(heading) for heading in headings]
    if not any(meant.thing == "lat" for meant in found):
        # In Spanish, a longitud without a latitud is a length.
        found = [
            meant._replace(thing="length")
            if "longitud" in plain(heading).split("_") and meant.thing
            else meant
            for heading, meant in zip(headings, found, strict=True)
        ]
    if table != "recaptures":
        return found
    said = {(meant.thing, meant.side) for meant in found}
    for at, meant in enumerate(found):
        if meant.side is None and meant.thing in (
            "date",
            "year",
            "quarter",
            "month",
            "day",
            "length",
            "lat",
            "lon",
            "region",
        ):
            taken = [side for side in _SIDES if (meant.thing, side) in said]
            if len(taken) == 1:
                found[at] = meant._replace(side="release" if taken == ["recapture"] else "recapture")
    return found


def symbol_flags(headings: Sequence[object]) -> str:
    """The end of a message, with the flags for the usual symbols of growth data, which state no units."""
    flags = [f"--column {each}={_SYMBOLS[plain(each)]}" for each in headings if plain(each) in _SYMBOLS]
    return f"; if they are in cm and years, use {' '.join(flags)}" if len(flags) > 2 else ""
