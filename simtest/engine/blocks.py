"""A sum over blocks as a problem: their derivatives are gathered into a band, and the effects integrated out."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from simtest.engine.arrays import Array, Integers, Vector
from simtest.engine.bands import Band, Factor
from simtest.engine.block_formulas import BlockFormulas, Shape
from simtest.engine.compiled import ByShape, Tree, uploaded
from simtest.engine.coupling import Coupling, coupling, irregular
from simtest.engine.curvature import Bordered, Curvature, Dense
from simtest.engine.densities import LOG_ROOT_2PI
from simtest.engine.laplace import LONGEST_STEP
from simtest.engine.padding import padded_size
from simtest.engine.parameters import Layout, Space
from simtest.engine.problem import EXACT, INNER_ITERATIONS, NO_POINT, Point, Problem

FEW = 48  # local parameters, up to which the parameters' Hessian is kept as a plain matrix
UNCOUPLED = Coupling(1, np.zeros((1, 0), dtype=int), np.zeros((1, 0), dtype=bool))


class Derivatives(NamedTuple):
    """Of the joint negative log-likelihood."""

    value: float
    by_effect: Vector
    prior: Vector
    blocks: Vector


class BlockProblem(Problem):
    """Variables are numbered as the parameters and then the effects."""

    def __init__(
        self,
        terms: tuple[Callable[..., Array], Callable[..., Array] | None, Callable[..., Array] | None],
        codes: ByShape,
        space: Space,
        data: Mapping[str, ArrayLike],
        blocks: Mapping[str, ArrayLike],
        index: Integers | None,
        effects: Vector,
    ) -> None:
        super().__init__(space, effects)
        self.exact_curvature = not effects.size
        self._size, self._shared = len(space.start), np.flatnonzero(~space.local)
        blocks = jax.tree.map(np.asarray, dict(blocks), is_leaf=lambda values: isinstance(values, list))
        own, local = _own_variables(space, index, blocks)
        count, self._met = len(own), 0 if index is None else index.shape[1]
        batch, size = _batches(count, own.shape[1])
        taken = np.minimum(np.arange(size), count - 1)  # the last block is repeated, with no weight
        rows = jax.tree.map(lambda values: values[taken], blocks)
        self._own, self._count = own[:count], count
        self._packing = np.concatenate(
            [self._shared, self._size + np.arange(effects.size), own[taken].ravel()]
        )
        self._arrays = uploaded(({"weight": 1.0 * (np.arange(size) < count), "data": rows}, dict(data)))
        shared = tuple(entry for entry in space.layout if space.parameters[entry[0]].index is None)
        self._formulas = BlockFormulas(*terms, Shape(shared, local, effects.size, self._met, batch))
        arguments, shape = (self._packed(space.start, effects), *self._arrays), self._formulas.shape
        self._codes, self._code = codes, codes.get(self._formulas.witness, arguments, shape)
        self._coupling = UNCOUPLED
        if effects.size:
            x, u = (start + 0.1 * irregular(len(start)) for start in (space.start, effects))
            packed = self._packed(space.inside(x), u)
            self._coupling = coupling(lambda direction: self._prior(packed, direction)[1], len(u))
            self._of_effects = _Assembly(effects.size, own[:, : self._met] - self._size, self._coupling, 0)

    def _packed(self, x: Vector, u: Vector) -> Vector:
        return np.concatenate([x, u])[self._packing]

    def _unpacked(self, packed: Vector) -> Vector:
        return _summed(self._packing, packed, self._size + self.effects.size)

    def _prior(self, packed: Vector, direction: Vector) -> Vector:
        return self._code.run("prior", self._formulas.prior_times, packed, direction, self._arrays[1])

    def _run(self, program: Callable[..., object], given: Vector) -> Vector:
        colours = self._coupling.colours
        return self._code.run((program.__name__, colours), partial(program, colours), given, *self._arrays)

    def _derivatives(self, packed: Vector) -> Derivatives:
        first, blocks = self._run(self._formulas.own_derivatives, packed)
        after = 1 + len(packed)
        by_effect = self._unpacked(first[1:after])[self._size :]
        return Derivatives(float(first[0]), by_effect, first[after:], blocks[: self._count])

    def _factor(self, found: Derivatives) -> Factor:
        met = self._met
        return self._of_effects.band.factor(self._of_effects.values(found.prior, found.blocks[:, :met, :met]))

    def prior_slopes(self, x: Vector, effects: Vector) -> Vector | None:
        if not effects.size or self._coupling.colours > 1:
            return None
        return self._prior(self._packed(x, effects), np.ones(len(effects)))

    def by_block(self, formula: Callable[..., Tree], x: Vector, effects: Vector) -> Tree:
        program, arguments = partial(self._formulas.each, formula), (self._packed(x, effects), *self._arrays)
        code = self._codes.get(program, arguments, self._formulas.shape, formula)
        return jax.tree.map(lambda rows: rows[: self._count], code.run("each", program, *arguments))

    def evaluate(self, x: Vector, effects: Vector, slack: float = EXACT, ceiling: float = np.inf) -> Point:
        self.evaluations += 1
        if not effects.size:
            found = self._derivatives(packed := self._packed(x, effects))
            return Point(found.value, *self._curvature(packed, found, None), effects, effects)
        mode = self._mode(x, effects, slack)
        if mode is None:
            return NO_POINT
        u, found, factor, remaining = mode
        packed, left = self._packed(x, u), float(-found.by_effect @ remaining)
        objective = found.value + factor.half_log_determinant - u.size * LOG_ROOT_2PI
        if objective - left - math.sqrt(left * u.size) > ceiling:
            return NO_POINT
        _, curvature = self._curvature(packed, found, factor)
        by_parameter, by_effect = self._laplace_slopes(packed, np.zeros(len(packed)), factor)
        gradient, shift = by_parameter + curvature.pulled(by_effect), -factor.solve(by_effect)
        # What f and ½ ln|H| would change on the rest of the way to the mode.
        objective += float(by_effect @ remaining) + left / 2

        def change(move: Vector) -> Vector:
            # With the shift, the slope in the effects is nearly zero, and the old curvature will do to carry it.
            self.evaluations += 1
            packed = self._packed(x + move, u + curvature.follow(move))
            factor = self._factor(self._derivatives(packed))
            by_parameter, by_effect = self._laplace_slopes(packed, self._packed(0 * x, shift), factor)
            return by_parameter + curvature.pulled(by_effect) - gradient

        return Point(objective, gradient, curvature, u + remaining, u + shift, left, change=change)

    def _mode(self, x: Vector, u: Vector, slack: float) -> tuple[Vector, Derivatives, Factor, Vector] | None:
        """Newton's method, which halves a step that does not descend."""
        best, step = math.inf, np.zeros(len(u))
        for _ in range(INNER_ITERATIONS):
            found = self._derivatives(self._packed(x, trial := u + step))
            if math.isfinite(found.value) and found.value <= best + 1e-11 * abs(best):
                factor = self._factor(found)
                newton = -factor.solve(found.by_effect)
                if factor.definite and -found.by_effect @ newton < slack:
                    return trial, found, factor, newton
                if math.isfinite(longest := np.abs(newton).max()):
                    u, best, step = trial, found.value, newton / max(1, longest / LONGEST_STEP)
                    continue
            if math.isinf(best):
                break
            step = step / 2
        return None

    def _laplace_slopes(self, packed: Vector, shift: Vector, factor: Factor) -> tuple[Vector, Vector]:
        spare = np.zeros((len(self._arrays[0]["weight"]) - self._count) * self._met**2)
        given = np.concatenate([packed, shift, factor.inverse[self._of_effects.mirrored], spare])
        slopes = self._unpacked(self._run(self._formulas.laplace_gradient, given))
        return slopes[: self._size], slopes[self._size :]

    def _curvature(
        self, packed: Vector, found: Derivatives, factor: Factor | None
    ) -> tuple[Vector, Curvature]:
        """The gradient of f in the parameters, and its Hessian with the effects following their mode."""
        size, shared, total = self._size, self._shared, self._size + self.effects.size
        rows = self._code.run("shared", self._formulas.shared_derivatives, packed, *self._arrays)
        rows = _summed(self._row_places, rows.ravel(), len(rows) * total).reshape(-1, total)
        gradient, rows = rows[0, :size], rows[1:]
        if size - len(shared) > FEW:
            inner, whole = self._of_all
            return gradient, Bordered(
                whole.band, whole.values(found.prior, found.blocks), inner, shared, rows, factor
            )
        local = _summed(self._local_places, found.blocks[:, self._met :].ravel(), size * total)
        joint = local.reshape(size, total)
        joint[:, shared] = rows[:, :size].T
        joint[shared] = rows
        if factor is None:
            return gradient, Dense(joint, np.zeros((0, size)))
        sensitivity = -factor.solve(joint[:, size:].T)
        return gradient, Dense(joint[:, :size] + joint[:, size:] @ sensitivity, sensitivity, factor)

    @cached_property
    def _row_places(self) -> Integers:
        total = self._size + self.effects.size
        return (total * np.arange(len(self._shared) + 1)[:, None] + self._packing).ravel()

    @cached_property
    def _local_places(self) -> Integers:
        own = self._own
        return (own[:, self._met :, None] * (self._size + self.effects.size) + own[:, None, :]).ravel()

    @cached_property
    def _of_all(self) -> tuple[Integers, "_Assembly"]:
        """The local parameters and the effects, and their band."""
        inner = np.flatnonzero(np.append(self.space.local, np.ones(self.effects.size)))
        own, first = np.searchsorted(inner, self._own), len(inner) - self.effects.size
        return inner, _Assembly(len(inner), own, self._coupling, first)


