"""Tags on a grid: what `habitat-movement` and `spatial-petersen` share."""
