"""Run experiments on dask. Nothing heavy is imported here, so that workers can start first."""

from simtest.runner.api import merge, run

__all__ = ["merge", "run"]