class _Assembly:
    """Where in a band the entries of the prior's Hessian and the blocks' go. The effects begin at `first`."""

    def __init__(self, size: int, own: Integers, prior: Coupling, first: int) -> None:
        partner = first + prior.partner
        effect = np.broadcast_to(first + np.arange(partner.shape[1]), partner.shape)
        pairs = np.column_stack([effect[prior.coupled], partner[prior.coupled]])
        self.band = Band(size, [own, pairs])
        self._entries, self._coupled = [(effect, partner), (own[:, :, None], own[:, None, :])], prior.coupled
        self._prior, self._blocks = self._places(mirrored=False)

    def _places(self, mirrored: bool) -> tuple[Integers, Integers]:
        prior, blocks = (self.band.places(*entries, mirrored=mirrored) for entries in self._entries)
        return np.where(self._coupled, prior, self.band.nowhere).ravel(), blocks.ravel()

    @cached_property
    def mirrored(self) -> Integers:
        return np.concatenate(self._places(mirrored=True))

    def values(self, prior: Vector, blocks: Vector) -> Vector:
        values = _summed(self._blocks, blocks.ravel(), self.band.nowhere + 1)
        np.add.at(values, self._prior, prior)
        return values


def _summed(places: Integers, values: Vector, size: int) -> Vector:
    return np.bincount(places, values, size).astype(float, copy=False)


