"""Chains: a setting takes the truth, or another estimator's result on the same data."""

import graphlib
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import Field

from simtest.contracts.errors import FitFailure, InputError, suggest
from simtest.contracts.estimator import Estimator, EstimatorSettings, SamplingUnit
from simtest.contracts.fit import Fit, target_name
from simtest.contracts.notes import Assumed, Caution
from simtest.contracts.numbers import listed
from simtest.contracts.observations import Observations
from simtest.contracts.settings import Settings, merged, validate, validate_part
from simtest.contracts.streams import SEED_OF_FIT, Streams
from simtest.contracts.truth import Truth
from simtest.fitting.apply import apply, failed_fit
from simtest.fitting.bootstrap import bootstrapped

TRUTH = "truth"


class _LinkTable(Settings):
    source: str = Field(alias="from")
    quantity: str | None = None
    label: str | None = None
    otherwise: Any = None


@dataclass(frozen=True)
class Link:
    """Where a setting comes from. A `label` of None takes all labels of the quantity, as a table.

    `otherwise`, if given, stands in when the source had no data or gave no such value.
    """

    source: str
    quantity: str
    label: str | None
    otherwise: Any = None


@dataclass(frozen=True)
class Step:
    """An estimator with its settings, under the label by which results and other steps know it."""

    label: str
    estimator: Estimator
    values: Mapping[str, Any]
    links: Mapping[str, Link]
    settings: EstimatorSettings | None  # checked once, where no link makes them differ between replicates
    place: str
    upstream: tuple["Step", ...] = ()  # all that it draws on, in order; `ordered` fills it in


def make_step(label: str, estimator: Estimator, values: Mapping[str, Any], place: str) -> Step:
    """Split the settings into links and plain values, and check what can be checked before any data."""
    estimator, values = estimator.given(values, place)
    fields = estimator.settings.model_fields
    plain, links = {}, {}
    for key, value in merged({}, values).items():
        table = {"from": TRUTH} if isinstance(value, str) and value == TRUTH else value
        if key not in fields or not (isinstance(table, Mapping) and "from" in table):
            plain[key] = value
            continue
        link = validate(_LinkTable, table, f"{place}{key}.")
        extra: Any = fields[key].json_schema_extra or {}
        own_label = None if extra.get("labelled") else ""
        quantity = link.quantity or extra.get("quantity") or key
        links[key] = Link(
            link.source, quantity, own_label if link.label is None else link.label, link.otherwise
        )
    if not links:
        return Step(label, estimator, plain, links, validate(estimator.settings, plain, place), place)
    validate_part(estimator.settings, plain, place, links)
    if fallbacks := {key: link.otherwise for key, link in links.items() if link.otherwise is not None}:
        validate_part(estimator.settings, plain | fallbacks, place, links.keys() - fallbacks.keys())
    return Step(label, estimator, plain, links, None, place)


