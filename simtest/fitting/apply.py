"""Run one estimator on one data set, and hold what it returns to the contract."""

import math
import traceback
from dataclasses import replace

from simtest.compiling import one_thread
from simtest.contracts.errors import FitFailure, InputError, MissingData, suggest
from simtest.contracts.estimator import Estimator, EstimatorSettings, wrong_unit
from simtest.contracts.fit import Estimate, Fit, target_name
from simtest.contracts.notes import Notes
from simtest.contracts.observations import Observations
from simtest.contracts.quantities import QUANTITIES
from simtest.fitting.assumed import assumed_values
from simtest.fitting.checks.checked import checked
from simtest.fitting.proration import prorated
from simtest.fitting.stated import with_stated


def apply(
    estimator: Estimator, data: Observations, settings: EstimatorSettings, *, check: bool = True
) -> Fit:
    """The estimator's Fit. A fault in the data raises InputError; any other failure becomes a status.

    Without `check` it has only what the estimator gave it, which is enough for a resample.
    """
    estimator.check_data(data)
    data._check_one_species(estimator.needs)
    chosen = set(settings.model_fields_set)
    settings, sources = with_stated(settings, data)

    def refit(fewer: Observations) -> Fit:
        try:
            return _attempt(estimator, fewer, settings)
        except InputError as error:
            return failed_fit(error)

    with one_thread:
        fit = _attempt(estimator, data, settings)
        if not check:
            return fit
        fit = replace(fit, assumed=assumed_values(settings, chosen, sources, fit.assumed))
        return checked(fit, estimator, data, refit) if fit.status == "ok" else fit


def _attempt(estimator: Estimator, data: Observations, settings: EstimatorSettings) -> Fit:
    data = data._with()
    try:
        if settings.prorate:
            data = prorated(data)
        if estimator.keywords is None:
            fit = estimator.function(data, settings)
        else:
            fit = estimator.function(data, **{name: getattr(settings, name) for name in estimator.keywords})
        fit = _conforming(estimator, fit)
    except InputError:
        raise
    except FitFailure as failure:
        fit = Fit(status=failure.status, message=str(failure))
    except (Exception, SystemExit) as error:
        fit = failed_fit(error)
    if fit.status == "error" and _lacks_recaptures(estimator, data):
        fit = replace(fit, status="no_data", message="there are no recaptures")
    return replace(fit, notes=Notes([*data._remarks(estimator.needs), *fit.notes])) if data.notes else fit


def failed_fit(error: BaseException) -> Fit:
    """The Fit that stands for an exception."""
    message = " ".join(str(error).split())
    if isinstance(error, MissingData):
        return Fit(status="no_data", message=message)
    if not isinstance(error, InputError):
        message = f"{type(error).__name__}: {message}".removesuffix(": ")
    trace = "".join(traceback.format_exception(error))
    return Fit(status="error", message=message, diagnostics={"traceback": trace})


def _lacks_recaptures(estimator: Estimator, data: Observations) -> bool:
    return all("recaptures" in needs for needs in estimator.needs) and data.recaptures.empty


def _conforming(estimator: Estimator, fit: Fit) -> Fit:
    """The fit with plain numbers and units in its rows. A NaN is never passed off as an estimate."""
    if not isinstance(fit, Fit):
        raise FitFailure(f"returned {type(fit).__name__}, not a simtest.Fit")
    units = estimator.gives or {name: quantity.unit for name, quantity in QUANTITIES.items()}
    rows: dict[tuple[str, str], Estimate] = {}
    for row in fit.rows:
        if not isinstance(row, Estimate):
            raise FitFailure("the first argument of Fit must be a list of simtest.Estimate")
        if row.quantity not in units:
            raise FitFailure(
                f"returned {row.quantity!r}, which is not in `gives`; {suggest(row.quantity, units)}"
            )
        if row.unit not in ("", units[row.quantity]):
            raise FitFailure(wrong_unit(row.quantity, row.unit, units[row.quantity]))
        key = row.quantity, str(row.label)
        if key in rows:
            raise FitFailure(f"returned {target_name(*key)} twice")
        estimate, se, lower, upper = (math.nan if value is None else float(value) for value in row[1:5])
        rows[key] = Estimate(key[0], estimate, se, lower, upper, key[1], bool(row.at_bound), units[key[0]])
    fit = replace(fit, rows=list(rows.values()), objective=float(fit.objective))
    if fit.status != "ok":
        return replace(fit, message=fit.message or "the estimator gave no reason")
    if not rows:
        raise FitFailure("returned no estimates")
    for row in fit.rows:
        if not math.isfinite(row.estimate):
            message = f"returned {row.estimate} for {target_name(row.quantity, row.label)}".replace(
                "nan ", "NaN "
            )
            return replace(fit, status="error", message=message)
    return fit
