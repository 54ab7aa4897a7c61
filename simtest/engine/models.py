"""The kinds of likelihood. Each formula takes `p`, the parameters by name on their natural scale, and `data`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from simtest.compiling import one_thread
from simtest.engine.arrays import Array, Arrays
from simtest.engine.blocks import BlockProblem
from simtest.engine.compiled import ByShape
from simtest.engine.derived import Derived
from simtest.engine.parameters import Parameter, Space, checked_index
from simtest.engine.plain import Formula, IndividualFormulas, IndividualProblem, PlainProblem
from simtest.engine.problem import NO_EFFECTS, Problem
from simtest.engine.rehearsal import REHEARSING, WouldSearch
from simtest.engine.scoring import ScoringProblem
from simtest.engine.search import Alternatives, solve
from simtest.engine.solution import Solution

Data = Mapping[str, ArrayLike]


@dataclass(frozen=True)
class Effects:
    """Starting values of the effects, and the data of the blocks, each array with a row per block.

    For RandomEffects `start` is a vector, and `index[b]` lists the effects that block b depends on. For
    IndividualEffects `start` has a row per block, and `weights` counts each block (0 for padding).
    """

    start: ArrayLike
    blocks: Data = field(default_factory=dict)
    index: ArrayLike | None = None
    weights: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.index is None:
            return
        if self.weights is not None:
            raise ValueError("Effects takes `index` for RandomEffects, or `weights` for IndividualEffects")
        checked_index(self.index, self.start, "Effects")


class Likelihood:
    """A negative log-likelihood `nll(p, data)`.

    `derived(p, data)` returns further quantities by name, which get delta-method errors.
    """

    def __init__(self, nll: Formula | None, derived: Callable[..., Arrays] | None = None) -> None:
        self.nll, self.derived = nll, derived
        self._codes = ByShape()

    def fit(
        self,
        parameters: Mapping[str, Parameter],
        data: Data,
        effects: Effects | Data | None = None,
        *,
        alternatives: Iterable[Data] | Alternatives = (),
        advice: str = "",
    ) -> Solution:
        """Minimise, or raise NotConverged or NotIdentifiable, which become the status of an estimator's fit.

        `alternatives` are further starts, each a change to some parameters or to "effects". Given as a
        function of the first solution (None if there was none), it can ask for them only when there is cause.
        `advice` ends the message of a failure, with what a user could try.
        """
        if REHEARSING.get():
            raise WouldSearch
        space = Space(parameters)
        if space.local.any() and not isinstance(self, Blocks | RandomEffects):
            raise ValueError("a Parameter with an `index` needs a model of Blocks or RandomEffects")
        self._codes.watch(*vars(self).values())
        derive = partial(Derived, self._derived, self._codes, space, data)
        with one_thread, np.errstate(over="ignore", invalid="ignore"):  # a trial may be far out
            return solve(self._problem(space, dict(data), effects), derive, alternatives, advice)

    def _problem(self, space: Space, data: Data, effects: Effects | Data | None) -> Problem:
        assert self.nll
        return PlainProblem(self.nll, self._codes, space, data)

    def _derived(self, p: Arrays, u: Array, data: Arrays) -> Arrays:
        return self.derived(p, data) if self.derived else {}


class Scoring(Likelihood):
    """`signals(p, data)` is a vector of predictions, each on a scale on which its datum has a variance of 1.

    With J their Jacobian, JᵀJ is the expected information. It takes the Hessian's place in the search and the
    standard errors. It is never indefinite, and needs no reverse pass for each parameter.
    """

    def __init__(self, nll: Formula, signals: Formula, derived: Callable[..., Arrays] | None = None) -> None:
        super().__init__(nll, derived)
        self.signals = signals

    def _problem(self, space: Space, data: Data, effects: Effects | Data | None) -> Problem:
        assert self.nll
        return ScoringProblem(self.nll, self.signals, self._codes, space, data)


class Blocks(Likelihood):
    """Many parameters, of which each block of data meets few, such as the F of a release group's intervals.

    The negative log-likelihood is the sum of `block(p, blocks[b], data)` over the blocks, and of `nll(p, data)`.
    Of a Parameter with an `index`, a block's `p` holds only its own elements, `nll`'s none and `derived`'s all.
    Fit it with `fit(parameters, data, blocks)`, where each array of `blocks` has a row per block.
    """

    def __init__(
        self, block: Formula, nll: Formula | None = None, derived: Callable[..., Arrays] | None = None
    ) -> None:
        super().__init__(nll, derived)
        self.block = block

    def _problem(self, space: Space, data: Data, effects: Effects | Data | None) -> Problem:
        if not isinstance(effects, Mapping):
            raise TypeError("Blocks.fit takes the blocks' arrays, by name, as its third argument")
        return BlockProblem((self.block, None, self.nll), self._codes, space, data, effects, None, NO_EFFECTS)


class RandomEffects(Likelihood):
    """Effects that are shared between blocks of data, such as monthly F between release groups.

    The joint negative log-likelihood is the sum of `block(p, u[index[b]], blocks[b], data)` over the blocks, of
    `prior(p, u, data)` and of `nll(p, data)`. The prior may couple effects, as a random walk does. They are
    integrated out by Laplace's method. Fits are fastest with the effects on their own scale, u ~ N(mean, sd),
    rather than standardised. `derived(p, u, data)` is taken at their mode. Parameters may be local, as in Blocks.
    """

    def __init__(
        self,
        block: Formula,
        prior: Formula,
        nll: Formula | None = None,
        derived: Callable[..., Arrays] | None = None,
    ) -> None:
        super().__init__(nll, derived)
        self.block, self.prior = block, prior

    def _derived(self, p: Arrays, u: Array, data: Arrays) -> Arrays:
        return self.derived(p, u, data) if self.derived else {}

    def _problem(self, space: Space, data: Data, effects: Effects | Data | None) -> Problem:
        if not isinstance(effects, Effects) or np.asarray(effects.index).ndim != 2:
            raise TypeError("RandomEffects.fit takes Effects, with a row of `index` for each block")
        index, start = np.asarray(effects.index, dtype=np.int64), np.asarray(effects.start, dtype=float)
        terms = self.block, self.prior, self.nll
        return BlockProblem(terms, self._codes, space, data, effects.blocks, index, start)


class IndividualEffects(Likelihood):
    """A few effects for each block and no other, such as each fish's age at release.

    `block(p, u[b], blocks[b], data)` is a block's whole negative log-likelihood, with the density of its effects
    if they have one. They are integrated out by Laplace's method, or with `integrate=False` estimated as
    parameters, block by block. `nll(p, data)` adds other data, and `derived(p, data)` is as in Likelihood.
    """

    def __init__(
        self,
        block: Formula,
        nll: Formula | None = None,
        derived: Callable[..., Arrays] | None = None,
        *,
        integrate: bool = True,
    ) -> None:
        super().__init__(nll, derived)
        self.block, self.integrate = block, integrate

    def _problem(self, space: Space, data: Data, effects: Effects | Data | None) -> Problem:
        if not isinstance(effects, Effects):
            raise TypeError("IndividualEffects.fit takes Effects as its third argument")
        start = np.asarray(effects.start, dtype=float)
        weights = np.ones(len(start)) if effects.weights is None else np.asarray(effects.weights, dtype=float)
        arrays = {"data": data, "blocks": dict(effects.blocks), "weights": weights}
        formulas = IndividualFormulas(self.block, self.nll, self.integrate, space.layout)
        return IndividualProblem(formulas, self._codes, space, arrays, start)
