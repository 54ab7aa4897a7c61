from simtest.files.assessment.stock_synthesis.tags import read_stock_synthesis, stock_synthesis_text

__all__ = ["read_stock_synthesis", "stock_synthesis_text"]
