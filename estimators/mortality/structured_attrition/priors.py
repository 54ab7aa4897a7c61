"""The normal priors as one penalty, and the update of their SDs by Wood & Fasiolo (2017)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from simtest.toolkit import Floats, Integers

LEAST_SD = 0.02
NO_GAIN = 0.01  # in the marginal likelihood, for which an SD is not worth moving


@dataclass(frozen=True)
class Prior:
    """`contrasts @ (parameter - start)` is normal about 0.

    Where it has a `name`, the SD is estimated, up to `most`; for one contrast, up to `most_below` if it is negative.
    `sd` then counts as `weight` contrasts more.
    """

    parameter: str
    contrasts: Floats
    sd: float = 1.0
    name: str = ""
    most: float = 3.0
    most_below: float | None = None
    weight: float = 0.0


class Penalty:
    """The priors' precision, kept as its cells that are not zero. `index` places each parameter among all."""

    def __init__(self, priors: list[Prior], index: dict[str, Integers]) -> None:
        self.priors = [prior for prior in priors if len(prior.contrasts)]
        self.sd = np.array([prior.sd for prior in self.priors])
        self.shape = (sum(each.size for each in index.values()),) * 2
        self._places, cells = [index[prior.parameter].ravel() for prior in self.priors], []
        for k, (prior, place) in enumerate(zip(self.priors, self._places, strict=True)):
            square = prior.contrasts.T @ prior.contrasts
            row, column = np.nonzero(square)
            cells.append((place[row], place[column], square[row, column], np.full(len(row), k)))
        self._row, self._column, self._value, self._prior = map(np.concatenate, zip(*cells, strict=True))

    def precision(self) -> sparse.coo_array:
        values = self._value / self.sd[self._prior] ** 2
        return sparse.coo_array((values, (self._row, self._column)), self.shape)

    def factor(self, information: Floats) -> Floats:
        """The lower Cholesky factor of the information with the priors."""
        return linalg.cholesky(information + self.precision().toarray(), lower=True, check_finite=False)

    def tune(self, information: Floats, target: Floats) -> tuple[float, bool]:
        """Set the SDs for the likelihood's quadratic form, which is least where `information @ x = target`.

        Returns the effective number of parameters, and whether the SDs were right already.
        """
        before = self.sd
        for _ in range(30):
            covariance = linalg.lapack.dpotri(self.factor(information), lower=True)[0]
            covariance += np.tril(covariance, -1).T
            mode, proposed, gain = covariance @ target, self.sd.copy(), 0.0
            variances, squares = (
                np.bincount(self._prior, self._value * cells)
                for cells in (covariance[self._row, self._column], mode[self._row] * mode[self._column])
            )
            for k, prior in enumerate(self.priors):
                if prior.name:
                    used = max(len(prior.contrasts) - variances[k] / self.sd[k] ** 2, 1e-6)
                    most = prior.most
                    if prior.most_below and prior.contrasts[0] @ mode[self._places[k]] < 0:
                        most = prior.most_below
                    variance = (max(squares[k], 0) + prior.weight * prior.sd**2) / (used + prior.weight)
                    proposed[k] = min(max(math.sqrt(variance), LEAST_SD), most)
                    gain += (used + prior.weight) * math.log(proposed[k] / self.sd[k]) ** 2
            if gain < NO_GAIN:
                break
            self.sd = proposed
        return float(np.sum(covariance * information)), self.sd is before

    def estimated(self) -> dict[str, float]:
        return {prior.name: float(sd) for prior, sd in zip(self.priors, self.sd, strict=True) if prior.name}