def _own_variables(
    space: Space, index: Integers | None, blocks: Mapping[str, ArrayLike]
) -> tuple[Integers, Layout]:
    """Each block's effects and local parameters, and the layout of the latter."""
    parts, layout = [] if index is None else [len(space.start) + index], []
    for name, parameter in space.parameters.items():
        if parameter.index is not None:
            own = np.asarray(parameter.index, dtype=np.int64)
            parts.append(space.slices[name].start + own.reshape(len(own), -1))
            layout.append((name, own.shape[1:], parameter.link))
    if not parts:
        raise ValueError("a model of blocks needs effects, or a Parameter with an `index`")
    counts = {len(rows) for rows in (*parts, *jax.tree.leaves(blocks))}
    if len(counts) > 1 or 0 in counts:
        raise ValueError(
            f"each `index` and array of the blocks needs a row per block, but they have {sorted(counts)}"
        )
    return np.concatenate(parts, axis=1), tuple(layout)


def _batches(count: int, width: int) -> tuple[int, int]:
    """The blocks in a batch, and in all. Few sizes are used, since each is compiled."""
    batch = 1 << min(max(int(math.log2(2**14 / width**2)), 0), 6)
    size = padded_size(max(count, 8), steps=2)
    return (size, size) if size <= batch else (batch, batch * (padded_size(-(-count // batch), steps=4)))
