"""Returns by time at liberty, as the data give them."""

import pandas as pd
from matplotlib.figure import Figure

from simtest.plots.style import BLUE, panels, styled


@styled
def returns_plot(unit: str, fish: pd.Series, unknown: float) -> Figure:
    figure, (axes,) = panels(1)
    axes.bar(range(len(fish)), fish.to_numpy(), color=BLUE)
    axes.set_xticks(range(len(fish)), list(fish.index))
    axes.set(xlabel=f"{unit} at liberty", ylabel="Fish returned")
    if unknown:
        axes.set_title(f"{unknown:,.0f} more have no known time at liberty")
    return figure
