"""F, M, movement and biomass as functions of the parameters, and their standard errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from simtest.toolkit import Floats, Mask, TagTable, ratio, summed

from .design import BY_GROUP, Design
from .fisheries import Fisheries, Layout
from .model import fishing_mortality, step_chances
from .reporting import Reporting
from .scoring import Mode, unpacked

Values = dict[str, Floats]  # parameters or results, each with a first axis of trial values

FEWEST_RETURNS = 10  # for the F of a region or period to be better than a guess
FEWEST_TAGS = 10  # at large, for a period to count
ADRIFT = 0.3  # what the SE of log F in a period may add to that of the best known
STOCK_AGES = 48
NUDGE = 1e-5  # of a standard error


@dataclass
class Results:
    table: TagTable
    layout: Layout
    fisheries: Fisheries
    reporting: Reporting
    design: Design
    mode: Mode

    def with_errors(self, formula: Callable[[Values], Values]) -> dict[str, tuple[Floats, Floats]]:
        """Each result and its standard error, by the delta method."""
        x, like = self.mode.x, self.design.start
        best = formula(unpacked(x[None], like))
        variance = {name: np.zeros(values.shape[1:]) for name, values in best.items()}
        for first in range(0, len(x), 64):
            for name, values in formula(
                unpacked(x + NUDGE * self.mode.root[first : first + 64], like)
            ).items():
                variance[name] += np.sum((values - best[name]) ** 2, axis=0)
        return {name: (values[0], np.sqrt(variance[name]) / NUDGE) for name, values in best.items()}

    @cached_property
    def returns(self) -> Floats:
        """The fitted returns of each region."""
        in_region = self.design.in_pool.T @ self.design.model["in_region"] > 0
        return self.design.cohorts["observed"].sum(axis=(0, 1)) @ in_region

    @cached_property
    def seen(self) -> Mask:
        """The regions that make up the whole stock."""
        return self.returns >= min(FEWEST_RETURNS, self.returns.max())

    @cached_property
    def tagged(self) -> Mask:
        """The periods in which tags tell of F. One that only follows catch or effort is known in all."""
        known, group = self.fisheries.known, self.design.group
        if self.layout.follows == "period":
            at_large = self.mode.at_large.sum(axis=2) * self.table.mixed[group]
            tags = np.bincount(self.table.period[group].ravel(), at_large.ravel(), self.table.periods)
            return tags >= min(FEWEST_TAGS, tags.max())
        if not self.design.start["walk"].size:
            return known
        # Far from any returns the walk is a guess, which would swamp the means.
        F, se = self.with_errors(lambda p: {"": self._fishing(p, known)["F"][..., 0]})[""]
        error, returns = ratio(se, F), self.design.cohorts["observed"].sum(axis=2)
        returned = np.bincount(self.table.period[group].ravel(), returns.ravel(), self.table.periods)
        return known & ((error <= error[F > 0].min() + ADRIFT) | (returned >= FEWEST_RETURNS))

    @cached_property
    def ages(self) -> Floats:
        """The round ages that the tags span."""
        cohorts, step = self.design.curves.cohorts, 1.0 if self.table.lengths.max() >= 1 else 0.25
        returns = self.fisheries.returns.sum(axis=2).ravel()
        oldest = np.quantile(cohorts.age.ravel(), 0.99, weights=returns, method="inverted_cdf")
        youngest = np.quantile(
            cohorts.tagged_ages, 0.01, weights=cohorts.tagged_shares, method="inverted_cdf"
        )
        return (
            step
            * np.arange(np.ceil(youngest / step - 1e-6), np.floor(oldest / step) + 1)[
                : None if cohorts.aged else 0
            ]
        )

    @cached_property
    def unmixed_caught(self) -> Floats:
        """By cohort and fishery: the fish that the returns of the mixing period took off."""
        logits = unpacked(self.mode.x, self.design.start)["reporting"]
        rates = self.reporting.rates(self.reporting.highest * expit(logits))[:, self.fisheries.fleet]
        raising = rates * self.fisheries.located * self.design.model["raises"]
        return self.design.cohorts["unmixed"].sum(axis=1) / np.where(raising > 0, raising, 1)

    @cached_property
    def fleet_shares(self) -> tuple[Floats, Floats]:
        """As `Reporting.over_catch`, since a fleet may catch one programme's fish and hardly another's."""
        design, p = self.design, unpacked(self.mode.x, self.design.start)
        p["walk"] = p["walk"][design.window]
        p |= {name: p[name][design.group, None] for name in BY_GROUP if p[name].size}
        F = fishing_mortality(p, design.model, design.cohorts, np)
        caught = np.sum(F * self.mode.at_large[..., self.fisheries.region], axis=1) + self.unmixed_caught
        return self.reporting.over_catch(caught @ np.eye(len(self.layout.fleets))[self.fisheries.fleet])

    def selectivity(self, p: Values, ages: Floats) -> Floats:
        """By fishery and age, with the fishery's level."""
        model = self.design.model
        shape = model["selects"] @ p["selectivity"] @ self.design.curves.on_selectivity(ages).T
        return (
            np.exp((p["level"] @ model["levels"].T)[..., None] + shape) * self._mean_effect(p)[:, None, None]
        )

    @cached_property
    def group_returns(self) -> tuple[Floats, Floats]:
        """Each release group's fitted returns: those seen, and those expected."""
        seen, expected = (
            summed(cells.sum(axis=(1, 2)), (self.design.group,), (len(self.table.groups),))
            for cells in (self.design.cohorts["observed"], self.mode.expected)
        )
        return seen, expected

    def _mean_effect(self, p: Values) -> Floats:
        """The stock meets the mean of the groups' F, and the level is near their median.

        A small group's effect is drawn towards none, so each counts by how well its returns tell it.
        """
        if not p["lasting"].size:
            return np.ones(len(p["lasting"]))
        usual = self.group_returns[1] * np.exp(-unpacked(self.mode.x, self.design.start)["lasting"])
        told = usual / (usual + self.mode.c_hat / self.mode.diagnostics["group_sigma"] ** 2)
        return np.exp(p["lasting"]) @ told / told.sum()

    def by_region(self, p: Values, selectivity: Floats) -> Floats:
        """F by period and region."""
        F = self.design.fishing @ (selectivity[..., None] * self.design.model["in_region"])
        return F * np.exp(self.design.on_walk @ p["walk"])

    def _usual_F(self, p: Values, ages: Floats) -> Floats:
        """By age and region, without the walk."""
        usual = self.design.fishing[self.fisheries.known].mean(axis=0)
        return self.selectivity(p, ages).swapaxes(1, 2) @ (usual[:, None] * self.design.model["in_region"])

    @cached_property
    def _stock(self) -> tuple[Floats, Floats]:
        """Ages, and their shares of the biomass at equilibrium, under the F of the regions that gave the returns."""
        cohorts, p = self.design.curves.cohorts, unpacked(self.mode.x[None], self.design.start)
        if self.design.curves.selectivity == "flat":
            return np.zeros(1), np.ones(1)
        ages, step = np.linspace(0, 2 * cohorts.age.max(), STOCK_AGES, retstep=True)
        Z = step * (self._usual_F(p, ages) @ self.returns / self.returns.sum() + self._M(p, ages))[0]
        biomass = np.exp(cohorts.weight_power * cohorts.size(ages) + Z / 2 - Z.cumsum())
        return ages, biomass / biomass.sum()

    def _fish(self, p: Values) -> Floats:
        """The regions' weights in the whole stock, by period."""
        given, fisheries = self.design.curves.settings.region_weights, self.fisheries
        if given or self.layout.follows == "period":
            return np.array([[[given.get(name, 1.0) for name in self.layout.regions]]])
        weighed = self.layout.follows == "effort" and fisheries.tonnes.any()
        catch = (fisheries.tonnes if weighed else fisheries.fishing)[fisheries.known].mean(axis=0)
        # A catch is the biomass times the mean F over its ages, which is not the F at the tagged sizes.
        ages, shares = self._stock
        biomass = catch @ self.design.model["in_region"] / np.maximum(shares @ self._usual_F(p, ages), 1e-300)
        return biomass[:, None] * np.exp(-self.design.on_walk @ p["walk"])

    def _fishing(self, p: Values, periods: Mask) -> Values:
        """F and biomass at the tagged sizes: the whole stock's, and then each region's."""
        cohorts, time = self.design.curves.cohorts, periods * self.table.lengths
        selectivity = self.selectivity(p, cohorts.tagged_ages) @ cohorts.tagged_shares
        regional = self.by_region(p, selectivity)
        weights = self._fish(p) * self.seen
        weights = weights / weights.sum(axis=-1, keepdims=True)

        def with_whole(values: Floats, weights: Floats | Mask) -> Floats:
            return np.concatenate([np.sum(values * weights, axis=-1, keepdims=True), values], axis=-1)

        F = with_whole(regional, weights)
        catch = with_whole(self.fisheries.tonnes @ self.design.model["in_region"], self.seen)
        of_catch = with_whole(self.by_region(p, selectivity * self.fisheries.in_tonnes), weights)
        biomass = catch / np.where(of_catch > 0, of_catch, np.inf)
        usual = ratio(time @ biomass, time @ (catch > 0))
        return {"F": F, "F_mean": time @ F / time.sum(), "biomass": biomass, "mean_biomass": usual}

    def _M(self, p: Values, ages: Floats) -> Floats:
        return self.design.curves.M_shape(ages) * np.exp(p["M"] @ self.design.curves.on_M(ages).T)

    def chances(self, p: Values, ages: Floats, shares: Floats) -> Floats:
        """Of moving in a period, by season, for fish of these ages: `shares` has a row for each result."""
        curves, model = self.design.curves, self.design.model
        seasons = np.eye(4 if "season" in curves.settings.movement_by else 1)
        if "age" not in curves.settings.movement_by:
            ages, shares = ages[:1], np.ones((len(shares), 1))
        regime = curves.regime(np.tile(ages, (len(seasons), 1)), seasons[:, None])
        step = np.einsum("sag,ngij->nsaij", regime, step_chances(p, model, np))
        return np.einsum("ka,nsaij->nskij", shares, np.linalg.matrix_power(step, len(model["steps"])))

    def _all(self, p: Values) -> Values:
        cohorts, found = self.design.curves.cohorts, self._fishing(p, self.tagged)
        M = (self._M(p, cohorts.tagged_ages) @ cohorts.tagged_shares)[:, None]
        reporting = self.reporting.highest * expit(p["reporting"])
        return found | {
            "M": np.hstack([M, self._M(p, self.ages)]),
            "Z": M + found["F_mean"][:, :1],
            "movement": self.chances(p, cohorts.tagged_ages, cohorts.tagged_shares[None]).mean(axis=(1, 2)),
            "reporting": reporting,
            "by_fleet": self.fleet_shares[0] + reporting @ self.fleet_shares[1],
        }

    @cached_property
    def found(self) -> dict[str, tuple[Floats, Floats]]:
        return self.with_errors(self._all)
