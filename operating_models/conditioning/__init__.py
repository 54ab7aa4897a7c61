"""Make the ocean like a real programme: its releases and effort, and the values fitted to its recaptures."""

from collections.abc import Mapping

from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.operating_model import Conditioned, OperatingModel

from .assessment import condition_on_assessment as condition_on_assessment
from .by_fleet import restate, set_M_by_age, set_programmes, set_seasons, set_selectivity
from .draft import Draft
from .effort import set_effort
from .fishing import set_fishing
from .fitted import set_growth, set_M, set_movement, set_reporting, set_tag_loss
from .programme import set_releases, set_samples
from .returns import compare_returns, match_returns, set_mixing
from .structure import set_structure


def condition(
    model: OperatingModel, data: Observations, fit: Fit, settings: Mapping[str, object]
) -> Conditioned:
    draft = Draft(model, data, fit, settings)
    set_structure(draft)
    if not set_seasons(draft):
        set_movement(draft)
    # Growth comes before the releases, since it bounds their lengths.
    set_growth(draft)
    set_releases(draft)
    set_samples(draft)
    if not draft.by_fleet:
        set_effort(draft)
    set_tag_loss(draft)
    set_reporting(draft)
    if not (draft.by_fleet and set_M_by_age(draft)):
        set_M(draft)
    if draft.by_fleet:
        set_selectivity(draft)
        set_programmes(draft)
        restate(draft)
    if set_fishing(draft):
        set_mixing(draft)
    else:
        match_returns(draft)
    compare_returns(draft)
    return Conditioned(draft.values, draft.notes, draft.restated, draft.filed)
