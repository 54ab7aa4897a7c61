"""The operating model that the presets share."""

from typing import TYPE_CHECKING

from simtest.contracts.observations import Observations
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth

from .observation.tables import observations
from .settings import Ocean
from .truth import truth
from .world import World

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulate(settings: Ocean, streams: Streams) -> tuple[Observations, Truth]:
    world = World(settings, streams)
    return observations(world), truth(world)


def plot(settings: Ocean, streams: Streams) -> "Figure":
    # Imported here, so that a worker that draws no plots never loads Matplotlib.
    from .plots import page

    return page(World(settings, streams))
