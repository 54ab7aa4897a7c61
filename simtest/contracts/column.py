"""What a column of a table may hold."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    kind: Literal["text", "id", "number", "date"]
    meaning: str
    lower: float = 0.0
    upper: float = math.inf
    whole: bool = False
