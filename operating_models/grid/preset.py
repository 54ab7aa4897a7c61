"""The gridded operating model, with the values of eastern Pacific skipjack."""

from dataclasses import replace
from typing import TYPE_CHECKING

from simtest.contracts.observations import Observations
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth

from ..presets import preset
from .observation import observations
from .replicate import GridReplicate
from .settings import GridSettings, without_effect
from .truth import truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulate(settings: GridSettings, streams: Streams) -> tuple[Observations, Truth]:
    replicate = GridReplicate(settings, streams)
    return observations(replicate), truth(replicate)


def plot(settings: GridSettings, streams: Streams) -> "Figure":
    from .plots import page  # a worker that draws nothing never loads Matplotlib

    return page(GridReplicate(settings, streams))


eastern_pacific_skipjack = replace(
    preset("eastern-pacific-skipjack"),
    function=simulate,
    settings=GridSettings,
    plot=plot,
    condition=None,
    without_effect=without_effect,
)
