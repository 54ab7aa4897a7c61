"""Test tuna tagging estimators by simulation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simtest.conformance.api import check_estimator
    from simtest.contracts.errors import InputError, NoData, NotConverged, NotIdentifiable
    from simtest.contracts.fit import Estimate, Fit, fitted_table
    from simtest.contracts.intervals import wald
    from simtest.contracts.observations import Observations
    from simtest.contracts.operating_model import operating_model
    from simtest.contracts.settings import Settings, setting
    from simtest.contracts.truth import Curve, Truth
    from simtest.files import read_data, write_data
    from simtest.fitting.api import fit
    from simtest.fitting.comparing import compare
    from simtest.fitting.decorator import estimator
    from simtest.planning import design
    from simtest.results import open_results, summarise
    from simtest.runner import run
    from simtest.study.simulation import simulate

__all__ = [
    "Curve",
    "Estimate",
    "Fit",
    "InputError",
    "NoData",
    "NotConverged",
    "NotIdentifiable",
    "Observations",
    "Settings",
    "Truth",
    "check_estimator",
    "compare",
    "design",
    "estimator",
    "fit",
    "fitted_table",
    "open_results",
    "operating_model",
    "read_data",
    "run",
    "setting",
    "simulate",
    "summarise",
    "wald",
    "write_data",
]

# Loaded on first use, so that the command line starts without JAX, dask or pandas.
_HOMES = {
    "Curve": "contracts.truth",
    "Estimate": "contracts.fit",
    "Fit": "contracts.fit",
    "InputError": "contracts.errors",
    "NoData": "contracts.errors",
    "NotConverged": "contracts.errors",
    "NotIdentifiable": "contracts.errors",
    "Observations": "contracts.observations",
    "Settings": "contracts.settings",
    "Truth": "contracts.truth",
    "check_estimator": "conformance.api",
    "compare": "fitting.comparing",
    "design": "planning",
    "estimator": "fitting.decorator",
    "fit": "fitting.api",
    "fitted_table": "contracts.fit",
    "open_results": "results",
    "operating_model": "contracts.operating_model",
    "read_data": "files",
    "run": "runner",
    "setting": "contracts.settings",
    "simulate": "study.simulation",
    "summarise": "results",
    "wald": "contracts.intervals",
    "write_data": "files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simtest' has no attribute {name!r}")
    return getattr(import_module(f"simtest.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
