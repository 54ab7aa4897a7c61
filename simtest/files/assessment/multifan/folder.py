"""A MULTIFAN-CL folder: the .tag file, with whichever of the .frq, .ini and .par lie beside it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.contracts.dates import period_label
from simtest.contracts.errors import InputError
from simtest.files.assessment import statements
from simtest.files.assessment.multifan.frq import Frq, read_frq
from simtest.files.assessment.multifan.names import read_names
from simtest.files.assessment.multifan.parameters import Parameters, read_ini, read_par
from simtest.files.assessment.multifan.tags import Tags, read_tags, tag_tables
from simtest.files.assessment.stream import Found, opened, periods

_ELSEWHERE = "they belong to different assessments, or one is damaged; keep one assessment in the folder"


def read_multifan_folder(files: list[Path], encoding: str | None, season_months: int | None) -> Found:
    notes: list[str] = []
    (tag_file,), frq_files, ini_files = (_at_most_one(files, suffix) for suffix in (".tag", ".frq", ".ini"))
    tags = read_tags(opened(tag_file, encoding, notes))
    frq = next((read_frq(opened(file, encoding, notes)) for file in frq_files), None)
    if frq:
        _check_tags(tags, frq)
    # Fitted values come last, and so replace starting values.
    given = [read_ini(opened(file, encoding, notes), tags.groups, tag_file) for file in ini_files]
    given += [
        read_par(opened(file, encoding, notes), tags.groups, tag_file) for file in last_par(files, notes)
    ]
    values = given[-1] if given else None
    fisheries = _count_fisheries(tags, frq, given)
    ages_per_year = frq.ages_per_year if frq else int(values.age_flags[57]) if values else 0
    found, season = tag_tables(tags, season_months, ages_per_year)
    found.notes[:0] = notes
    if fisheries:
        _add_fleets(found, tags, frq, values, fisheries, _names(files, fisheries, encoding, found.notes))
    if frq:
        _add_fishing(found, tags, frq, season)
    else:
        found.notes.append(f"{tag_file.parent}: there is no .frq file, so catch and effort are not known.")
    # Releases are corrected for tag loss before they enter the model, which itself has no initial loss.
    shedding = 0.0 if values is None or values.shedding is None else values.shedding * 12 / season
    statements.state(
        found, values.path if values else tag_file, {"retention": 1.0, "shedding_rate": shedding}
    )
    if values:
        _add_tag_values(found, values, season, ages_per_year or 12 // season)
        _add_growth(found, values, ages_per_year or 12 // season)
    for path, (a, b) in [(each.path, each.weight) for each in given if each.weight is not None][-1:]:
        statements.state(found, path, {"weight_coefficient": a, "weight_exponent": b})
    if not values or values.fish_flags is None:
        has = f"{values.path.name} gives only starting values" if values else "reporting rates are not known"
        lacks = "" if "mixing_period" in found.tables["releases"] else ", and no mixing period is stated"
        found.notes.append(f"{tag_file.parent}: there is no .par file, so {has}{lacks}.")
    return found


def _at_most_one(files: list[Path], suffix: str) -> list[Path]:
    # Windows leaves a desktop.ini in many folders.
    chosen = [file for file in files if file.suffix.lower() == suffix and file.name.lower() != "desktop.ini"]
    if len(chosen) > 1:
        names = " and ".join(file.name for file in chosen)
        raise InputError(f"{files[0].parent}: has {names}; keep one assessment in the folder")
    return chosen


def last_par(files: list[Path], notes: list[str]) -> list[Path]:
    """Each phase of a fit writes a .par. The last is named final, or has a report, or the highest number."""
    names = {file.name for file in files}

    def lateness(file: Path) -> tuple[bool, bool, list[int]]:
        numbers = [int(digits) for digits in re.findall(r"\d+", file.stem)]
        return "final" in file.stem.lower(), f"plot-{file.name}.rep" in names, numbers

    pars = sorted((file for file in files if file.suffix.lower() == ".par"), key=lateness)
    if len(pars) > 1:
        notes.append(
            f"{pars[-1]}: taken as the last of {len(pars)} .par files; if not, move the others away."
        )
    return pars[-1:]


def _check_tags(tags: Tags, frq: Frq) -> None:
    if frq.groups != tags.groups:
        raise tags.stream.fault(
            0,
            f"has {tags.groups} release groups, but the top of {frq.path.name} says {frq.groups}; {_ELSEWHERE}",
        )
    first, last = frq.records["month"].min() // 12 + 1970, frq.records["month"].max() // 12 + 1970
    _check_range(tags, "releases", "place", "region", (1, frq.regions), frq.path)
    _check_range(tags, "releases", "year", "year", (first, last), frq.path)


def _check_range(tags: Tags, table: str, column: str, name: str, known: tuple[int, int], other: Path) -> None:
    rows = tags.tables[table]
    for row in rows[~rows[column].between(*known)][:1].itertuples():
        raise InputError(
            f"{tags.stream.path}, line {row.line:.0f}: {name} {getattr(row, column):.0f} is not in "
            f"{other.name}, which has {known[0]} to {known[1]}; {_ELSEWHERE}"
        )


def _count_fisheries(tags: Tags, frq: Frq | None, given: list[Parameters]) -> int:
    counts = [(frq.path, len(frq.region_of))] if frq else []
    counts += [(each.path, each.fisheries) for each in given if each.fisheries]
    for what, sizes in (("fisheries", counts), ("age classes", [(each.path, each.ages) for each in given])):
        for path, size in sizes[1:]:
            if size != sizes[0][1]:
                raise InputError(
                    f"{path}: its first blocks have {size} {what}, but {sizes[0][0].name} has {sizes[0][1]}; "
                    + _ELSEWHERE
                )
    if not counts:
        return 0
    _check_range(tags, "recaptures", "place", "fishery", (1, counts[0][1]), counts[0][0])
    return counts[0][1]


def _names(files: list[Path], fisheries: int, encoding: str | None, notes: list[str]) -> pd.DataFrame:
    """The program does not read these files, so one that is out of date is passed over with a note."""
    for path in (file for name in ("fdesc.txt", "labels.tmp") for file in files if file.name.lower() == name):
        names = read_names(path, encoding, notes)
        if len(names) == fisheries:
            regions = pd.to_numeric(names.get("region", pd.Series([np.nan])), errors="coerce")
            return names.assign(region=regions if regions.notna().all() else np.nan)
        if len(names):
            notes.append(f"{path}: not read, since it names {len(names)} fisheries and not {fisheries}.")
    return pd.DataFrame(index=range(fisheries), columns=["region"], dtype=float)


def _add_fleets(
    found: Found, tags: Tags, frq: Frq | None, values: Parameters | None, count: int, names: pd.DataFrame
) -> None:
    numbers = np.arange(1.0, count + 1)
    fleets = names.reindex(columns=["fleet", "name", "gear", "region"])
    fleets["fleet"] = tags.stream.labels("fleet", numbers)
    regions = frq.region_of if frq else names["region"].to_numpy()
    fleets["region"] = None if np.isnan(regions).any() else tags.stream.labels("region", regions)
    flags = np.zeros((count, 101)) if values is None or values.fish_flags is None else values.fish_flags
    # An index fishery is there for its catch rate. Its catch is a token, and it takes no tags.
    index = (flags[:, 92] > 0) | fleets["name"].astype("str").str.contains("(?i)index|idx|survey").to_numpy()
    if frq:
        catch = frq.records.groupby("fishery")["catch"].agg(["std", "max"]).reindex(numbers)
        constant = (catch["std"] < 1e-9).to_numpy()
        index = (index & constant) | ((index | constant) & (catch["max"] <= 1).to_numpy())
    index &= ~np.isin(numbers, tags.tables["recaptures"].query("count > 0")["place"])
    fleets["role"] = np.where(index, "index", "catch")
    for column, flag in (("selectivity", 24), ("pooled", 32)):
        fleets[column] = [f"{label:.0f}" if label else None for label in flags[:, flag]]
    statements.state_fleets(found, frq.path if frq else values.path if values else tags.stream.path, fleets)


def _add_fishing(found: Found, tags: Tags, frq: Frq, season: int) -> None:
    records = frq.records[~frq.records["projected"]]
    if len(records) < len(frq.records):
        found.notes.append(f"{frq.path}: left out {len(frq.records) - len(records)} records of a projection.")
    months = records["month"].to_numpy() // season * season
    fleets = found.tables["fleets"]["fleet"].to_numpy()
    records = records.assign(
        date=periods(months, season),
        fleet=fleets[records["fishery"] - 1],
        weighed=frq.weighed[records["fishery"] - 1],
    )
    statements.state_catch(found, frq.path, records)
    regions = tags.stream.labels("region", np.arange(frq.regions + 1.0))
    statements.state_neighbours(found, frq.path, ((regions[a], regions[b]) for a, b in frq.touching))
    last_tag = max(rows["month"].to_numpy().max(initial=-np.inf) for rows in tags.tables.values())
    last, last_tag = months.max(initial=-(10**6)), int(last_tag) // season * season
    if last_tag > last:
        found.notes.append(
            f"{tags.stream.path}: some tags are dated after the last catch in {frq.path.name}."
        )
    found.end = period_label(max(last, last_tag) + season - 1)


def _add_tag_values(found: Found, values: Parameters, season: int, ages_per_year: int) -> None:
    if values.mixing is not None:
        statements.state_period(found, "mixing_period", values.mixing * season / 12)
    if values.age_flags[96]:
        statements.state_period(found, "last_period", values.age_flags[96] / ages_per_year)
    if values.flags[33]:
        statements.state(found, values.path, {"highest_reporting": values.flags[33] / 100})
    if values.reporting is None:
        return
    fleets = found.tables["fleets"]
    alike = (values.reporting == values.reporting[:, :1]).all()
    groups = [None] if alike else statements.groups_of(found)
    fishing = (fleets["role"] == "catch").to_numpy()
    rate, shared, active, target, penalty = values.reporting[:, : len(groups), fishing].reshape(5, -1)
    # The penalty is its weight times the squared distance from the target, which is in percent.
    weight = np.where(penalty > 0, penalty, np.nan)
    rates = {
        "fleet": np.tile(fleets["fleet"][fishing], len(groups)),
        "group": np.repeat(np.array(groups, dtype=object), fishing.sum()),
        "reporting": np.minimum(rate, 1.0),
        "prior_mean": np.where(penalty > 0, target / 100, np.nan),
        "prior_sd": 1 / np.sqrt(2 * weight),
        "shared": [f"{label:.0f}" if label else None for label in shared],
        "estimated": (active > 0).astype(float),
    }
    statements.add(found, "reporting_rates", values.path, pd.DataFrame(rates))


def _add_growth(found: Found, values: Parameters, ages_per_year: int) -> None:
    """The program knows no birth, so ages count from recruitment, at the start of the first age class."""
    (first, last, K), power = values.growth, values.richards_power
    steps = np.arange(values.ages)
    grown = np.expm1(-K * steps) / np.expm1(-K * steps[-1])
    lengths = (first**power + (last**power - first**power) * grown) ** (1 / power)
    ages = steps / ages_per_year
    curve = statements.richards_through((0.0, first), (ages[-1], last), K * ages_per_year, power)
    if values.length_offsets is not None and values.length_offsets.any():
        lengths[1 : 1 + len(values.length_offsets)] += values.length_offsets
        curve = None
    statements.state_growth(found, values.path, ages, lengths, curve)
