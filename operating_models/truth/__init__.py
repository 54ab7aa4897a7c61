"""True values. Each subject is a function from the replicate to quantities that are worked out when asked for."""

from simtest.contracts.truth import Truth

from ..replicate import Replicate
from . import (
    advice,
    attrition,
    fishery,
    growth,
    increments,
    mortality,
    movement,
    stock,
    tag_studies,
    tags,
)

SUBJECTS = [
    advice.quantities,
    fishery.quantities,
    attrition.quantities,
    growth.quantities,
    increments.quantities,
    mortality.quantities,
    movement.quantities,
    stock.quantities,
    tags.quantities,
    tag_studies.quantities,
]


def truth(replicate: Replicate) -> Truth:
    return Truth(**{name: values for subject in SUBJECTS for name, values in subject(replicate).items()})
