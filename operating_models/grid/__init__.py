"""An ocean without boxes: the stock lives on a grid, and tagged fish swim freely over it."""
