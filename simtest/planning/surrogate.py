"""What the plans tried so far say of any other: a quadratic regression of the log score."""

from collections.abc import Sequence

import numpy as np

from simtest.planning.plans import PLACE, Floats, margin
from simtest.planning.ridge import bayesian_ridge
from simtest.planning.scores import Score
from simtest.planning.space import Shape, Space

CURVED = 0.3  # prior size of the second-order terms, relative to the first-order ones
HOPELESS = 0.7  # on the log scale: twice the error of a round's good plans
MOST_CROSSED = 30  # features whose products are terms too


class Surrogate:
    """`pool` sets the scale of the features. `stock` is each place's share of the fish, if it is known."""

    def __init__(self, space: Space, pool: Sequence[Shape], stock: Floats | None) -> None:
        self._space, self._stock = space, stock
        features = np.array([self._features(shape) for shape in pool])
        self._centre, self._scale = features.mean(axis=0), features.std(axis=0) + 0.05
        self._terms: dict[Shape, Floats] = {}
        self._rounds: list[tuple[Floats, Floats]] = []

    def add(self, shapes: Sequence[Shape], scores: Sequence[Score]) -> None:
        terms, logs = self._design(shapes), np.log([max(score.smooth, 1e-6) for score in scores])
        # How bad a hopeless plan is does not matter, and would bend the surface near the good ones.
        logs = np.minimum(logs, np.quantile(logs, 0.25) + HOPELESS)
        # Centring within a round takes out the luck that its plans share.
        self._rounds.append((terms - terms.mean(axis=0), logs - logs.mean()))
        x, y = (np.concatenate(part) for part in zip(*self._rounds, strict=True))
        self._slopes, self._covariance = bayesian_ridge(x, y)

    def mean(self, shapes: Sequence[Shape]) -> Floats:
        return self._design(shapes) @ self._slopes

    def change(self, shapes: Sequence[Shape], start: Shape) -> tuple[Floats, Floats]:
        """The change in log score from `start` to each shape, and its standard deviation."""
        steps = self._design(shapes) - self._design([start])
        return steps @ self._slopes, np.sqrt(np.sum(steps @ self._covariance * steps, axis=1).clip(0))

    def favourites(self, shapes: Sequence[Shape], number: int, rng: np.random.Generator) -> list[Shape]:
        """The best of the shapes, not yet taken, under each of a number of draws from the posterior."""
        slopes = rng.multivariate_normal(
            self._slopes, self._covariance, number, method="eigh", check_valid="ignore"
        )
        taken: list[int] = []
        for predicted in (slopes @ self._design(shapes).T)[: len(shapes)]:
            predicted[taken] = np.inf
            taken.append(int(predicted.argmin()))
        return [shapes[index] for index in taken]

    def _design(self, shapes: Sequence[Shape]) -> Floats:
        for shape in (shape for shape in shapes if shape not in self._terms):
            features = (self._features(shape) - self._centre) / self._scale
            first, second = np.triu_indices(min(len(features), MOST_CROSSED))
            cells = np.sqrt(np.multiply(shape.money, len(shape.money)))
            products = features[first] * features[second]
            self._terms[shape] = np.concatenate([features, CURVED * products, CURVED * cells])
        return np.array([self._terms[shape] for shape in shapes])

    def _features(self, shape: Shape) -> Floats:
        """Numbers on which the log of the error is roughly a low polynomial."""
        space, plan = self._space, self._space.plan(shape)
        assert plan is not None
        money = plan.fish * space.ledger.fish_price(plan.options)
        spread = [margin(money, axis) for axis, size in enumerate(money.shape) if size > 1]
        picks = [
            space.rank(index, pick) / (len(menu) - 1)
            for index, (menu, pick) in enumerate(zip(space.menus, shape.picks, strict=True))
            if len(menu) > 1
        ]
        evenness = [measure for share in spread for measure in (np.sqrt(share).sum(), share.all())]
        if self._stock is not None:
            evenness.append(np.abs(margin(plan.fish, PLACE) - self._stock).sum())
        return np.concatenate([[np.log(plan.total)], np.sqrt(picks), evenness, *map(np.sqrt, spread)])
