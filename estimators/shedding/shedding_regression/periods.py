"""Returns by period at liberty, and the three estimates of a tag's retention that each period gives."""

from dataclasses import dataclass

import numpy as np

from simtest import NoData, Observations
from simtest.toolkit import Floats, Mask, Notes, Rows, double_tags

SERIES = ("both_to_single", "one_to_single", "doubles")  # eqs 4, 5 and 6


@dataclass(frozen=True)
class Periods:
    """Times are in days. `Y` is the log of the share of tags kept; it and `weights` have a row per series."""

    middle: Floats
    mean_time: Floats
    Y: Floats
    weights: Floats
    returns: Floats  # n_s, n_dd and n_ds

    def variance(self, series: list[int], line: Floats) -> Floats:
        """That of Y by the delta method, if the shares kept are those of the fitted line."""
        p, w = np.exp(line).clip(1e-6, 1 - 1e-3), self.returns
        doubles, singles = w[1] + w[2], np.maximum(w[0], 1)
        both, one = doubles * p / (2 - p), doubles * 2 * (1 - p) / (2 - p)
        forms = (
            1 / both + 1 / singles,
            ((1 - p) / p) ** 2 * (1 / one + 1 / singles),
            (1 - p) * (2 - p) ** 2 / (2 * doubles * p),
        )
        return np.array([forms[kind][row] for row, kind in enumerate(series)])


def periods(
    data: Observations,
    series: list[int],
    groups: tuple[str, ...],
    width: float,
    fewest: float | None,
    notes: Notes,
) -> Periods:
    """Periods of `width` days, merged until each has `fewest` double-tagged fish and no log of zero."""
    rows = double_tags(data, notes, groups, singles=series != [2])
    if series != [2]:
        unmatched = np.isnan(_doubles_per_single(data, rows))
        rows = rows.without(unmatched, "of groups not known to have both kinds of release")
    rows, days = rows.without(rows["unlike"], "of fish with two unlike tags").days_at_liberty()
    if not (rows["tags"] == 2).any():
        raise NoData("no recapture of a double-tagged fish can be used")

    # The paper's first period is days 1 to 20. The margin keeps day 20 in it when `width` was in years.
    period = np.maximum(np.ceil(days / width - 1e-9) - 1, 0)
    late = period > period[rows["tags"] == 2].max()
    rows = rows.without(late, "of single-tagged fish after the last period with a double-tagged one")
    numbers, index = np.unique(period[~late], return_inverse=True)
    double, both = rows["tags"] == 2, rows["tags_left"] == 2
    scale = np.zeros(len(rows)) if series == [2] else _doubles_per_single(data, rows)
    parts = ~double, ~double * scale, double & both, double & ~both, double * days[~late]
    sums = np.array([np.bincount(index, part * rows["count"]) for part in parts], float)

    if fewest is None:
        # Both the periods and the fish in each then grow with the data, and the bias of the logs dies away.
        fewest = round(np.sqrt(sums[2:4].sum()))
    starts = _starts(sums, series, fewest)
    if len(starts) < len(numbers):
        notes.append(
            f"Merged {len(numbers)} periods into {len(starts)}, so that each has {fewest:g} double-tagged "
            "fish and no count that leaves a logarithm undefined."
        )
    sums = np.add.reduceat(sums, starts, axis=1)
    n_s, _, n_dd, n_ds, total_days = sums
    kept = _share_kept(sums)[series]
    if len(starts) < 2 or not _has_log(kept).all():
        raise NoData(
            f"a line needs two periods with {fewest:g} double-tagged fish and no zero count; "
            "try shedding-likelihood, or a lower min_returns"
        )
    last = numbers[[*(start - 1 for start in starts[1:]), -1]]
    weights = np.array([n_s + n_dd, n_s + n_ds, n_dd + n_ds])[series]
    return Periods(
        width * (numbers[starts] + last + 1) / 2,
        total_days / (n_dd + n_ds),
        np.log(kept),
        weights,
        np.array([n_s, n_dd, n_ds]),
    )


def _share_kept(sums: Floats) -> Floats:
    """Eqs 4, 5 and 6, before the logarithm. `scaled` is n_s N_d / N_s."""
    _, scaled, n_dd, n_ds, _ = sums
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array([n_dd / scaled, 1 - n_ds / (2 * scaled), 2 * n_dd / (n_ds + 2 * n_dd)])


def _has_log(values: Floats) -> Mask:
    return np.isfinite(values) & (values > 0)


def _starts(sums: Floats, series: list[int], fewest: float) -> list[int]:
    """The first period of each merged run. Dropping a period for its zero would bias the slope."""

    def usable(run: Floats) -> bool:
        total = run.sum(axis=1)
        return bool(total[2] + total[3] >= fewest and _has_log(_share_kept(total)[series]).all())

    starts = [0]
    for stop in range(1, sums.shape[1]):
        if usable(sums[:, starts[-1] : stop]):
            starts.append(stop)
    while len(starts) > 1 and not usable(sums[:, starts[-1] :]):
        starts.pop()
    return starts


def _doubles_per_single(data: Observations, recaptures: Rows) -> Floats:
    """N_d / N_s for the group of each recapture; NaN where the group lacks either kind of release."""
    releases = Rows(data, "releases", [], "tags")
    grouped = "group" in releases and "group" in recaptures
    names = np.concatenate([table.text("group" if grouped else "") for table in (releases, recaptures)])
    _, code = np.unique(names, return_inverse=True)
    second = releases.text("second_tag_type")
    count, tags = (
        releases["count"] * ((second == "") | (second == releases.text("tag_type"))),
        releases["tags"],
    )
    N_s, N_d = (np.bincount(code[: len(releases)], count * (tags == n), code.max() + 1) for n in (1, 2))
    scale = np.divide(N_d, N_s, out=np.full(len(N_s), np.nan), where=(N_s > 0) & (N_d > 0))
    return scale[code[len(releases) :]]
