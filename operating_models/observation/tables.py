"""Gather the tables that the settings ask for. Each is made when it is first read."""

from functools import partial

from simtest.contracts.observations import Observations

from ..replicate import Replicate
from . import catch, samples, seeding, tags


def observations(replicate: Replicate) -> Observations:
    settings = replicate.settings
    tables = {
        "releases": (tags.releases, True),
        "recaptures": (tags.recaptures, True),
        "catch_effort": (catch.catch_effort, any(f.logbooks.coverage for f in settings.fleets.values())),
        "landings": (catch.landings, True),
        "seeding": (seeding.seeding, any(settings.seeding.fish.values())),
        "length_samples": (samples.length_samples, settings.samples.measured),
        "aged_fish": (samples.aged_fish, settings.samples.aged),
        "sex_ratios": (samples.sex_ratios, settings.samples.sexed),
        "mortality_estimates": (samples.mortality_estimates, settings.samples.M_ages),
    }
    wanted = {name: partial(make, replicate) for name, (make, asked) in tables.items() if asked}
    stated = {name: table.copy for name, table in replicate.ocean.stated_tables.items()}
    data = Observations._trusted({**wanted, **stated}, replicate.ocean.calendar.end)
    data.notes = replicate.ocean.notes
    return data
