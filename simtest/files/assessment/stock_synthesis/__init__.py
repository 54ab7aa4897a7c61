"""Stock Synthesis's files, of versions 3.24 and 3.30. The layouts are those that the program's source reads."""

from simtest.files.assessment.stock_synthesis.folder import read_stock_synthesis_folder
from simtest.files.assessment.stock_synthesis.tags import read_stock_synthesis
from simtest.files.assessment.stock_synthesis.writing import stock_synthesis_text

__all__ = ["read_stock_synthesis", "read_stock_synthesis_folder", "stock_synthesis_text"]
