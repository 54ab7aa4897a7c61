"""Running an estimator only as far as its first search, to learn whether it accepts the data."""

from contextvars import ContextVar

REHEARSING: ContextVar[bool] = ContextVar("rehearsing", default=False)


class WouldSearch(BaseException):
    """Raised in place of a search during a rehearsal. It is no Exception, so that no estimator catches it."""
