"""The operating model contract: a function from settings and random streams to Observations and Truth."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, get_type_hints

from simtest.contracts.errors import InputError
from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.settings import Settings, leaves, merged, validate
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Simulator = Callable[[Any, Streams], tuple[Observations, Truth]]


@dataclass(frozen=True)
class Conditioned:
    """Settings that make a model like a real programme: by dotted key, the value and where it came from.

    `estimator` holds the settings that the estimator needs, beyond the user's, to treat simulated data alike.
    `filed` gives the large values a place in a CSV file, as a study names one: by the dotted key of the value
    or of a part of it, its `file`, and perhaps `by` and `column`. `lacking` is what the model cannot represent.
    """

    values: Mapping[str, tuple[Any, str]]
    notes: Sequence[str] = ()
    estimator: Mapping[str, object] = field(default_factory=dict)
    filed: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    lacking: Sequence[str] = ()


# From the model, real data, a fit to them and the settings of that fit.
Conditioner = Callable[["OperatingModel", Observations, Fit, Mapping[str, Any]], Conditioned]


@dataclass(frozen=True)
class OperatingModel:
    """A simulator and the values that it starts from.

    `sources` says where each value comes from, by dotted key or the key of a whole table; a value without
    one is described as assumed. `plot` draws one replicate as a page. `condition` serves
    `simtest condition`, and `condition_on_assessment` its `--assessment`. `without_effect` names the settings
    that others overrule, each with the reason.
    """

    name: str
    doc: str
    function: Simulator
    settings: type[Settings]
    values: Mapping[str, Any] = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)
    plot: Callable[[Any, Streams], "Figure"] | None = None
    condition: Conditioner | None = None
    without_effect: Callable[[Any], Mapping[str, str]] | None = None
    # From the model, an assessment's data and its stock.
    condition_on_assessment: Callable[["OperatingModel", Observations, Any], Conditioned] | None = None

    def configure(self, *changes: Mapping[str, Any], place: str = "") -> Settings:
        """Checked settings: the model's own values, with each table of changes laid over them in turn."""
        values = dict(self.values)
        for change in changes:
            values = merged(values, change)
        return validate(self.settings, values, place or f"{self.name}: ")

    def in_vain(self, settings: Settings, changes: Mapping[str, Any]) -> dict[str, str]:
        """Those of the changes that have no effect under these settings: the cause, by dotted key."""
        causes = self.without_effect(settings) if self.without_effect else {}
        found = {}
        for key, _ in leaves(changes):
            # An entry of a table that has no effect has none either.
            within = key
            while within and within not in causes:
                within = within.rpartition(".")[0]
            if within:
                found[key] = f"has no effect, since {causes[within]}"
        return found

    def changed(self, changes: Mapping[str, Any]) -> Settings:
        """As `configure`, for a user's changes, of which none may be in vain."""
        settings = self.configure(changes)
        for key, cause in self.in_vain(settings, changes).items():
            raise InputError(f"{self.name}: {key}: {cause}")
        return settings

    def __call__(self, settings: Settings, streams: Streams) -> tuple[Observations, Truth]:
        match self.function(settings, streams):
            case (Observations() as data, Truth() as truth):
                return data, truth
        raise InputError(f"{self.name}: an operating model must return (Observations, Truth)")


def operating_model(function: Simulator) -> OperatingModel:
    """Declare a function `(settings, streams) -> (Observations, Truth)` to be an operating model.

    Annotate `settings` with a subclass of `Settings`; without one the model takes no settings.
    """
    name = function.__name__.replace("_", "-")
    arguments = list(inspect.signature(function).parameters)
    if len(arguments) != 2:
        raise InputError(f"{name}: an operating model takes two arguments, (settings, streams)")
    hint = get_type_hints(function).get(arguments[0])
    settings = hint if inspect.isclass(hint) and issubclass(hint, Settings) else Settings
    # Default tables become the model's own values, so that a dotted key changes one entry and keeps the rest.
    defaults = {field.alias or key: field.default for key, field in settings.model_fields.items()}
    tables = {key: dict(value) for key, value in defaults.items() if isinstance(value, Mapping | Settings)}
    return OperatingModel(name, inspect.getdoc(function) or "", function, settings, tables)
