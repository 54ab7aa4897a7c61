"""`simtest.read_data`."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal

from simtest.contracts.observations import Observations
from simtest.files.assessment.merge_names import Merge
from simtest.files.assessment.merging import merged
from simtest.files.assessment.reading import ASSESSMENTS as ASSESSMENTS
from simtest.files.finding import DataSource, find_tables
from simtest.files.headings import ColumnMap
from simtest.files.screening import screened


def read_data(
    source: DataSource,
    *,
    only: Mapping[str, Any] | None = None,
    drop_bad: bool | str | PathLike[str] = False,
    regions: Any = None,
    merge: Merge | None = None,
    rows: Literal["releases", "recaptures"] | None = None,
    columns: ColumnMap | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    end: object = None,
    season_months: int | None = None,
    model_year: str | None = None,
) -> Observations:
    """Read a folder, a workbook, a lone table, an assessment, a bundled data set or DataFrames.

    `only` keeps the releases that match, and their recaptures: {"species": ["BET", "YFT"], "date":
    "2005..2007"}. `drop_bad` sets bad rows and values aside, and lists them if it names a file. `regions`
    gives positions their regions, by a GeoJSON file or boxes: {"north": (west, east, south, north)}. `merge`
    renames and joins regions and fleets: {"region": {"1": "west", "2": "west"}}, or a file of such names.

    `columns` maps your headings to simtest's names, as a dict or a TOML file. `rows`, `dates`, `decimal` and
    `encoding` settle what a file leaves open. `end` is the study's last day or month. `season_months` is the
    time step of an assessment's file, and `model_year` ("13=1950-Q1") dates a Stock Synthesis model whose
    years are quarters, or MARK's occasions. What was skipped or inferred is told in the result's `notes`.
    """
    found = find_tables(source, columns, dates, decimal, encoding, season_months, model_year, rows)
    read = screened(found, end=end, only=only, regions=regions, drop_bad=drop_bad)
    read.refuse_faults(found.headings)
    return merged(read.data, merge) if merge else read.data