def ordered(steps: Sequence[Step]) -> list[Step]:
    """The steps, each after those that it draws on. Unknown links and cycles are refused."""
    by_label = {step.label: step for step in steps}
    sources: dict[str, list[str]] = {step.label: [] for step in steps}
    for step in steps:
        for key, link in step.links.items():
            if link.source == TRUTH:
                continue
            if link.source not in by_label:
                hint = suggest(link.source, [*by_label, TRUTH])
                raise InputError(f"{step.place}{key}: no estimator is labelled {link.source!r}; {hint}")
            gives = by_label[link.source].estimator.gives
            if gives and link.quantity not in gives:
                hint = suggest(link.quantity, gives)
                raise InputError(
                    f"{step.place}{key}: {link.source!r} does not give {link.quantity!r}; {hint}"
                )
            sources[step.label].append(link.source)
    try:
        order = list(graphlib.TopologicalSorter(sources).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        place = by_label[cycle[0]].place.rstrip(".: ")
        raise InputError(f"{place}: these estimators wait for each other: {' -> '.join(cycle)}") from None
    drawn_on: dict[str, set[str]] = {}
    for label in order:
        drawn_on[label] = set(sources[label]).union(*(drawn_on[source] for source in sources[label]))
    return [
        replace(
            by_label[label], upstream=tuple(by_label[other] for other in order if other in drawn_on[label])
        )
        for label in order
    ]


def run_step(step: Step, data: Observations, truth: Truth, fits: Mapping[str, Fit], streams: Streams) -> Fit:
    """Fit one step, given the fits before it. It never raises: each failure becomes a status."""
    before = SEED_OF_FIT.set(zlib.crc32(f"{streams.seed} {streams.replicate} {step.label}".encode()))
    try:
        return with_bootstrap(step, fit_once(step, data, truth, fits), data, truth, streams)
    finally:
        SEED_OF_FIT.reset(before)


def with_bootstrap(step: Step, fit: Fit, data: Observations, truth: Truth, streams: Streams) -> Fit:
    """The step's fit, with bootstrap intervals if it asks for them. Each resample refits all it draws on."""
    if fit.status != "ok" or not (resamples := _resamples(step)):
        return fit
    chain = (*step.upstream, step)

    def refit(resample: Callable[[SamplingUnit], Observations]) -> Fit:
        fits: dict[str, Fit] = {}
        for each in chain:
            fits[each.label] = fit_once(each, resample(each.estimator.resample), truth, fits, check=False)
        return fits[step.label]

    units = {each.estimator.resample for each in chain}
    return bootstrapped(fit, refit, data, units, resamples, streams)


def _resamples(step: Step) -> int:
    if step.settings is not None:
        return step.settings.bootstrap
    return int(step.values.get("bootstrap", step.estimator.settings.model_fields["bootstrap"].default))


def fit_once(
    step: Step, data: Observations, truth: Truth, fits: Mapping[str, Fit], check: bool = True
) -> Fit:
    """The step's fit without the bootstrap. It never raises."""
    for key, link in step.links.items():
        tolerated = ("ok",) if link.otherwise is None else ("ok", "no_data")
        if link.source != TRUTH and (source := fits[link.source]).status not in tolerated:
            message = f"{key} comes from {link.source!r}, which is {source.status}: {source.message}"
            return Fit(status=source.status, message=message)
    try:
        if step.settings is not None:
            return apply(step.estimator, data, step.settings, check=check)
        notes: list[str] = []
        found = {key: _linked_value(key, link, truth, fits, notes) for key, link in step.links.items()}
        linked = {key: _completed(step, key, value, notes) for key, value in found.items()}
        sources = {key: step.links[key].source for key, value in found.items() if value is not None}
        for key, errors in _linked_errors(step, sources, fits).items():
            linked[f"{key}_se"], sources[f"{key}_se"] = errors, sources[key]
        fit = apply(step.estimator, data, _linked_settings(step, linked, notes), check=check)
        return _with_sources(replace(fit, notes=[*notes, *fit.notes]), sources, fits)
    except FitFailure as failure:
        return Fit(status=failure.status, message=str(failure))
    except Exception as error:
        return failed_fit(error)


def _completed(step: Step, key: str, value: Any, notes: list[str]) -> Any:
    """A linked value, with `otherwise` for what the source lacks, as when only some fleets were seeded.

    A setting whose default is no number is left as it is, since its estimator can estimate the rest.
    """
    link = step.links[key]
    if value is None:
        return link.otherwise
    needs_all = isinstance(step.estimator.settings.model_fields[key].default, float)
    if link.otherwise is None or not needs_all or not isinstance(value, Mapping) or "" in value:
        return value
    fallback = link.otherwise if isinstance(link.otherwise, Mapping) else {"": link.otherwise}
    given = {label.partition("/")[0] for label in value}
    if rest := {label: own for label, own in fallback.items() if label.partition("/")[0] not in given}:
        notes.append(f"Took {key} from `otherwise` wherever {link.source!r} gave none.")
    return {**value, **rest}


def _linked_errors(step: Step, sources: Mapping[str, str], fits: Mapping[str, Fit]) -> dict[str, Any]:
    """The standard error of each linked value whose estimator takes one, as `M_se` for `M`, and was given none."""
    open_keys = step.estimator.settings.model_fields.keys() - step.values.keys() - step.links.keys()
    found: dict[str, Any] = {}
    for key, source in sources.items():
        if source != TRUTH and f"{key}_se" in open_keys:
            link = step.links[key]
            rows = (row for row in fits[source].rows if row.quantity == link.quantity)
            errors = {row.label: row.se if math.isfinite(row.se) else 0.0 for row in rows}
            found[key] = errors if link.label is None else errors[link.label]
    return found


def _linked_settings(step: Step, linked: dict[str, Any], notes: list[str]) -> EstimatorSettings:
    """The checked settings. Where a table by label is refused, its overall value stands in."""
    try:
        return validate(step.estimator.settings, {**step.values, **linked}, _origins(step))
    except InputError as refusal:
        for key, table in linked.items():
            if isinstance(table, Mapping) and "" in table and str(refusal).startswith(_origins(step) + key):
                notes.append(f"Took the overall {key}, since its table was refused ({refusal}).")
                return _linked_settings(step, linked | {key: table[""]}, notes)
        raise


def _with_sources(fit: Fit, sources: Mapping[str, str], fits: Mapping[str, Fit]) -> Fit:
    """The fit with the origin of each linked value, and the warnings of the fits that gave them."""
    assumed = {
        key: Assumed(each.value, each.unit, False, sources[key]) if key in sources else each
        for key, each in fit.assumed.items()
    }
    inherited = [
        Caution(warning.code, f"In {source!r}, which gave {_given_by(source, sources)}: {warning.message}")
        for source in dict.fromkeys(sources.values())
        if source != TRUTH and fit.status == "ok"
        for warning in fits[source].warnings
    ]
    return replace(fit, assumed=assumed, warnings=[*fit.warnings, *inherited])


def _given_by(source: str, sources: Mapping[str, str]) -> str:
    return listed(key for key in sources if sources[key] == source)


def _origins(step: Step) -> str:
    return f"with values from {', '.join(sorted({repr(link.source) for link in step.links.values()}))}: "


def _linked_value(key: str, link: Link, truth: Truth, fits: Mapping[str, Fit], notes: list[str]) -> Any:
    """The source's value, or None if `otherwise` must stand in for it."""
    if link.source != TRUTH:
        rows = fits[link.source].rows if fits[link.source].status == "ok" else ()
        values = {row.label: row.estimate for row in rows if row.quantity == link.quantity}
    elif link.label is None:
        values = truth.labelled(link.quantity)
    else:
        values = {link.label: truth.get(link.quantity, link.label)}
    if link.label is None and values:
        return values
    if link.label is None or math.isnan(values.get(link.label, math.nan)):
        cause = f"{link.source!r} has no {target_name(link.quantity, link.label or '')}"
        if link.otherwise is None:
            raise FitFailure(f"{key}: {cause}")
        notes.append(f"Took {key} to be {link.otherwise}, since {cause}.")
        return None
    return values[link.label]
