"""Fit: what every estimator returns."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from simtest.contracts.notes import Assumed, Caution, sorted_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STATUSES = ("ok", "no_data", "not_converged", "not_identifiable", "error", "timeout")
LEVEL = 0.95
SAME_OPTIMUM = 0.01  # objectives that differ by less are taken for one optimum
ESTIMATE_COLUMNS = ["quantity", "label", "estimate", "se", "lower", "upper", "unit", "at_bound"]


class Estimate(NamedTuple):
    """One estimate with its 95% interval. What a method does not give stays NaN."""

    quantity: str
    estimate: float
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    label: str = ""
    at_bound: bool = False
    unit: str = ""  # filled in from the catalogue


class Unframed(NamedTuple):
    """A table as arrays, and a function that makes its DataFrame. That costs as much as all of a fit's checks."""

    columns: Mapping[str, Any]
    attrs: Mapping[Hashable, Any]

    def __call__(self) -> pd.DataFrame:
        table = pd.DataFrame(dict(self.columns))
        table.attrs |= self.attrs
        return table


class LazyTables(Mapping[str, pd.DataFrame]):
    """Tables that are worked out when first read, so that a study never pays for them."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        self._tables: dict[str, Any] = dict(tables._tables if isinstance(tables, LazyTables) else tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if isinstance(table := self.as_made(name), Unframed):
            self._tables[name] = table()
        return self._tables[name]

    def as_made(self, name: str) -> pd.DataFrame | Unframed:
        """The table, for a reader to whom its arrays will do."""
        if callable(table := self._tables[name]) and not isinstance(table, Unframed):
            self._tables[name] = table()
        return self._tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


@dataclass(frozen=True)
class Fit:
    """Estimates, and how far to trust them.

    `diagnostics` holds plain numbers, text and lists of them. `tables` holds DataFrames, or functions that
    make them. Two names are plotted without further help: "fitted" (see `fitted_table`) and "profiles"
    (quantity, label, value, objective). `plots` holds functions that draw anything else on given axes.

    `warnings` are reasons not to take an ok fit as it stands, each a `code` and a `message`. `assumed` holds
    what the answer rests on and the data did not give, by setting: its `value`, `unit` and `default`.

    The framework adds its tests of fit to `diagnostics`. It adds "AIC" too if they hold "parameters", a count,
    and "likelihood": True if `objective` is a negative log-likelihood, or a name shared by comparable ones.
    """

    rows: Sequence[Estimate] = ()
    status: str = "ok"
    message: str = ""
    objective: float = math.nan
    notes: Sequence[str] = ()
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Any] = field(default_factory=dict)
    plots: Mapping[str, Callable[["Axes"], Any]] = field(default_factory=dict)
    warnings: Sequence[Caution] = ()
    assumed: Mapping[str, Assumed] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.status not in STATUSES:
            raise ValueError(f"status must be one of {', '.join(STATUSES)}, not {self.status!r}")
        for name, value in sorted_out(self.notes, self.warnings, self.assumed).items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "tables", LazyTables(self.tables))

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row per estimate: quantity, label, estimate, se, lower, upper, unit, at_bound."""
        return pd.DataFrame(list(self.rows), columns=list(Estimate._fields))[ESTIMATE_COLUMNS]

    def get(self, quantity: str, label: str = "") -> Estimate:
        """The row of one quantity and label."""
        for row in self.rows:
            if row.quantity == quantity and row.label == label:
                return row
        why = f" (the fit is {self.status}: {self.message})" if self.status != "ok" else ""
        raise KeyError(f"no estimate of {target_name(quantity, label)}{why}")

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values for JSON, with None for what is missing."""
        return plain(
            {
                "status": self.status,
                "message": self.message,
                "objective": self.objective,
                "notes": self.notes,
                "warnings": self.warnings,
                "assumed": self.assumed,
                "diagnostics": self.diagnostics,
                "estimates": [{name: getattr(row, name) for name in ESTIMATE_COLUMNS} for row in self.rows],
            }
        )

    def __repr__(self) -> str:
        lines = [f"Fit: {self.status}" + (f" ({self.message})" if self.message else ""), *self.notes]
        lines += [repr(self.estimates)] if self.rows else []
        lines += [f"Assumed: {name} = {value}" for name, value in self.assumed.items()]
        return "\n".join([*lines, *(f"WARNING ({each.code}): {each.message}" for each in self.warnings)])


def target_name(quantity: str, label: str) -> str:
    return f"{quantity}[{label}]" if label else quantity


def fitted_table(
    x_name: str,
    x: Any,
    y_name: str,
    observed: Any,
    fitted: Any,
    residual: Any = None,
    series: Any = "",
    *,
    variance: Any = None,
    counts: bool | None = None,
    rows: Any = None,
) -> pd.DataFrame:
    """The "fitted" table. The names label its axes, and `series` splits it into panels.

    `variance` is what the model gives each observation, and `counts` says whether they are numbers of fish.
    With "liberty" in its name, `x` is the time at liberty. Where each observation is a row of
    `data.recaptures`, `rows` holds its index there (-1 for others), so that a warning can name its line.
    """
    residual = np.asarray(observed) - np.asarray(fitted) if residual is None else residual
    columns = {"series": series, x_name: x, "observed": observed, "fitted": fitted, "residual": residual}
    extra = {"variance": variance, "row": rows}
    columns |= {name: values for name, values in extra.items() if values is not None}
    return Unframed(columns, {"y": y_name, "counts": counts})()


def plain(value: Any) -> Any:
    """The value in the types of JSON."""
    if isinstance(value, BaseModel):
        value = value.model_dump(by_alias=True, exclude_none=True)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)
