"""What is sent to a worker: the code and settings of a scenario, and the saved fits that a chain draws on."""

import inspect
import pickle
import sys
from collections.abc import Iterable, Sequence
from functools import cache
from types import ModuleType
from typing import Any

import cloudpickle

from simtest.contracts.errors import InputError
from simtest.registry import ESTIMATORS, OPERATING_MODELS, installed_as
from simtest.runner.batch import saved_fits
from simtest.runner.folder import RunFolder, Work
from simtest.runner.messages import SavedFit
from simtest.runner.provenance.installed import is_installed
from simtest.runner.provenance.objects import Reached
from simtest.study.experiment import Experiment, Method


def with_sources(methods: Sequence[Method], labels: Iterable[str]) -> list[Method]:
    """The estimators of these labels, and all that they draw on."""
    by_label, wanted = {method.label: method for method in methods}, list(labels)
    for label in wanted if len(wanted) < len(methods) else ():  # grows as it goes
        wanted += {link.source for link in by_label[label].step().links.values()} & by_label.keys() - {
            *wanted
        }
    return [method for method in methods if method.label in wanted]


class Recipe:
    """All that a worker needs to fit some estimators in one scenario. It needs none of the user's code files."""

    def __init__(self, experiment: Experiment, scenario: int, labels: Sequence[str], simtest: str) -> None:
        chosen = experiment.scenarios[scenario]
        methods = with_sources(experiment.methods_in(chosen), labels)
        functions = [use for use in (chosen.preset, *(method.use for method in methods)) if callable(use)]
        try:
            self.sent = pickle.dumps(
                (simtest, labels, _pickled((chosen, methods, experiment.seed), functions))
            )
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"{experiment.name}: cannot be sent to the workers ({error})") from None
        # Of each source that is not to be saved anew, whether its saved rows hold all that is drawn from it.
        self.sources = {method.label: True for method in methods if method.label not in labels}
        links = [link for method in methods if self.sources for link in method.step().links.values()]
        for method in methods:
            if method.label in self.sources:
                self.sources[method.label] = all(
                    method.keeps(k.quantity) for k in links if k.source == method.label
                )

    def known(self, folder: RunFolder, work: Work) -> dict[int, dict[str, SavedFit]]:
        """By replicate, the saved fits that can stand in. Any other source is fitted again, and not saved."""
        found: dict[int, dict[str, SavedFit]] = {}
        for stretch in folder.stretches(work.scenario, work.span) if self.sources else ():
            for origin, span, labels in stretch.pieces:
                if wanted := self.sources.keys() & set(labels):
                    rows = [replicate - span.start for replicate in stretch.span]
                    for replicate, fits in zip(
                        stretch.span, saved_fits(folder.file(origin, span), rows, wanted), strict=True
                    ):
                        usable = {k: fit for k, fit in fits.items() if self.sources[k] or fit.status != "ok"}
                        found.setdefault(replicate, {}).update(usable)
        return found


def _pickled(value: object, functions: Sequence[Any]) -> bytes:
    """The user's modules go whole, as they are in memory. If one cannot, workers import the lesser ones."""
    own = [inspect.getmodule(getattr(use, "function", use)) for use in functions]
    reached = [sys.modules.get(name) for name in Reached({"": functions}).modules]
    try:
        return _by_value(value, [*own, *reached])
    except (pickle.PicklingError, TypeError):
        return _by_value(value, own)


def _by_value(value: object, modules: Iterable[ModuleType | None]) -> bytes:
    already = cloudpickle.list_registry_pickle_by_value()
    chosen = {module for module in modules if module and _is_users(module) and module.__name__ not in already}
    for module in chosen:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    finally:
        for module in chosen:
            cloudpickle.unregister_pickle_by_value(module)


@cache
def _is_users(module: ModuleType) -> bool:
    points = [point for group in (ESTIMATORS, OPERATING_MODELS) for point in installed_as(group).values()]
    packages = {"simtest", *(point.module.partition(".")[0] for point in points)}
    file = getattr(module, "__file__", None)
    return bool(file and not is_installed(file)) and module.__name__.partition(".")[0] not in packages
