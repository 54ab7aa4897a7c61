"""What it takes to run one replicate of a saved run again."""

import faulthandler
import linecache
import signal
import sys
from pathlib import Path

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.fit import Fit
from simtest.registry import UserCode
from simtest.runner.batch import read_batch
from simtest.runner.fitter import CRASHED, TIMED_OUT
from simtest.runner.folder import RunFolder
from simtest.runner.provenance.installed import differences, installed
from simtest.runner.provenance.reading import changed
from simtest.runner.recipes import with_sources
from simtest.study.experiment import Experiment
from simtest.study.replicate import Trial


def prepared(experiment: Experiment, position: int, label: str | None) -> Trial:
    """The scenario at `position`, with all its estimators, or with one and those that it draws on."""
    scenario = experiment.scenarios[position]
    methods = {method.label: method for method in experiment.methods_in(scenario)}
    for code in (scenario.preset, *(method.use for method in methods.values())):
        if isinstance(code, UserCode):
            # Tracebacks quote the saved text, though the file may have changed or gone.
            beside = {str(Path(code.path).parent / name): text for name, text in code.beside}
            for path, text in (beside | {code.path: code.text}).items():
                linecache.cache[path] = len(text), None, text.splitlines(keepends=True), path
    if label is not None and label not in methods:
        raise InputError(f"--estimator {label}: this scenario has no such label; {suggest(label, methods)}")
    wanted = with_sources(list(methods.values()), methods if label is None else [label])
    return Trial(scenario, wanted, experiment.seed)


def fatal_fits(folder: RunFolder, scenario: int, replicate: int) -> dict[str, Fit]:
    """Each fit that hung or crashed in this replicate, and would do so again."""
    found = {}
    for origin, span, labels in next(folder.stretches(scenario, range(replicate, replicate + 1))).pieces:
        batch = read_batch(folder.file(origin, span))
        for label in labels:
            status, message = batch.outcomes[
                batch.outcome[replicate - span.start, batch.estimators.index(label)]
            ]
            if message.startswith((CRASHED, TIMED_OUT)):
                found[label] = Fit(status=status, message=message)
    return found


def since_changed(folder: RunFolder, scenario: int) -> list[str]:
    """The software, and the files that were read, that are not now as they were."""
    now, found = installed().versions, []
    for origin, labels in folder.origins(scenario).items():
        found += [name for name, _, _ in differences(folder.ledger.origins[origin].versions, now)]
        for maker in map(folder.makers(origin).__getitem__, ("", *labels)):
            found += changed(maker.read, folder.ledger.folder_of(maker.entry))
    return list(dict.fromkeys(found))


def trace_the_end() -> None:
    """Have a crash, or Ctrl-C, print where this process was, even inside compiled code."""
    faulthandler.enable(2)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.platform != "win32":
        faulthandler.register(signal.SIGINT, 2, chain=True)
