"""The real releases, their reporting and loss, and what the simulated data tell an estimator."""

import numpy as np
import pandas as pd

from simtest.contracts.dates import period_label
from simtest.contracts.numbers import listed
from simtest.files.assessment.multifan.tags import whole_fish
from simtest.files.assessment.statements import nearest_curve
from simtest.files.assessment.stock import AssessedStock

from ...arrays import Floats
from ..draft import Sketch, rounded, table_of
from .biology import ages_of, step_name
from .groups import Groups

_RELEASES = "The real releases. A further row without sizes takes these lengths"
_STRAINED = 3  # SDs between a fitted rate and its prior
_REPORTING = "Fitted reporting and tag loss. A programme's rate overrules the fleet's, and a release's both"
_OBSERVATION = "What is recorded, as in the assessment's files"
_STATED = (
    "What the simulated data state to an estimator, as the assessment's files do. These are not the truth"
)


def set_releases(sketch: Sketch, stock: AssessedStock, groups: Groups, lacking: list[str]) -> None:
    counts, kinds = (
        np.maximum(whole_fish(groups.count.astype(np.float64)), groups.count > 0),
        _set_tag_loss(sketch, stock),
    )
    own_rates = _set_reporting(sketch, stock, groups)
    sizes = groups.rows.groupby(["group", "length_cm"])["count"].sum() if groups.by_length else None
    plan = []
    for number, name in enumerate(groups.names):
        row: dict[str, object] = {
            "group": name,
            "date": period_label(stock.first + groups.period[number] * stock.step),
            "region": stock.regions[groups.region[number]],
            "count": int(counts[number]),
            "programme": groups.programmes[number],
            "tag_type": kinds[number] if len(set(kinds)) > 1 else None,
            "reporting": own_rates[number],
        }
        fish = pd.Series(groups.fish[number], ages_of(stock)) if sizes is None else sizes[name]
        row["ages" if sizes is None else "sizes"] = table_of(fish.index[fish > 0], fish[fish > 0])
        plan.append({key: value for key, value in row.items() if value not in (None, {})})
    sketch.set("releases.plan", plan, _RELEASES)
    sketch.file("releases.plan", "releases")
    quantiles = np.quantile(
        stock.length, [0.1, 0.9], weights=groups.fish.sum(axis=0) + 1e-9, method="inverted_cdf"
    )
    inside = np.clip(quantiles.round(), np.floor(stock.length[0] + 1), np.ceil(stock.length.max() - 1))
    sketch.set("releases.lengths", inside.tolist(), _RELEASES)
    sketch.set("releases.double_share", 0.0, _RELEASES)
    if (groups.count % 1).any():
        lacking.append("Fractional releases are rounded to whole fish, in each group by less than one.")


def _set_tag_loss(sketch: Sketch, stock: AssessedStock) -> list[str]:
    """Each group's type of tag. Groups that lose tags alike share one."""
    losses = [
        (rounded(kept), rounded(rate))
        for kept, rate in zip(stock.tags.retention, stock.tags.shedding, strict=True)
    ]
    kinds = dict.fromkeys(losses, "conventional")
    if len(kinds) > 1:
        kinds = {loss: f"type{number}" for number, loss in enumerate(kinds, 1)}
        sketch.set("tag_types.only", list(kinds.values()), _REPORTING)
    for (kept, rate), name in kinds.items():
        sketch.set(f"tag_types.{name}.retention", kept, _REPORTING)
        sketch.set(f"tag_types.{name}.shedding_rate", rate, _REPORTING)
    return [kinds[loss] for loss in losses]


def _commonest(rates: Floats, fish: Floats) -> Floats:
    """For each fleet, the rate that most of these fish have."""
    return np.array([pd.Series(fish).groupby(column).sum().idxmax() for column in rates.T])


def _differing(rates: Floats, others: Floats, fleets: list[str]) -> dict[str, float]:
    return {
        name: float(rate) for name, rate, other in zip(fleets, rates, others, strict=True) if rate != other
    }


