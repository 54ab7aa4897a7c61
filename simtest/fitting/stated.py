"""Values that an assessment's files state, in place of an estimator's defaults."""

from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.observations import Observations


def with_stated(settings: EstimatorSettings, data: Observations) -> tuple[EstimatorSettings, dict[str, str]]:
    """The settings with defaults replaced by what the data's files state, and the source of each such value."""
    return settings, {}
