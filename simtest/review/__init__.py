"""A study as its readers meet it: cells, verdicts and pairs, for the terminal, the plots and the report."""
