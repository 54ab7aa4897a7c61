"""Plain curves that operating models and estimators may share. Pass `xp=jax.numpy` inside a likelihood."""

from simtest.curves.growth import cessation, cessation_midpoint, cessation_rate, richards, von_bertalanffy
from simtest.curves.mortality import broken_stick

__all__ = ["broken_stick", "cessation", "cessation_midpoint", "cessation_rate", "richards", "von_bertalanffy"]
