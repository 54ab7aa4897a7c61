"""The tables in which an assessment states what it takes as known."""

from simtest.contracts.column import Column

ASSESSMENT_TABLES: dict[str, dict[str, Column]] = {
    "reporting_rates": {
        "fleet": Column("text", "fleet or gear"),
        "group": Column("text", "release group; blank for all"),
        "reporting": Column("number", "share of the fleet's recaptures that is reported", upper=1),
    },
}
