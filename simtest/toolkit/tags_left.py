"""Returns of double-tagged fish, and the likelihood of the tags left on them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from simtest.contracts.errors import NoData
from simtest.contracts.observations import Observations
from simtest.toolkit.rows import Rows

if TYPE_CHECKING:
    from simtest.engine import Array


def double_tags(
    data: Observations, notes: list[str], groups: Sequence[str] = (), singles: bool = False
) -> Rows:
    """The recaptures of fish that were released with two tags, and whose remaining tags were counted.

    `groups` keeps only those release groups, and `singles` keeps the fish released with one tag too. The
    column "unlike" is added, true of fish whose second tag is of another type than their first.
    """
    rows = Rows(data, "recaptures", notes, "tags", "tags_left").only("group", groups)
    rows = rows.where(rows["count"] > 0)
    rows = rows.without(np.isnan(rows["tags"]), "whose number of tags at release is not known")
    uncounted = (rows["tags"] == 2) & np.isnan(rows["tags_left"])
    rows = rows.without(uncounted, "of double-tagged fish with no tags_left")
    if not (rows["tags"] == 2).any():
        raise NoData("there are no recaptures of double-tagged fish")
    rows = rows.where((rows["tags"] == 2) | (singles & (rows["tags"] == 1)))
    second = rows.text("second_tag_type")
    rows.frame = rows.frame.assign(unlike=(second != "") & (second != rows.text("tag_type")))
    return rows


def tags_left_nll(log_first: "Array", log_second: "Array", fish: "Array") -> jax.Array:
    """Negative log-likelihood of the tags left, given that one is, from the log chances that each is still on.

    `fish` has columns for those with both tags, the first alone, the second alone, and one or the other.
    """
    first, second = jnp.exp(log_first), jnp.exp(log_second)
    only_first, only_second = -first * jnp.expm1(log_second), -second * jnp.expm1(log_first)
    chances = jnp.stack([first * second, only_first, only_second, only_first + only_second], axis=-1)
    chances /= (first * second + only_first + only_second)[..., None]
    return -jnp.sum(fish * jnp.log(jnp.where(fish > 0, chances, 1.0)))
