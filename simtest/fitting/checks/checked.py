"""Put a fit through every check."""

from dataclasses import replace
from numbers import Real

from simtest.contracts.estimator import Estimator
from simtest.contracts.fit import Fit, LazyTables
from simtest.contracts.observations import Observations
from simtest.fitting.checks.cells import cells_of
from simtest.fitting.checks.influence import Refit, row_warnings
from simtest.fitting.checks.information import information
from simtest.fitting.checks.intervals import with_sound_intervals
from simtest.fitting.checks.misfit import diagnostics, misfit_warnings
from simtest.fitting.checks.statistics import misfit
from simtest.fitting.checks.values import place_warnings, value_warnings


def checked(fit: Fit, estimator: Estimator, data: Observations, refit: Refit) -> Fit:
    """An ok fit with its tests, AIC and warnings. `refit` applies the estimator to other data."""
    fit = with_sound_intervals(fit)
    warnings, notes = list(value_warnings(fit.rows)), list(fit.notes)
    parameters = fit.diagnostics.get("parameters")
    if not isinstance(parameters, Real):
        parameters = sum(not row.label for row in fit.rows)
    assert isinstance(fit.tables, LazyTables)
    try:
        table = fit.tables.as_made("fitted") if "fitted" in fit.tables else None
        cells = None if table is None else cells_of(table)
    except Exception as error:  # in the estimator's own code, which must not cost the estimates
        notes.append(f"The fit was not tested, as its 'fitted' table failed: {type(error).__name__}: {error}")
        cells = None
    found = information(fit, estimator, data, cells)
    if cells:
        tests = misfit(cells, float(parameters))
        found |= diagnostics(cells, tests)
        warnings = [
            *row_warnings(fit, cells, data, refit),
            *misfit_warnings(fit, cells, tests, estimator.settings.model_fields),
            *place_warnings(fit.rows, cells),
            *warnings,
        ]
    # The estimator knows better than this check what to say of a fault that both have seen.
    raised = {warning.code for warning in fit.warnings} & {"impossible", "at_bound", "no_returns"}
    warnings = [*fit.warnings, *(warning for warning in warnings if warning.code not in raised)]
    return replace(fit, notes=notes, warnings=warnings, diagnostics={**found, **fit.diagnostics})
