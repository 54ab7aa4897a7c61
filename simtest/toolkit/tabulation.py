"""The one tabulation of tags, from which every mortality method starts."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from simtest.contracts.dates import NO_MONTH, month_number, month_start, period_label
from simtest.contracts.errors import InputError, NoData, suggest
from simtest.contracts.observations import Observations
from simtest.fitting.proration import time_step
from simtest.toolkit.basics import Floats, Integers, Mask, Notes, summed
from simtest.toolkit.rows import Rows
from simtest.toolkit.tag_checks import warn_unless_alike
from simtest.toolkit.tag_reporting import at_one_rate
from simtest.toolkit.tag_settings import TagSettings
from simtest.toolkit.tag_table import TagTable

MOST_GROUPS = 10_000
MOST_CELLS = 2_000_000
MOST_UNDATED = 0.1  # share of the recaptures that may be left out without a warning


def tabulate_tags(
    data: Observations,
    settings: TagSettings,
    notes: Notes,
    *,
    intervals: int | Sequence[int] | None = None,
    pooled: bool = False,
    split: tuple[Integers, Integers] | None = None,
    from_start: bool = False,
    one_F: bool = False,
) -> TagTable:
    """Count the fish released in each group, and its recaptures in each period that it is followed.

    A group is the fish of one name released in one period; or of any name, if `pooled`. `split` divides it
    further by a code, such as an age class, for each row of the releases and of the recaptures; -1 leaves the
    row out. Periods are as fine as the dates allow. `intervals` makes them that many months, or gives their
    lengths of which the last repeats, and joins those that one row of effort spans. A group is at large from
    its mean day of release, or with `from_start` from the start of that period. A method that gives all mixed
    tags `one_F` is warned if their returns depend on size, or on region otherwise than the catch does.
    """
    releases, recaptures = Rows(data, "releases", notes, "date"), Rows(data, "recaptures", notes, "date")
    own_code, their_code = split or (np.zeros(len(releases), np.int64), np.zeros(len(recaptures), np.int64))
    count, month = releases["count"] * (own_code >= 0), releases.months()
    if not count.any() or data.end is None:
        raise NoData("there are no releases")
    releases.refuse(month == NO_MONTH, "date is blank")
    step = time_step(data)
    first, after = _span(data, int(month[count > 0].min()), step, notes)
    edges = _edges(data, first, after, step, intervals)

    # A group's key is its period of release, its name and its code.
    names = [""] if pooled else _group_names(releases)
    codes = int(max(own_code.max(), their_code.max(initial=0))) + 1

    def key(rows: Rows, months: Integers, code: Integers) -> Integers:
        name = np.zeros(len(rows), np.int64) if len(names) == 1 else rows.positions("group", names)
        found = ((months - first) // step * len(names) + name) * codes + code
        return np.where((name >= 0) & (code >= 0) & (months >= first), found, -1)

    own_key = key(releases, month, own_code)
    keys = np.unique(own_key[count > 0])
    if len(keys) > MOST_GROUPS:
        raise InputError(
            f"{data.place('releases')}: there are {len(keys):,} release groups, and the limit is {MOST_GROUPS:,}; "
            "give fish that were released together one group"
        )
    release_group = _position(keys, own_key)
    freed, name = np.divmod(keys // codes, len(names))
    freed = first + step * freed
    labels = _labels([names[k] for k in name.tolist()], freed, step, keys % codes)

    def by_group(values: Floats | Mask) -> Floats:
        return np.bincount(release_group + 1, count * values)[1:].astype(float)

    released = by_group(np.ones(len(count)))
    group = _position(keys, key(recaptures, _release_months(data, recaptures), their_code))
    recaptures.refuse(
        (group < 0) & (their_code >= 0), "no fish of its group were released on its release date"
    )
    returned = summed(recaptures["count"], (group + 1,), (len(keys) + 1,))[1:]
    _check_totals(data, labels, released, returned, notes)

    caught, kept, followed = _followed(recaptures, group, freed, edges, step, settings.follow_up, notes)
    reporting, weight = at_one_rate(data, recaptures, kept, settings, notes)
    release_period = np.asarray(np.searchsorted(edges, freed, "right")) - 1
    until = np.minimum(freed + followed, after)
    lags = int((np.searchsorted(edges, until) - release_period).max())
    if lags * len(keys) > MOST_CELLS:
        raise InputError(
            f"{data.place('releases')}: {len(keys):,} groups followed for {lags} periods pass the limit of "
            f"{MOST_CELLS:,} cells; set a shorter follow_up"
        )
    lag = np.where(kept, caught - release_period[group], -1)
    recaptured = summed(weight[kept], (group[kept], lag[kept]), (len(keys), lags))
    if not recaptured.any():
        raise NoData("there are no recaptures")

    cell_edges = edges[np.minimum(release_period[:, None] + np.arange(lags + 1), len(edges) - 1)]
    start = freed + (0 if from_start else by_group(_months_passed(releases, first, step)) / released)
    at_liberty = (np.clip(cell_edges, start[:, None], until[:, None]) - start[:, None]) / 12
    since = np.maximum(cell_edges[:, :-1] - freed[:, None], 0) / 12
    usual = 0.0 if np.median(np.diff(edges)) >= 12 else 1 / 12
    given = settings.mixing_period
    tabled: Mapping[str, float] = (
        given if isinstance(given, Mapping) else {} if given is None else {"": given}
    )
    mixing = np.full(len(keys), tabled.get("", usual))
    if "mixing_period" in releases and ("" not in tabled or "mixing_period" not in settings.model_fields_set):
        stated = releases["mixing_period"]
        mixing = by_group(np.where(np.isnan(stated), mixing[0], stated)) / released
        periods = np.unique(mixing.round(6)).tolist()
        notes.assume(
            "mixing_period", periods[0] if len(periods) == 1 else periods, "year", data.place("releases")
        )
    elif "" not in tabled:
        notes.assume("mixing_period", usual, "year")
    if tabled.keys() - {""}:
        mixing = _by_name(tabled, labels, [names[k] for k in name.tolist()], mixing)
        notes.assume("mixing_period", dict(zip(labels, mixing.tolist(), strict=True)), "year")
    table = TagTable(
        labels,
        released,
        by_group(_double_tagged(releases, notes)) / released,
        release_period,
        recaptured,
        reporting,
        (since >= mixing[:, None] - 1e-3) & (np.diff(at_liberty) > 0),
        at_liberty,
        step,
        edges,
        release_group,
        np.where(kept, group, -1),
        lag,
        weight,
        data,
        settings,
        notes,
    )
    if one_F:
        warn_unless_alike(data, table, notes)
    return table


def _span(data: Observations, released: int, step: int, notes: Notes) -> tuple[int, int]:
    """The first month of the period of the first release, and the month after that of the study's end."""
    assert data.end is not None
    if step > 1 and data.releases["date_months"].iloc[0] < step:
        notes.append(f"Recaptures are dated to {step} months, so the model's periods are that long.")
    first, end = released - (released % step if 12 % step == 0 else 0), data.end.to_datetime64()
    after = first + step * ((int(month_number(end)) - first) // step + 1)
    if end + np.timedelta64(1, "D") < month_start(after):
        notes.append(
            f"The study ends on {data.end.date()}, within its last period, which is fitted as a whole one. "
            "If tags were not looked for in the rest of it, F there is too low."
        )
    return first, after


def _edges(
    data: Observations, first: int, after: int, step: int, lengths: int | Sequence[int] | None
) -> Integers:
    if lengths is None:
        return np.arange(first, after + 1, step)
    origin = first
    if isinstance(lengths, int):
        lengths = [max(lengths, step)]
        origin -= first % lengths[0] if 12 % lengths[0] == 0 else 0
    if any(length % step for length in lengths):
        raise InputError(
            f"interval_months: the releases are dated to {step} months, so give multiples of {step}"
        )
    inner = origin + np.cumsum([*lengths, *[lengths[-1]] * ((after - origin) // lengths[-1])])
    if "date" in data.catch_effort:
        effort = Rows(data, "catch_effort", [])
        start, span = np.unique([effort.months(), effort["date_months"]], axis=1)
        into = inner[:, None] - start[span > 1]
        inner = inner[~((into > 0) & (into < span[span > 1])).any(axis=1)]
    return np.unique([first, *inner[(inner > first) & (inner < after)], after])


def _group_names(releases: Rows) -> list[str]:
    """The groups' names, and last the empty name of fish without a group."""
    return [*filter(None, releases.categories("group")[0]), ""]


def _position(keys: Integers, wanted: Integers) -> Integers:
    place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[place] == wanted, place, -1)


def _labels(names: list[str], freed: Integers, step: int, codes: Integers) -> list[str]:
    """A group goes by its name, with its period and then its code where that is not enough."""
    uses = Counter(names)
    labels = [
        name if name and uses[name] == 1 else f"{name}/{period_label(month, step)}".lstrip("/")
        for name, month in zip(names, freed.tolist(), strict=True)
    ]
    uses = Counter(labels)
    return [
        name if uses[name] == 1 else f"{name}/{code}"
        for name, code in zip(labels, codes.tolist(), strict=True)
    ]


def _by_name(periods: Mapping[str, float], labels: list[str], names: list[str], others: Floats) -> Floats:
    """Each group's mixing period from a table, in which its label goes before its name."""
    for unknown in sorted(periods.keys() - {"", *labels, *names}):
        raise InputError(f"mixing_period: no release group is named {unknown!r}; {suggest(unknown, labels)}")
    each = zip(labels, names, others.tolist(), strict=True)
    return np.array([periods.get(label, periods.get(name, other)) for label, name, other in each])


def _release_months(data: Observations, recaptures: Rows) -> Integers:
    if "release_date" not in recaptures:
        if len(recaptures):
            data.require("recaptures", "group" if "tag_id" not in recaptures else "release_date")
        months = np.full(len(recaptures), NO_MONTH)
    else:
        months = recaptures.months("release_date")
    recaptures.refuse(
        months == NO_MONTH,
        "no release period is known for it; give a tag_id or group that is in the releases, with any leading "
        "zeros, and release each group within one period",
    )
    return months


def _check_totals(
    data: Observations, labels: list[str], released: Floats, returned: Floats, notes: Notes
) -> None:
    """No more fish come back than were released, unless the releases are corrected counts."""
    excess = np.flatnonzero(returned > released * (1 + 1e-9))
    if not len(excess):
        return
    g = excess[0]
    counts = f"group {labels[g]} has {returned[g]:g} recaptures of {released[g]:g} releases"
    if not (released % 1).any() or returned.sum() > released.sum():
        raise InputError(f"{data.place('recaptures')}: {counts}")
    others = f", and {len(excess) - 1} more groups have too many" * (len(excess) > 1)
    notes.append(f"The releases are fractional, and so taken to be corrected counts: {counts}{others}.")


def _followed(
    recaptures: Rows,
    group: Integers,
    freed: Integers,
    edges: Integers,
    step: int,
    follow_up: float | None,
    notes: Notes,
) -> tuple[Integers, Mask, int]:
    """Each recapture's period, whether it is used, and the months for which a group is followed."""
    count, month = recaptures["count"] * (group >= 0), recaptures.months()
    start, last = np.maximum(month, freed[group]), month + np.maximum(recaptures["date_months"], 1) - 1
    period, last_period = (np.searchsorted(edges[:-1], edge, "right") - 1 for edge in (start, last))
    vague = (month == NO_MONTH) | ((recaptures["date_months"] > step) & (period != last_period))
    months = (start - freed[group]) // step * step + step
    if follow_up is None:
        # Later cells expect next to nothing, and would make the cost grow with the square of the study's span.
        dated, followed = ~vague & (count > 0), 60
        if dated.any():
            most = np.quantile(months[dated], 0.99, weights=count[dated], method="inverted_cdf")
            followed = max(followed, 2 * int(most), math.ceil(1.1 * months[dated].max()))
        followed = -(-followed // step) * step
    else:
        followed = step * max(1, round(12 * follow_up / step))
    late = ~vague & (months > followed)
    if undated := count[vague].sum():
        message = f"Left out {undated:g} recaptures that are not dated to a period, which lowers F."
        if undated > MOST_UNDATED * count.sum():
            notes.warn("left_out", f"{message} Date them, set `prorate`, or use longer intervals.")
        else:
            notes.append(message)
    if count[late].any():
        notes.append(
            f"Left out {count[late].sum():g} recaptures after the first {followed} months at liberty."
        )
    return period, ~vague & ~late & (count > 0), followed


def _months_passed(releases: Rows, first: int, step: int) -> Floats:
    """How much of its period had passed at each release (Joseph & Calkins 1969, eq. 80)."""
    date, month = releases["date"], releases.months()
    start, after = month_start(month), month_start(month + 1)
    return (month - first) % step + (date - start) / (after - start)


def _double_tagged(releases: Rows, notes: Notes) -> Mask:
    tags = releases["tags"]
    if "tags" in releases and (blank := int(np.isnan(tags).sum())):
        notes.append(f"Took {blank} rows of releases whose number of tags is blank to be single tagged.")
    return tags == 2
