"""What a fit says besides its estimates: notes, warnings and the values that it assumed."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from simtest.contracts.numbers import brief


class _Record(dict[str, Any]):
    """Read by attribute or by key, so that Python and JSON show one thing."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class Caution(_Record):
    """A warning: a `code` for its kind, and a `message` that says what to try."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code=str(code), message=str(message))


class Assumed(_Record):
    """A `value` and its `unit`. It is a `default` unless the user chose it, and may name its `source`."""

    def __init__(self, value: Any, unit: str = "", default: bool = True, source: str = "") -> None:
        super().__init__(value=value, unit=unit, default=default, **({"source": source} if source else {}))

    @property
    def origin(self) -> str:
        return f"from {self.source}" if "source" in self else "default" if self.default else "given"

    def __str__(self) -> str:
        return " ".join(filter(None, [brief(self.value), self.unit, f"({self.origin})"]))


class _Assumption(NamedTuple):
    setting: str
    assumed: Assumed


class Notes(list[Any]):
    """Gathers what an estimator has to say. `Fit(rows, notes=notes)` sorts it into its three fields."""

    def warn(self, code: str, message: str) -> None:
        """Give a reason not to take the fit as it stands, and say what to try."""
        self.append(Caution(code, message))

    def assume(self, setting: str, value: Any, unit: str = "", source: str = "") -> None:
        """Show a value that was used in place of the setting's own. None says that the setting went unused."""
        self.append(_Assumption(setting, Assumed(value, unit, source=source)))


def sorted_out(notes: Iterable[Any], warnings: Iterable[Any], assumed: Mapping[str, Any]) -> dict[str, Any]:
    """The `notes`, `warnings` and `assumed` of a Fit, from the loose forms in which estimators give them."""
    said = ([notes] if notes else []) if isinstance(notes, str) else list(notes)
    given = [warnings] if isinstance(warnings, str | Mapping) else warnings
    cautions = [*map(_caution, given), *(item for item in said if isinstance(item, Caution))]
    values = {
        name: Assumed(**value) if isinstance(value, Mapping) and "value" in value else Assumed(value)
        for name, value in assumed.items()
    }
    return {
        "notes": [item for item in said if not isinstance(item, Caution | _Assumption)],
        "warnings": list({(each.code, each.message): each for each in cautions}.values()),
        "assumed": values | dict(item for item in said if isinstance(item, _Assumption)),
    }


def _caution(warning: Any) -> Caution:
    if isinstance(warning, str):
        return Caution("other", warning)
    return Caution(**warning) if isinstance(warning, Mapping) else Caution(*warning)