def _set_reporting(sketch: Sketch, stock: AssessedStock, groups: Groups) -> list[dict[str, float]]:
    """Set the rates of the fleets and programmes, and give those in which each group differs."""
    rates = np.vectorize(rounded)(stock.tags.reporting)
    usual = _commonest(rates, groups.count)
    sketch.set("reporting", table_of(stock.fleets, usual), _REPORTING)
    sketch.file("reporting", "reporting", "fleet", "reporting")
    inherited = np.tile(usual, (len(rates), 1))
    for name in dict.fromkeys(filter(None, groups.programmes)):
        members = np.array(groups.programmes) == name
        if "." not in name and "/" not in name and name not in ("fleet", "reporting"):
            inherited[members] = own = _commonest(rates[members], groups.count[members])
            if differing := _differing(own, usual, stock.fleets):
                sketch.set(f"programmes.{name}.reporting", differing, _REPORTING)
                sketch.file(f"programmes.{name}.reporting", "reporting", "fleet", name)
    return [_differing(own, other, stock.fleets) for own, other in zip(rates, inherited, strict=True)]


def set_observation(sketch: Sketch, stock: AssessedStock, groups: Groups, lacking: list[str]) -> None:
    sketch.set("observation.dates", step_name(stock), _OBSERVATION)
    sketch.overrule({"observation.release.cv": 0.0, "observation.recapture.cv": 0.0}, _OBSERVATION)
    if not groups.by_length:
        sketch.overrule({"observation.release_ages": True, "observation.release.missing": 1.0}, _OBSERVATION)
    lacking.append("The size samples and indices that the assessment fits are not simulated; catch is exact.")


def set_stated(sketch: Sketch, stock: AssessedStock, groups: Groups) -> None:
    data, regions = sketch.data, np.array(stock.regions)
    fleets = data.fleets.astype({"fleet": "str"}).set_index("fleet").loc[stock.fleets]
    tables = {
        "fleets": fleets.assign(region=regions[stock.region_of], role="catch").reset_index(),
        "neighbours": data.neighbours,
        "reporting_rates": _reporting_rates(sketch, stock, groups),
        "stated": _stated(sketch, stock, groups),
    }
    for name, table in tables.items():
        sketch.state(name, table, _STATED)
    _note_strained_priors(sketch, tables["reporting_rates"])


def _note_strained_priors(sketch: Sketch, rates: pd.DataFrame) -> None:
    rates = rates.reindex(columns=["fleet", "reporting", "prior_mean", "prior_sd", "estimated"])
    apart = (rates["reporting"] - rates["prior_mean"]).abs() / rates["prior_sd"]
    strained = (apart > _STRAINED) & (rates["prior_sd"] > 0) & (rates["estimated"] != 0)
    if strained.any():
        fleets = listed(dict.fromkeys(rates["fleet"][strained]), 12)
        sketch.notes.append(
            f"The true reporting rates are the assessment's fitted ones, and lie up to {apart[strained].max():.0f} SDs "
            f"from its priors (fleets: {fleets}). An estimator that takes those priors "
            'is biased by them. To see its own bias, give it reporting = "truth".'
        )


def _reporting_rates(sketch: Sketch, stock: AssessedStock, groups: Groups) -> pd.DataFrame:
    """The fitted rates with their priors. A row without a group holds what most fish have."""
    cells = pd.MultiIndex.from_product([groups.names, stock.fleets], names=["group", "fleet"])
    rates = pd.DataFrame({"reporting": stock.tags.reporting.ravel()}, cells).reset_index()
    given = sketch.data.reporting_rates.drop(columns=["reporting", "decay"], errors="ignore")
    if keys := [key for key in ("group", "fleet") if key in given]:
        rates = rates.merge(given.astype(dict.fromkeys(keys, "str")), how="left", on=keys)
    kind = rates.groupby(
        [column for column in rates if column != "group"], dropna=False, observed=True
    ).ngroup()
    fish = pd.Series(np.repeat(groups.count + 1e-9, len(stock.fleets))).groupby(kind).transform("sum")
    usual = fish.groupby(rates["fleet"], sort=False).idxmax()
    return pd.concat([rates.loc[usual].assign(group=None), rates[~kind.isin(kind[usual])]])


def _stated(sketch: Sketch, stock: AssessedStock, groups: Groups) -> pd.DataFrame:
    """Tag loss as fitted, and a growth curve even if no control file gave one."""
    stated = sketch.data.stated.reindex(columns=["name", "group", "value", "source"])
    values = {
        name: float(np.average(each, weights=groups.count + 1e-9))
        for name, each in (("retention", stock.tags.retention), ("shedding_rate", stock.tags.shedding))
    }
    if "Linf" not in set(stated["name"]):
        values |= nearest_curve(np.array(ages_of(stock)), stock.length)[0]
    own = pd.DataFrame({"name": list(values), "value": list(values.values()), "source": stock.path.name})
    return pd.concat([own, stated[~stated["name"].isin(values)]])
