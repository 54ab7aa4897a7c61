"""The tables of Observations and their columns.

Text columns are categorical (`tag_id` is plain text), numbers are float64, and each date column is
datetime64[s] with a whole-number companion, `<column>_months`, for its span (see `dates`).
Longitudes are held from -180 to 180, however they were given.
"""

import math

from simtest.contracts.assessment_tables import ASSESSMENT_TABLES
from simtest.contracts.column import Column


def _length(meaning: str) -> Column:
    return Column("number", meaning, lower=0.01)


def _tags(meaning: str) -> Column:
    return Column("number", meaning, lower=1, upper=2, whole=True)


def _position(of: str) -> dict[str, Column]:
    return {
        "lon": Column("number", f"longitude {of}, in degrees east", lower=-180, upper=360),
        "lat": Column("number", f"latitude {of}, in degrees north", lower=-90, upper=90),
    }


_COUNT = Column("number", "fish in the row; 1 if the column is absent, and may be fractional")
_FLEET = Column("text", "fleet or gear")
_REGION = Column("text", "region")
_AGE = Column("number", "age in years")
_SEX = Column("text", "female or male")
_PERIOD = Column("date", "month, or a longer period")

# What a recapture can take from its release: the column in recaptures, and the column in releases.
FROM_RELEASE = {
    "group": "group",
    "release_date": "date",
    "release_region": "region",
    "tag_type": "tag_type",
    "second_tag_type": "second_tag_type",
    "tags": "tags",
    "length_release_cm": "length_cm",
    "age_release": "age",
    "sex": "sex",
    "tagger": "tagger",
    "species": "species",
    "programme": "programme",
    "release_lon": "lon",
    "release_lat": "lat",
}

_RELEASES = {
    "group": Column("text", "release group"),
    "date": Column("date", "day or month of release"),
    "count": _COUNT,
    "tag_id": Column("id", "tag number"),
    "tag_id_2": Column("id", "number of the second tag"),
    "species": Column("text", "species"),
    "programme": Column("text", "tagging programme"),
    "region": Column("text", "region of release"),
    **_position("of release"),
    "tag_type": Column("text", "type of tag, such as conventional or archival"),
    "second_tag_type": Column("text", "type of the second tag, where it differs from the first"),
    "tags": _tags("tags put on the fish, 1 or 2"),
    "length_cm": _length("length at release"),
    "age": Column("number", "age at release in years"),
    "sex": _SEX,
    "tagger": Column("text", "who tagged the fish"),
    "mixing_period": Column("number", "years until these tags have mixed, as an assessment takes it"),
    "last_period": Column("number", "years at liberty from which an assessment pools all later recaptures"),
}

TABLES: dict[str, dict[str, Column]] = {
    "releases": _RELEASES,
    "recaptures": {
        "group": _RELEASES["group"],
        "date": Column("date", "day or month of recapture; a year alone, or blank, if no more is known"),
        "count": _COUNT,
        "tag_id": _RELEASES["tag_id"],
        "tag_id_2": _RELEASES["tag_id_2"],
        "fleet": _FLEET,
        "region": Column("text", "region of recapture"),
        **_position("of recapture"),
        "tags_left": _tags("tags still on the fish, 1 or 2"),
        "tag_type_left": Column("text", "type of the remaining tag, where one of two unlike tags was shed"),
        "days_at_liberty": Column("number", "days from release to recapture"),
        "length_recapture_cm": _length("length at recapture"),
    }
    | {name: _RELEASES[source] for name, source in FROM_RELEASE.items()},
    "catch_effort": {
        "date": _PERIOD,
        "effort": Column("number", "logged effort, in the fleet's own unit"),
        "catch_t": Column("number", "logged catch in tonnes"),
        "catch_fish": Column("number", "logged catch in numbers of fish, where it is not weighed"),
        "fleet": _FLEET,
        "region": _REGION,
        "vessel_class": Column("text", "size class of vessel"),
        **_position("of the cell's centre"),
    },
    "landings": {
        "date": _PERIOD,
        "catch_t": Column("number", "whole catch in tonnes, logged or not"),
        "fleet": _FLEET,
        "region": _REGION,
    },
    "cpue_sums": {
        "date": _PERIOD,
        "region": _REGION,
        "cpue_sum": Column("number", "tonnes per unit of effort, added over the squares fished in the month"),
        "squares": Column("number", "squares fished at some time in the year", lower=1e-9),
        "all_squares": Column("number", "squares fished at some time in any year", lower=1e-9),
    },
    "seeding": {
        "date": _PERIOD,
        "count": Column("number", "tagged fish planted in the catch; 1 if the column is absent"),
        "reported": Column("number", "how many of them were reported"),
        "fleet": _FLEET,
        "trip": Column("text", "trip on which they were planted"),
        "species": _RELEASES["species"],
        "tag_type": _RELEASES["tag_type"],
        "tags": _RELEASES["tags"],
        "length_cm": _length("length of the seeded fish"),
    },
    "length_samples": {
        "date": _PERIOD,
        "length_cm": _length("length, or the middle of a length class"),
        "count": _COUNT,
        "fleet": _FLEET,
        "region": _REGION,
    },
    "modes": {
        "length_start_cm": _length("a mode of one length sample"),
        "length_end_cm": _length("the same cohort's mode in a later sample"),
        "interval_days": Column("number", "days between the two samples"),
    },
    "aged_fish": {"age": _AGE, "length_cm": _length("length"), "count": _COUNT, "sex": _SEX},
    "sex_ratios": {
        "age": _AGE,
        "length_cm": _length("length, where age is not known"),
        "females": Column("number", "females in the sample"),
        "males": Column("number", "males in the sample"),
        "fleet": _FLEET,
    },
    "mortality_estimates": {
        "age": _AGE,
        "length_cm": _length("length, where age is not known"),
        "M": Column("number", "another study's estimate of M per year", lower=-math.inf),
        "se": Column("number", "its standard error"),
    },
    "yield_schedule": {
        "schedule": Column("text", "name of the schedule, where the table holds several"),
        "age_start": Column("number", "age in years at the start of the interval"),
        "age_end": Column("number", "age in years at its end"),
        "weight_start_kg": Column("number", "weight at the start", lower=1e-9),
        "weight_end_kg": Column("number", "weight at the end", lower=1e-9),
        "length_start_cm": _length("length at the start"),
        "length_end_cm": _length("length at the end"),
        "F": Column("number", "fishing mortality per year"),
        "M": Column("number", "all other loss per year, emigration included"),
    },
    # New tables go last, since a table's position keys its bootstrap draws.
    "tracks": {
        "tag_id": Column("id", "number of the archival tag"),
        "date": Column("date", "day of the position"),
        **_position("of the fish"),
    },
} | ASSESSMENT_TABLES
