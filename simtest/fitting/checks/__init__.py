"""The check that every fit gets, from its estimates and its observed and fitted values."""
