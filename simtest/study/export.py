"""Write a study's replicates as folders, for a program that simtest cannot call."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError
from simtest.contracts.streams import Streams
from simtest.files import write_csv, write_data
from simtest.files.replicates import TRUTH, TrueValues
from simtest.files.safe import replacing
from simtest.registry import FOLDER, OPERATING_MODELS, names
from simtest.study.experiment import Scenario, refuse_beyond
from simtest.study.inputs import Uncertain
from simtest.study.replicate import Trial, true_value
from simtest.study.resolved import plain
from simtest.study.uncertain import check_draws

INDEX, RECORD = "replicates.csv", "replicates.json"


def export(scenarios: Sequence[Scenario], seed: int, replicates: int, out: Path) -> None:
    """The data are those that a run of these scenarios meets. With several, each has a folder, named by its number."""
    refuse_beyond("replicates", replicates * len(scenarios), "--replicates")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(
            f"{out}: is not empty, and its files could be taken for replicates; choose a new folder"
        )
    check_draws(scenarios, seed, replicates)
    rows, entries = [], []
    for position, scenario in enumerate(scenarios):
        trial, above = Trial(scenario, [], seed), f"{position}/" * (len(scenarios) > 1)
        for replicate in range(replicates):
            where = f"{above}{replicate:0{len(str(replicates - 1))}}"
            try:
                data, truth = trial.simulate(Streams(seed, replicate))
                true_values = truth.to_frame()
            except Exception as error:
                cause = trial.fault(error)
                raise InputError(f"scenario {scenario.name!r}, replicate {replicate}: {cause}") from None
            write_data(data, out / where)
            write_csv(true_values, out / where / TRUTH)
            rows.append((scenario.name, replicate, where))
        entry = {"name": scenario.name, "factors": scenario.factors, "uncertain": scenario.uncertain.saved()}
        if isinstance(scenario.preset, str):
            entry |= {"preset": scenario.preset, "changes": scenario.changes}
        entries.append(entry | {"folder": above or "."})
    write_csv(pd.DataFrame(rows, columns=["scenario", "replicate", "folder"]), out / INDEX)
    with replacing(out / RECORD) as scratch:
        scratch.write_text(
            json.dumps(plain({"format_version": 1, "seed": seed, "scenarios": entries})), "utf-8"
        )


def read_record(folder: Path) -> dict[str, Any]:
    """The seed and scenarios of an export. Any other folder of replicates is one scenario."""
    if not (path := folder / RECORD).is_file():
        return {"scenarios": [{"name": "", "factors": {}, "folder": "."}]}
    try:
        record = json.loads(path.read_text("utf-8"))
        if record["format_version"] == 1 and all(
            {"name", "factors", "folder"} <= {*s} for s in record["scenarios"]
        ):
            return {"seed": int(record["seed"]), "scenarios": record["scenarios"]}
    except (ValueError, LookupError, TypeError):
        pass
    raise InputError(f"{path}: is damaged, or was written by a newer simtest")


class Curves:
    """The truth of an exported scenario at labels that truth.csv does not list, such as any length.

    The replicate is simulated again. That is done only for installed presets, so scoring runs no file of the user's.
    """

    def __init__(self, entry: Mapping[str, Any], seed: int) -> None:
        self._entry, self._seed, self._usable = entry, seed, "preset" in entry

    @cached_property
    def _trial(self) -> Trial:
        entry = self._entry
        if not isinstance(entry["preset"], str) or entry["preset"] not in (FOLDER, *names(OPERATING_MODELS)):
            raise InputError(f"{entry['preset']!r} is not installed")
        uncertain = Uncertain.from_saved(entry["uncertain"])
        return Trial(
            Scenario(entry["name"], entry["preset"], entry["changes"], {}, uncertain), [], self._seed
        )

    def more(self, replicate: int, listed: TrueValues, wanted: Iterable[tuple[str, str]]) -> TrueValues:
        if not self._usable or not (lacking := [key for key in wanted if key not in listed and key[1]]):
            return {}
        try:
            _, truth = self._trial.simulate(Streams(self._seed, replicate))
            if not np.allclose(
                [true_value(truth, *key) for key in listed], list(listed.values()), 1e-9, 1e-12
            ):
                raise InputError(f"it no longer gives the {TRUTH} of replicate {replicate}")
        except InputError as error:
            self._usable = False
            cause = f"The operating model cannot give true values beyond those in {TRUTH}: {error}"
            warnings.warn(cause, stacklevel=1)
            return {}
        return {key: true_value(truth, *key) for key in lacking}
