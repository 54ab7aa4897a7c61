"""The tables in which an assessment states what it takes as known."""

import math

from simtest.contracts.column import Column

_FLEET = Column("text", "fleet or gear")
_GROUP = Column("text", "release group; blank for all")

ASSESSMENT_TABLES: dict[str, dict[str, Column]] = {
    "reporting_rates": {
        "fleet": _FLEET,
        "group": _GROUP,
        "reporting": Column("number", "share of the fleet's recaptures that is reported", upper=1),
        "prior_mean": Column("number", "centre of the rate's normal prior, as a share", upper=1),
        "prior_sd": Column("number", "that prior's SD, if it is on the rate"),
        "prior_logit_sd": Column("number", "that prior's SD, if it is on the rate's logit"),
        "shared": Column("text", "rates with the same label are one parameter, with one prior"),
        "estimated": Column("number", "1 if the assessment estimates the rate, else 0", upper=1, whole=True),
        "decay": Column("number", "yearly change in the rate's log with time at liberty", lower=-math.inf),
    },
    "fleets": {
        "fleet": _FLEET,
        "name": Column("text", "the fleet's name in the assessment"),
        "gear": Column("text", "its gear"),
        "region": Column("text", "where it fishes"),
        "role": Column("text", "catch; or index, bycatch or predator, which have no rows in catch_effort"),
        "selectivity": Column("text", "fleets with the same label share their selectivity"),
        "pooled": Column("text", "the returns of fleets with the same label cannot be told apart"),
    },
    "neighbours": {
        "region": Column("text", "region that fish leave"),
        "neighbour": Column("text", "region that they can enter directly"),
    },
    "stated": {
        "name": Column("text", "what is stated, by the name of the setting where there is one"),
        "group": _GROUP,
        "value": Column("number", "its value, in years, cm and kg", lower=-math.inf),
        "source": Column("text", "the file that states it"),
    },
    "stated_growth": {
        "age": Column("number", "age in years"),
        "length_cm": Column("number", "the assessment's mean length at that age", lower=0.01),
    },
}
