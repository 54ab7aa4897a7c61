"""The settings of methods that follow tags on a grid."""

from typing import Literal

from simtest.contracts.settings import setting
from simtest.toolkit.basics import Name, OneOrMore
from simtest.toolkit.tag_settings import TagSettings
from simtest.units import Duration, Probability


class GridSettings(TagSettings):
    """The settings that `GriddedTags` applies, with those of tag loss and reporting."""

    prorate: bool = setting(False, "Share out recaptures of unknown month or year among the dated ones")
    mixing_period: Duration | None = setting(
        0.0, "Time whose recaptures are not fitted, from the start of the month of release; none is needed"
    )
    follow_up: Duration | None = setting(
        None,
        "Time modelled, from and including the month of release; if unset, until nearly all recaptures are in",
        gt=0,
    )
    cell_degrees: float | None = setting(
        None,
        "Side of the model's cells; if unset, 2 or that of larger cells in catch_effort, or less for slow fish",
        ge=0.05,
        le=30,
    )
    fishery_degrees: float | None = setting(
        None, "Side of the cells in catch_effort; if unset, each fleet's least spacing, up to 10", ge=0, le=30
    )
    covariates: OneOrMore[Name] | None = setting(
        None, "Variables of the habitat on which preference depends; if unset all, and [] for none"
    )
    tracks: Literal["also", "only", "ignore"] = setting(
        "also", "Whether tracks are fitted beside the recaptures, alone, or not at all"
    )
    position_km: float = setting(
        0.0,
        "SD of the error in a recapture's position, on each axis. That of tracks is estimated",
        ge=0,
        le=2000,
    )
    stray: Probability = setting(
        0.002, "Share of recaptures whose position is wrong, and could be anywhere", gt=0, le=0.5
    )
    batches: int | None = setting(
        None,
        "Most projections, beyond which releases that are close in place and time share one; if unset, 40 where "
        "tags are counted against fishing, and otherwise 200",
        ge=1,
        le=5000,
        assumed=False,
    )
