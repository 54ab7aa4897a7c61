"""Study: all that the terminal, the plots and the report draw on, each part worked out once."""

import json
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import xarray as xr

from simtest.contracts.numbers import counted
from simtest.results import failures, sensitivity, summarise
from simtest.results.cells import standard
from simtest.results.remarks import kind_of
from simtest.review.cells import label_cells, pooled_cells
from simtest.review.remarks import Remarks, remarks


@dataclass(frozen=True)
class Study:
    results: xr.Dataset
    summary: xr.Dataset

    @classmethod
    def of(cls, results: xr.Dataset, summary: xr.Dataset | None = None) -> "Study":
        results = standard(results)
        return cls(results, summarise(results) if summary is None else summary)

    @cached_property
    def labels(self) -> pd.DataFrame:
        return label_cells(self.summary)

    @cached_property
    def cells(self) -> pd.DataFrame:
        return pooled_cells(self.results, self.labels)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """As `simtest.results.failures`. Most studies have none, which the summary shows at less cost."""
        all_ok = (self.labels["n_ok"] == self.labels["n"]).all()
        return failures(self.results.isel(scenario=slice(0)) if all_ok else self.results)

    @cached_property
    def causes(self) -> pd.DataFrame:
        """Failed fits by estimator and cause, the commonest first, each with an example.

        Messages that differ only in their numbers have one cause.
        """
        failed = self.failures.sort_values("n", ascending=False, kind="stable")
        cause = failed["message"].astype(str).map(kind_of)
        example = {name: (name, "first") for name in ("message", "scenario", "replicate")}
        causes = failed.groupby(["estimator", "status", cause.rename("cause")], sort=False).agg(
            n=("n", "sum"), scenarios=("scenario", "nunique"), **example
        )
        return causes.reset_index().sort_values("n", ascending=False, kind="stable")

    @cached_property
    def remarks(self) -> Remarks:
        return remarks(self.results, self.labels)

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        return sensitivity(self.results)

    @property
    def caveats(self) -> list[str]:
        """What a reader must know before any figure, such as that the run is not finished."""
        return list(json.loads(self.results.attrs.get("caveats", "[]")))

    @cached_property
    def fits(self) -> pd.Series:
        """How many fits were tried, by estimator and scenario."""
        return self.labels.groupby(["estimator", "scenario"], sort=False)["n"].max()

    @cached_property
    def factors(self) -> pd.DataFrame:
        """A row for each scenario, and a column for each factor that varies."""
        names = [
            name
            for name in json.loads(self.results.attrs.get("factors", "[]"))
            if name in self.results.coords
        ]
        table = pd.DataFrame(
            {name: self.results[name].values for name in names}, self.results["scenario"].values
        )
        return table.loc[:, table.nunique() > 1]

    @property
    def name(self) -> str:
        return str(self.results.attrs.get("name", "Study"))

    @property
    def size(self) -> str:
        sizes = self.results.sizes
        size = f"{counted(sizes['replicate'], 'replicate')} of {counted(sizes['scenario'], 'scenario')}"
        return f"{size}, seed {self.results.attrs['seed']}" if "seed" in self.results.attrs else size
