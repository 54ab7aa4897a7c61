"""The excess of early returns: the multipliers on F that give each group's real returns while it mixes."""

from collections.abc import Callable

import numpy as np

from simtest.files.assessment.stock import AssessedStock, moved

from ...arrays import Bools, Floats
from ..draft import Sketch, rounded
from .groups import Groups

_MIXING = (
    'F while tags mix. "by_step" gives each group its real returns in each period; "multiplier" gives it one '
    "multiplier. Further groups take multiplier, sigma and duration"
)
_MOST_CAUGHT, _MOST_MULTIPLIER, _ITERATIONS = 0.95, 1e6, 40
_GROUP_RANGE = (0.01, 100.0)

# From the period at liberty, the tags [group, region, class], and the returns at any multipliers [group, fleet].
Choice = Callable[[int, Floats, Callable[[Floats], Floats]], Floats]


def set_early_returns(sketch: Sketch, stock: AssessedStock, groups: Groups, lacking: list[str]) -> None:
    mixing = np.flatnonzero(groups.mixing)
    if not len(mixing):
        sketch.set("mixing.multiplier", 1.0, "The assessment has no mixing period")
        sketch.set("mixing.duration", 0.0, "The assessment has no mixing period")
        return
    each = _by_group(stock, groups)
    telling = mixing[groups.early[mixing].sum(axis=(1, 2)) >= 5]
    logs = np.log(each[telling if len(telling) else mixing])
    usual = rounded(np.exp(np.median(logs)))
    steps = int(np.round(np.average(groups.mixing[mixing], weights=groups.count[mixing] + 1e-9)))
    by_group = {
        name: {
            "duration": int(periods) * stock.step / 12,
            "multiplier": rounded(own / usual if periods else 1),
        }
        | ({"reporting": 1.0} if whole and periods else {})
        for name, periods, own, whole in zip(
            groups.names, groups.mixing, each, _all_reported(stock), strict=True
        )
    }
    sketch.set("mixing.treatment", "by_step", _MIXING)
    sketch.set("mixing.multiplier", usual, _MIXING)
    sketch.set("mixing.sigma", round(float(logs.std()), 2), _MIXING)
    sketch.set("mixing.duration", f"{steps * stock.step} months", _MIXING)
    sketch.set("mixing.groups", by_group, _MIXING)
    sketch.file("mixing.groups", "mixing", "group")
    multipliers, returns = (_by_period if stock.tags.as_reported is None else _by_fleet)(stock, groups)
    table: dict[str, dict[str, dict[str, float]]] = {}
    for group in mixing:
        for wait in range(min(groups.mixing[group], len(stock.numbers) - groups.period[group])):
            row = {
                name: rounded(each / usual)
                for name, each in zip(stock.fleets, multipliers[group, wait], strict=True)
            }
            table.setdefault(groups.names[group], {})[str(wait)] = row
    sketch.set("mixing.by_step", table, _MIXING)
    sketch.file("mixing.by_step", "mixing-by-step", ["group", "step"])
    early, returned = groups.early.sum(), sketch.data.recaptures.get("count", np.zeros(1)).sum()
    at_stock_F = _followed(stock, groups, lambda *_: np.ones((len(groups.names), 1))).sum()
    sketch.notes.append(
        f"{early:,.0f} returns, {early / max(returned, 1):.0%} of all, came while tags "
        f"mixed, where the stock's F would give {at_stock_F:,.0f}. The median group met {usual:.2g} times that F."
    )
    if stock.tags.as_reported is None:
        sketch.notes.append(
            "Stock Synthesis gives unmixed tags the stock's F, and so leaves another number for later than the "
            "real early returns do here. For its own treatment, delete the line mixing.by_step."
        )
    if (missed := early - returns.sum()) > max(0.005 * early, 1):
        lacking.append(
            f"{missed:,.0f} early returns cannot be given: raised by their reporting rates they are "
            "nearly all of the tags in a region or more, or their fleet did not fish or report."
        )


def _all_reported(stock: AssessedStock) -> Bools:
    """The groups whose early returns are taken to be all that were caught."""
    given = stock.tags.as_reported
    return np.zeros(len(stock.tags.retention), dtype=bool) if given is None else given


