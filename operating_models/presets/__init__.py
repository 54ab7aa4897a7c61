"""Ready operating models. Each file holds a description, the values and the sources of those values."""

import tomllib
from pathlib import Path

from simtest.contracts.operating_model import OperatingModel

from ..conditioning import condition, condition_on_assessment
from ..model import plot, simulate
from ..settings import OceanSettings
from ..settings.without_effect import without_effect

__all__ = ["bigeye", "skipjack", "yellowfin"]


def preset(name: str) -> OperatingModel:
    values = tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8"))
    doc, sources = values.pop("description").strip(), values.pop("sources")
    return OperatingModel(
        name,
        doc,
        simulate,
        OceanSettings,
        values,
        sources,
        plot,
        condition,
        without_effect,
        condition_on_assessment,
    )


skipjack = preset("skipjack")
bigeye = preset("bigeye")
yellowfin = preset("yellowfin")
