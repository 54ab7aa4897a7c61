"""The recaptures that shedding estimators work from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simtest.contracts.errors import NoData
from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.observations import Observations
from simtest.contracts.settings import setting

from ..common.arrays import Mask
from ..common.columns import text
from ..common.recaptures import chosen, without
from ..common.settings import Names

TIMED_RETURNS = [
    {"recaptures": ["days_at_liberty", "tags", "tags_left"]},
    {"recaptures": ["date", "release_date", "tags", "tags_left"]},
]


class ReturnSettings(EstimatorSettings):
    groups: Names = setting((), "Use only these release groups; all if empty")


def double_tagged(data: Observations, groups: Sequence[str], notes: list[str]) -> Mask:
    """The recaptures of fish that were released with two tags, and whose remaining tags were counted."""
    frame = data.recaptures
    tags = frame["tags"].to_numpy()
    rows = chosen(data, "group", groups) & (frame["count"].to_numpy() > 0)
    rows = without(frame, rows, np.isnan(tags), "whose number of tags at release is not known", notes)
    uncounted = np.isnan(frame["tags_left"].to_numpy())
    rows = without(frame, rows & (tags == 2), uncounted, "of double-tagged fish with no tags_left", notes)
    if not rows.any():
        raise NoData("there are no recaptures of double-tagged fish")
    return rows


def unlike_tags(frame: pd.DataFrame) -> Mask:
    """The fish whose second tag is of another type than their first."""
    second = text(frame, "second_tag_type")
    return (second != "") & (second != text(frame, "tag_type"))