def _reporting(stock: AssessedStock) -> Floats:
    return np.where(_all_reported(stock)[:, None], 1.0, stock.tags.reporting)


def _followed(stock: AssessedStock, groups: Groups, choose: Choice) -> Floats:
    """The expected returns in the mixing periods [group, period at liberty, fleet]."""
    tags = np.zeros((len(groups.names), len(stock.regions), len(stock.M)))
    tags[np.arange(len(tags)), groups.region] = groups.fish * stock.tags.retention[:, None]
    years, returns = stock.step / 12, np.zeros(groups.early.shape)
    other = (stock.M + stock.tags.shedding[:, None, None]) * years + 1e-12
    in_region, reporting = np.eye(len(stock.regions))[:, stock.region_of], _reporting(stock)
    for wait in range(groups.mixing.max()):
        period = np.minimum(groups.period + wait, len(stock.numbers) - 1)
        F, movement = np.nan_to_num(stock.F[period]) * years, stock.movement[stock.seasons[period]]
        tags = moved(tags, movement) if stock.moves_first else tags

        def returned(multipliers: Floats, F: Floats = F, tags: Floats = tags) -> Floats:
            Z = in_region @ (F * multipliers[..., None]) + other
            exposed = (tags * -np.expm1(-Z) / Z)[:, stock.region_of]
            return np.asarray((exposed * F).sum(axis=2) * multipliers * reporting)

        multipliers = choose(wait, tags, returned)
        returns[:, wait] = returned(multipliers) * (wait < groups.mixing)[:, None]
        tags = tags * np.exp(-(in_region @ (F * multipliers[..., None]) + other))
        tags = tags if stock.moves_first else moved(tags, movement)
        tags = np.dstack([0 * tags[..., 0], tags[..., :-2], tags[..., -2:].sum(axis=2)])
    return returns


def _by_fleet(stock: AssessedStock, groups: Groups) -> tuple[Floats, Floats]:
    """MULTIFAN-CL's multipliers by group, period at liberty and fleet, and the returns that they give."""
    found, reporting = np.ones(groups.early.shape), _reporting(stock)
    in_region = np.eye(len(stock.regions))[stock.region_of]

    def choose(wait: int, tags: Floats, returned: Callable[[Floats], Floats]) -> Floats:
        own = found[:, wait]
        wanted = groups.early[:, wait] * (returned(own) > 0)
        caught = wanted / np.maximum(reporting, 1e-300) @ in_region
        wanted *= np.minimum(_MOST_CAUGHT * tags.sum(axis=2) / (caught + 1e-12), 1)[:, stock.region_of]
        for _ in range(_ITERATIONS):
            own[:] = np.minimum(own * wanted / (returned(own) + 1e-100), _MOST_MULTIPLIER)
        return own

    return found, _followed(stock, groups, choose)


def _by_period(stock: AssessedStock, groups: Groups) -> tuple[Floats, Floats]:
    """Likewise, but all fleets share one. Raising the returns of a fleet that hardly reports would leave no tags."""
    found = np.ones(groups.early.shape)

    def choose(wait: int, tags: Floats, returned: Callable[[Floats], Floats]) -> Floats:
        own, wanted = found[:, wait], groups.early[:, wait].sum(axis=1)
        for _ in range(_ITERATIONS):
            own[:] = np.minimum(
                own * (wanted / (returned(own).sum(axis=1) + 1e-100))[:, None], _GROUP_RANGE[1]
            )
        return own

    return found, _followed(stock, groups, choose)


def _by_group(stock: AssessedStock, groups: Groups) -> Floats:
    """One multiplier for each group. Half a fish on either side draws those of small groups towards 1."""
    found, wanted = np.ones(len(groups.names)), groups.early.sum(axis=(1, 2))
    for _ in range(_ITERATIONS):
        given = _followed(stock, groups, lambda *_: found[:, None]).sum(axis=(1, 2))  # noqa: B023
        found = np.clip(found * (wanted + 0.5) / (given + 0.5 * found), *_GROUP_RANGE)
    return found
