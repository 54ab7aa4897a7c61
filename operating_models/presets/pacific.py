"""Presets like the assessments of the western and central Pacific."""

from . import preset

skipjack = preset("pacific-skipjack")
bigeye = preset("pacific-bigeye")
