"""All settings of the simulated ocean, and what is checked across their sections."""

from typing import Self

from pydantic import model_validator

from .checks import check
from .sections import Sections


class OceanSettings(Sections):
    @model_validator(mode="after")
    def _check(self) -> Self:
        check(self)
        return self
