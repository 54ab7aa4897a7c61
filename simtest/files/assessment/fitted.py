"""Read a fitted assessment: its tags and catches, and the stock that it estimated."""

from pathlib import Path

import numpy as np

from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.files.assessment.multifan.stock import multifan_files, read_multifan_stock
from simtest.files.assessment.reading import ASSESSMENTS, files_in
from simtest.files.assessment.stock import EXACT, AssessedStock
from simtest.files.assessment.stock_synthesis.report import choose_report
from simtest.files.assessment.stock_synthesis.stock import read_stock_synthesis_stock

# The months in a period that a study can have.
_STEPS = (1, 3, 12)


def fitted_files(folder: Path, encoding: str | None) -> list[Path]:
    """The folder's files, if none is missing that the stock is read from."""
    if not folder.is_dir():
        raise InputError(f"{folder}: {'is not a folder' if folder.exists() else 'there is no such folder'}")
    files = files_in(folder)
    suffixes = {file.suffix.lower() for file in files}
    if ".tag" in suffixes:
        multifan_files(files, encoding)
    elif suffixes & set(ASSESSMENTS):
        choose_report(files)
    elif any(file.name.lower().startswith("report.sso") for file in files):
        raise InputError(f"{folder}: has no Stock Synthesis data file (data.ss), which holds the tags")
    elif suffixes & {".par", ".rep", ".frq"}:
        raise InputError(f"{folder}: has no .tag file, which holds MULTIFAN-CL's tags")
    else:
        raise InputError(
            f"{folder}: is not an assessment's folder, with MULTIFAN-CL's .rep, .par and .tag, or with Stock "
            "Synthesis's Report.sso and data file, and no tables of your own"
        )
    return files


def read_stock(
    files: list[Path], data: Observations, encoding: str | None = None, model_year: str | None = None
) -> AssessedStock:
    """`data` are those of the same files."""
    try:
        if any(file.suffix.lower() == ".tag" for file in files):
            stock = read_multifan_stock(files, data, encoding)
        else:
            stock = read_stock_synthesis_stock(files, data, encoding, model_year)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    if not stock.numbers.any() or not (stock.length > 0).all():
        raise InputError(f"{stock.path}: its stock has no fish, or fish of no length")
    if (misfit := stock.misfit()) > EXACT:
        stock.lacking.append(
            f"The numbers at age in {stock.path.name} differ by {misfit:.1%} a period from those that its M, F "
            "and movement give. Its M or movement may change with time, which here they do not."
        )
    weighed = (stock.numbers @ stock.weight).sum(axis=1) / 1000
    if (off := np.abs(weighed / np.maximum(stock.biomass.sum(axis=1), 1e-300) - 1).max()) > 2 * EXACT:
        stock.lacking.append(
            f"Weight at age is the same in all periods, which puts biomass up to {off:.0%} off that of "
            f"{stock.path.name}."
        )
    if stock.step not in _STEPS:
        stock.lacking.append(
            f"Each season of {stock.step} months is simulated, and dated, in shorter periods."
        )
    while stock.step not in _STEPS:
        stock = stock.halved()
    return stock
