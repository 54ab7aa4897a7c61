"""An assessment's own .tag or data file, with other tags of the same groups in the place of its own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number, period_label
from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.files.assessment.cohorts import Export
from simtest.files.assessment.multifan import multifan_text
from simtest.files.assessment.reading import read_assessment
from simtest.files.assessment.stock_synthesis.tags import find_section, read_tags
from simtest.files.assessment.stream import Stream, opened, row_text
from simtest.files.text import read_text


def written_back(data: Observations, export: Export, like: Path, out: Path) -> tuple[list[str], list[str]]:
    """The lines of `out`, and notes. `like` is the assessment's folder, or its file of tags."""
    if export.fleets or export.regions or export.length_bins:
        raise InputError(
            "--like gives the numbers and length classes; leave out --fleet, --region and --length-bins"
        )
    if not like.exists():
        raise InputError(f"--like {like}: there is no such folder or file")
    found = read_assessment(like, None, export.season_months, export.model_year)
    if found is None:
        raise InputError(f"--like {like}: is not an assessment's folder or file")
    own = Path(found.sources["releases"].name)
    if (own.suffix.lower() == ".tag") != (out.suffix.lower() == ".tag"):
        raise InputError(f"{out}: must end in {own.suffix} to be like {own}")
    if out.resolve() == own.resolve():
        raise InputError(f"{out}: holds the assessment's real tags; write to another place")
    real = Observations(releases=found.tables["releases"])
    _check_alike(data, real, found.tables.get("fleets"), own)
    if out.suffix.lower() == ".tag":
        return _tag_file(data, real, export, opened(own, None, []))
    return _data_file(data, real, export, opened(own, None, [])), []


def _check_alike(data: Observations, real: Observations, fleets: pd.DataFrame | None, own: Path) -> None:
    """The assessment's other files count its groups and fleets, and hold values for each."""
    step = int(real.releases["date_months"].iloc[0])
    releases, groups = (
        frame.astype({"group": "str", "region": "str"}).assign(period=month_number(frame["date"]) // step)
        for frame in (data.require("releases", "group", "date", "region"), real.releases)
    )
    keys = ["group", "period", "region"]
    known = pd.MultiIndex.from_frame(releases[keys]).isin(pd.MultiIndex.from_frame(groups[keys]))
    for row in releases[~known][:1].itertuples():
        raise InputError(
            f"{data.place('releases', row.Index)}: {own.name} has no group {row.group} released in region "
            f"{row.region} in {period_label(row.period * step, step)}; leave out --like to write other groups"
        )
    caught = data.require("recaptures", "group", "date", "fleet") if len(data.recaptures) else None
    if caught is None:
        return
    bad = ~caught["group"].isin(groups["group"]) | caught["date"].isna() | (caught["date_months"] > step)
    bad |= (
        ~caught["fleet"].astype("str").str.fullmatch(r"\d+")
        if fleets is None
        else ~caught["fleet"].isin(fleets["fleet"])
    )
    for row in caught.index[bad][:1]:
        raise InputError(
            f"{data.place('recaptures', row)}: needs one of the groups and fleets of {own.name}, and a date "
            f"within one of its periods of {step} months"
        )


def _tag_file(
    data: Observations, real: Observations, export: Export, stream: Stream
) -> tuple[list[str], list[str]]:
    groups = real.releases.drop_duplicates("group")
    # A group of no fish keeps each place, and so its number.
    places = groups[["group", "date", "date_months", "region", "length_cm"]].assign(count=0.0)
    places["programme"] = places["group"].map(
        data.releases.reindex(columns=["group", "programme"])
        .drop_duplicates("group")
        .set_index("group")["programme"]
    )
    first, bins, width = stream.values[1:4]
    inside = first + width / 2, first + (bins - 0.5) * width
    tables = {
        "releases": pd.concat([places, data.releases], ignore_index=True),
        "recaptures": data.recaptures.copy(),
    }
    moved = 0.0
    for table, column in (("releases", "length_cm"), ("recaptures", "length_release_cm")):
        if column in (rows := tables[table]):
            beyond = (rows[column] < first) | (rows[column] >= first + bins * width)
            rows[column] = rows[column].mask(beyond, rows[column].clip(*inside))
            moved += rows["count"][beyond].sum() * (table == "releases")
    step = int(groups["date_months"].iloc[0])
    lines, notes = multifan_text(
        data._with(**tables), replace(export, season_months=step, length_bins=(first, int(bins), width))
    )
    notes = [note for note in notes if "mixing periods" not in note]
    if moved:
        notes.append(
            f"Put {moved:,.0f} fish that lie beyond the length classes of {stream.path.name} in the nearest."
        )
    return lines, notes


def _data_file(data: Observations, real: Observations, export: Export, stream: Stream) -> list[str]:
    """Only the numbers released and the recaptures change."""
    clock = read_tags(stream, export.season_months, export.model_year)[1]
    stop, start = stream.at, find_section(stream)
    heading = 4 + int(stream.values[start])
    groups = stream.values[start + heading :][: 8 * len(real.releases)].reshape(-1, 8).copy()
    names = pd.Index(real.releases["group"].astype("str"))
    released = data.releases["count"].groupby(data.releases["group"].astype("str")).sum()
    groups[:, 7] = released.reindex(names, fill_value=0.0)
    caught = data.recaptures.reindex(columns=["group", "date", "fleet", "count"]).astype({"group": "str"})
    keys = [names.get_indexer(caught["group"]) + 1, month_number(caught["date"]), caught["fleet"].astype(int)]
    cells = caught["count"].groupby(keys).sum()
    starts = clock.first_month(clock.year, np.arange(1, len(clock.seasons) + 1)) - clock.month
    rows = []
    for (group, month, fleet), fish in cells.items():
        years, within = divmod(month - clock.month, clock.months)
        rows.append(
            row_text(group, clock.year + years, np.searchsorted(starts, within, "right"), fleet, fish)
        )
    # The program looks at the first row even if it is told that there is none.
    rows = rows or [row_text(1, *groups[0, 2:4], 1, 0)]
    switch, _, _, *periods = stream.words[start : start + heading]
    meanings = ["mixing period", "most seasons to track", "fewest recaptures for a group to count"]
    section = [
        f"{switch} # do tags; these were written by simtest, and are not the assessment's own",
        f"{len(groups)} # tag groups",
        f"{len(rows)} # recapture rows",
        *(f"{value} # {meaning}" for value, meaning in zip(periods, meanings, strict=False)),
        "# group area year season placeholder sex age released",
        *(row_text(*group) for group in groups),
        "# group year season fleet recaptured",
        *rows,
    ]
    lines = read_text(stream.path, None, []).decode().rstrip("\n").split("\n")
    first, last = stream.lines[start], stream.lines[stop - 1]
    before = [stream.words[n] for n in np.flatnonzero(stream.lines[:start] == first)]
    after = [stream.words[stop + n] for n in np.flatnonzero(stream.lines[stop:] == last)]
    # A data.ss_new goes on with copies that are no part of the data.
    end = stream.lines[-1]
    return [
        *lines[: first - 1],
        *filter(None, [" ".join(before), *section, " ".join(after)]),
        *lines[last:end],
    ]
