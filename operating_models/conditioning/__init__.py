"""Make the ocean like a real programme: its releases and effort, and the values fitted to its recaptures."""

from collections.abc import Mapping
from typing import Any

from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.operating_model import Conditioned, OperatingModel

from .draft import Draft
from .fitted import set_fishing, set_growth, set_movement, set_rates
from .programme import set_effort, set_releases, set_structure
from .returns import compare_returns, match_returns


def condition(model: OperatingModel, data: Observations, fit: Fit, assumed: Mapping[str, Any]) -> Conditioned:
    draft = Draft(model, data, fit)
    set_structure(draft)
    set_movement(draft)
    # Growth comes before the releases, since it bounds their lengths.
    set_growth(draft, assumed)
    set_releases(draft)
    set_effort(draft)
    set_rates(draft, assumed)
    if not set_fishing(draft):
        match_returns(draft)
    compare_returns(draft)
    return Conditioned(draft.values, draft.notes)
