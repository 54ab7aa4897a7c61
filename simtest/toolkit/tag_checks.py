"""Signs, in the returns of mixed tags, that they do not all meet one F. No fit by time at liberty shows these."""

import math

import numpy as np
from scipy.special import stdtr

from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.toolkit.basics import Floats, Mask, Notes, summed
from simtest.toolkit.rows import Rows
from simtest.toolkit.tag_table import TagTable

SURE = 0.002  # P value
FEWEST_GROUPS = 5  # from whose scatter the error is taken, so that schools raise no alarm
BY_SIZE = 0.2  # change in the log of the return rate over one SD of length, from which it matters
SHORT, OF_CATCH = (
    0.7,
    0.1,
)  # regions that return so little of their due matter once they have this share of the catch


def warn_unless_alike(data: Observations, tags: TagTable, notes: Notes) -> None:
    releases, recaptures = Rows(data, "releases", []), Rows(data, "recaptures", [])
    mixed = (tags.recapture_group >= 0) & tags.mixed[tags.recapture_group, tags.recapture_lag]
    if "length_release_cm" in recaptures and "length_cm" in releases:
        _by_size(releases, recaptures, mixed, tags, notes)
    located = "catch_effort" in data and len(recaptures.named("region"))
    if located and "catch_t" in Rows(data, "catch_effort", []):
        _by_region(data, recaptures, mixed, tags, notes)


def _by_size(releases: Rows, recaptures: Rows, mixed: Mask, tags: TagTable, notes: Notes) -> None:
    length, shape = releases["length_cm"], tags.released.shape
    measured = (tags.release_group >= 0) & ~np.isnan(length)
    group, count, length = tags.release_group[measured], releases["count"][measured], length[measured]
    fish, first, second = (
        summed(each, (group,), shape) for each in (count, count * length, count * length**2)
    )
    mean, square = first / np.maximum(fish, 1e-300), second / np.maximum(fish, 1e-300)
    used = mixed & ~np.isnan(recaptures["length_release_cm"])
    group, count = tags.recapture_group[used], tags.recapture_count[used]
    scores = summed(count * (recaptures["length_release_cm"][used] - mean[group]), (group,), shape)
    variances = summed(count, (group,), shape) * np.maximum(square - mean**2 - 1e-6, 0)
    if abs(scores.sum()) > BY_SIZE * math.sqrt(variances.sum() * count.sum()) > 0 and _sure(
        scores, variances
    ):
        shift = scores.sum() / count.sum()
        notes.warn(
            "unlike_sizes",
            f"The fish that came back were {abs(shift):.1f} cm {'longer' if shift > 0 else 'shorter'} at release than "
            "the rest of their groups, so F or M depends on size, and this model gives all fish the same. Fit a "
            "narrower range of lengths (--only), or use a model by age.",
        )


def _by_region(data: Observations, recaptures: Rows, mixed: Mask, tags: TagTable, notes: Notes) -> None:
    regions = [name for name in Rows(data, "catch_effort", []).categories("region")[0] if name]
    if len(regions) < 2:
        return
    said = len(notes)
    try:
        catch = np.nan_to_num(tags.fishing("catch_t", regions=regions))
    except InputError:  # a method that does not use the catch must not fail on it
        return
    finally:
        del notes[said:]
    region = recaptures.positions("region", regions)
    period = tags.period[tags.recapture_group, tags.recapture_lag]
    used = mixed & (region >= 0) & catch[period].any(axis=1)
    group, count, region, catch = (
        tags.recapture_group[used],
        tags.recapture_count[used],
        region[used],
        catch[period[used]],
    )
    share = catch / catch.sum(axis=1, keepdims=True)
    seen, due = summed(count, (region,), (len(regions),)), count @ share
    short = seen < SHORT * due
    chance = share @ short
    scores, variances = (
        summed(count * values, (group,), tags.released.shape)
        for values in (short[region] - chance, chance * (1 - chance))
    )
    if due[short].sum() > OF_CATCH * due.sum() and _sure(scores, variances):
        notes.warn(
            "unmixed",
            f"The catch of {', '.join(np.array(regions)[short])} held {seen[short].sum() / seen.sum():.0%} of the "
            f"returns after the mixing period, and would hold {due[short].sum() / due.sum():.0%} if tags had mixed "
            "and were reported alike. F is then that of the tags, and not the stock's. Try spatial-attrition, a "
            "longer `mixing_period`, or `reporting` by fleet.",
        )


def _sure(scores: Floats, variances: Floats) -> bool:
    """Whether the groups' scores add up to more than chance, by their model variances and by their own scatter."""
    total, variance, df = scores.sum(), variances.sum(), 1e9
    if not variance > 0:
        return False
    weights = variances / variance
    if (groups := 1 / (weights @ weights)) >= FEWEST_GROUPS:
        scatter = np.sum((scores - total * weights) ** 2) * groups / (groups - 1)
        variance, df = max(variance, scatter), groups - 1
    return bool(2 * stdtr(df, -abs(total) / math.sqrt(variance)) < SURE)
