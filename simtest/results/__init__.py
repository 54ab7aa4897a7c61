"""Results and their summary: saving and opening them, and the measures of performance."""

from simtest.results.comparison import paired
from simtest.results.doubt import sensitivity
from simtest.results.netcdf import open_results
from simtest.results.statuses import failures
from simtest.results.summary import summarise, summary_table

__all__ = ["failures", "open_results", "paired", "sensitivity", "summarise", "summary_table"]
