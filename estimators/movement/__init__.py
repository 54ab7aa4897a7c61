"""Movement, and what it tells of the stock."""
