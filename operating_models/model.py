"""The operating model that the presets share."""

from typing import TYPE_CHECKING

from simtest.contracts.observations import Observations
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth

from .observation.tables import observations
from .replicate import Replicate
from .settings import OceanSettings
from .truth import truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulate(settings: OceanSettings, streams: Streams) -> tuple[Observations, Truth]:
    replicate = Replicate(settings, streams)
    return observations(replicate), truth(replicate)


def plot(settings: OceanSettings, streams: Streams) -> "Figure":
    # Imported here, so that a worker that draws no plots never loads Matplotlib.
    from .plots import page

    return page(Replicate(settings, streams))
