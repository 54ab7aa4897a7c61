"""The curves of growth and natural mortality, under one name."""

from simtest import curves as curves
