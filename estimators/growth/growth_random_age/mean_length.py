"""Curves of mean length at age for `growth-random-age`. Ages are counted from the curve's own origin, t0."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

from simtest.engine import Array, Arrays
from simtest.toolkit import curves

Formula = Callable[[Arrays, Arrays, Array, ModuleType], Array]

HATCHING_CM = 0.3  # the length at t0


class Curve(NamedTuple):
    """Functions of the parameters, the data, an array, and NumPy or jax.numpy."""

    length: Formula  # at an age
    age: Formula  # at a length below Linf
    rate: Formula  # at a length


def asymptote(p: Arrays, data: Arrays) -> Array:
    return data["centre"] / p["nearness"]


def _shape(p: Arrays) -> Array | int:
    """Von Bertalanffy's curve has no such parameter, which spares it the powers."""
    return p.get("richards_shape", 0)


def _rate_over_K(p: Arrays, data: Arrays, length: Array) -> Array:
    """Joseph & Calkins (1969), eq. 38."""
    return asymptote(p, data) ** (1 - _shape(p)) * length ** _shape(p) - length


def richards_K(p: Arrays, data: Arrays) -> Array:
    """The parameter `rate` is the growth rate at the mean release length."""
    return p["rate"] / _rate_over_K(p, data, data["centre"])


def _richards_age(p: Arrays, data: Arrays, length: Array, xp: ModuleType) -> Array:
    power, Linf = 1 - _shape(p), asymptote(p, data)
    left = (Linf**power - length**power) / (Linf**power - HATCHING_CM**power)
    return -xp.log(left) / (power * richards_K(p, data))


def _cessation(p: Arrays, data: Arrays) -> tuple[Array, Array, Array]:
    return asymptote(p, data), p["rmax"], p["cessation_steepness"]


RICHARDS = Curve(
    lambda p, data, age, xp: curves.richards(
        age, asymptote(p, data), richards_K(p, data), HATCHING_CM, _shape(p), xp
    ),
    _richards_age,
    lambda p, data, length, xp: richards_K(p, data) * _rate_over_K(p, data, length),
)
CESSATION = Curve(
    lambda p, data, age, xp: curves.cessation(age, *_cessation(p, data), HATCHING_CM, xp),
    lambda p, data, length, xp: (
        curves.cessation_midpoint(*_cessation(p, data), HATCHING_CM, xp)
        - curves.cessation_midpoint(*_cessation(p, data), length, xp)
    ),
    lambda p, data, length, xp: curves.cessation_rate(length, *_cessation(p, data), xp),
)
