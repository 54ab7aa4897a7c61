"""The estimates with their intervals, and what the data could not separate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product

import numpy as np
import pandas as pd
from scipy.special import expit

from simtest import Estimate, wald
from simtest.toolkit import Floats, Mask, Notes, TagTable, label, ratio

from .design import Design
from .fisheries import Fisheries, Layout
from .model import step_chances
from .reporting import Reporting
from .scoring import Mode, unpacked

Values = dict[str, Floats]  # parameters or results, each with a first axis of trial values

FEWEST_RETURNS = 10  # for a region's F to be better than a guess
FEWEST_TAGS = 10  # at large, for a period to count
UNKNOWN = 1.0  # SE of a log, at which an interval spans a factor of 50
NUDGE = 1e-5  # of a standard error
FAST_MIXING = 0.5  # share of a difference between regions that outlasts a period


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
        in_region = self.design.model["in_pool"].T @ self.design.model["in_region"] > 0
        return self.design.cohorts["observed"].sum(axis=(0, 1)) @ in_region

    @cached_property
    def seen(self) -> Mask:
        """The regions that make up the whole stock."""
        return self.returns >= min(FEWEST_RETURNS, self.returns.max())

    @cached_property
    def tagged(self) -> Mask:
        """The periods in which tags tell of F. One that follows catch or effort is known in others too."""
        at_large = self.mode.at_large.sum(axis=2) * (self.table.years > 0)[self.design.group]
        period = self.table.period[self.design.group]
        if self.layout.follows == "period":
            at_large = at_large * self.table.mixed[self.design.group]
        elif not self.design.start["walk"].size:
            return self.fisheries.known
        tags = np.bincount(period.ravel(), at_large.ravel(), self.table.periods)
        fewest = FEWEST_TAGS if self.layout.follows == "period" else 1e-9
        return self.fisheries.known & (tags >= min(fewest, tags.max()))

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

    def _selectivity(self, p: Values, ages: Floats) -> Floats:
        """By fishery and age, with the fishery's level."""
        model = self.design.model
        shape = model["selects"] @ p["selectivity"] @ self.design.curves.on_selectivity(ages).T
        return np.exp((p["level"] @ model["levels"].T)[..., None] + shape)

    def _by_region(self, p: Values, selectivity: Floats) -> Floats:
        """F by period and region."""
        F = self.design.fishing @ (selectivity[..., None] * self.design.model["in_region"])
        return F * np.exp(self.design.on_walk @ p["walk"])

    def _fish(self, p: Values, F_mean: Floats) -> Floats:
        """The regions' weights in the whole stock, by period."""
        in_region, known = self.design.model["in_region"], self.fisheries.known
        given = self.design.curves.settings.region_weights
        fished, caught = (
            each[known].mean(axis=0) @ in_region for each in (self.fisheries.fishing, self.fisheries.tonnes)
        )
        if given or self.layout.follows == "period":
            return np.array([[[given.get(name, 1.0) for name in self.layout.regions]]])
        if self.layout.follows == "catch":
            return fished * np.exp(-p["level"][:, None, : len(fished)] - self.design.on_walk @ p["walk"])
        return ((caught if caught.any() else fished) / np.maximum(F_mean, 1e-300))[:, None]

    def _fishing(self, p: Values) -> Values:
        """F and biomass at the tagged sizes: the whole stock's, and then each region's."""
        cohorts, time = self.design.curves.cohorts, self.tagged * self.table.lengths
        selectivity = self._selectivity(p, cohorts.tagged_ages) @ cohorts.tagged_shares
        regional = self._by_region(p, selectivity)
        weights = self._fish(p, time @ regional / time.sum()) * self.seen
        weights = weights / weights.sum(axis=-1, keepdims=True)

        def with_whole(values: Floats, weights: Floats | Mask) -> Floats:
            return np.concatenate([np.sum(values * weights, axis=-1, keepdims=True), values], axis=-1)

        F = with_whole(regional, weights)
        catch = with_whole(self.fisheries.tonnes @ self.design.model["in_region"], self.seen)
        of_catch = with_whole(self._by_region(p, selectivity * self.fisheries.in_tonnes), weights)
        biomass = catch / np.where(of_catch > 0, of_catch, np.inf)
        usual = ratio(time @ biomass, time @ (catch > 0))
        return {"F": F, "F_mean": time @ F / time.sum(), "biomass": biomass, "mean_biomass": usual}

    def _M(self, p: Values, ages: Floats) -> Floats:
        return self.design.curves.M_shape(ages) * np.exp(p["M"] @ self.design.curves.on_M(ages).T)

    def _chances(self, p: Values, ages: Floats, shares: Floats) -> Floats:
        """Of moving in a period, by season, for fish of these ages: `shares` has a row for each result."""
        curves, model = self.design.curves, self.design.model
        seasons = np.eye(4 if "season" in curves.settings.movement_by else 1)
        if "age" not in curves.settings.movement_by:
            ages, shares = ages[:1], np.ones((len(shares), 1))
        regime = curves.regime(np.tile(ages, (len(seasons), 1)), seasons[:, None])
        step = np.einsum("sag,ngij->nsaij", regime, step_chances(p, model, np))
        return np.einsum("ka,nsaij->nskij", shares, np.linalg.matrix_power(step, len(model["steps"])))

    def _all(self, p: Values) -> Values:
        cohorts, found = self.design.curves.cohorts, self._fishing(p)
        M = (self._M(p, cohorts.tagged_ages) @ cohorts.tagged_shares)[:, None]
        return found | {
            "M": np.hstack([M, self._M(p, self.ages)]),
            "Z": M + found["F_mean"][:, :1],
            "movement": self._chances(p, cohorts.tagged_ages, cohorts.tagged_shares[None]).mean(axis=(1, 2)),
            "reporting": expit(p["reporting"]),
        }

    @cached_property
    def found(self) -> dict[str, tuple[Floats, Floats]]:
        return self.with_errors(self._all)

    def _rows(self, quantity: str, values: Floats, errors: Floats, labels: Sequence[str]) -> list[Estimate]:
        scale = "logit" if quantity in ("movement", "reporting") else "log"
        return [
            wald(quantity, value, se if se > 0 else np.nan, label=name, df=self.mode.df, scale=scale)
            for value, se, name in zip(values.ravel().tolist(), errors.ravel().tolist(), labels, strict=True)
        ]

    def rows(self, notes: Notes) -> list[Estimate]:
        s, regions, found = self.design.curves.settings, self.layout.regions, self.found
        months = round(12 * self.table.lengths.max())
        pairs = [label(a, b, *[f"{months} months"] * (months > 1)) for a, b in product(regions, regions)]
        movement = self._rows("movement", *found["movement"], pairs) if len(regions) > 1 else []
        self._warn_of_movement(notes)
        if s.likelihood == "conditional":
            notes.append("Conditional on recapture, the data cannot separate F, M, reporting or biomass.")
            return movement

        rows = self._over_time("F_mean", "F", "F_mean", "F", notes)
        if s.M is None:
            ages = (
                [] if self.design.curves.M_curve == "constant" else [label(age) for age in self.ages.tolist()]
            )
            rows += self._rows("M", *(each[: 1 + len(ages)] for each in found["M"]), ["", *ages])
            rows += self._rows("Z", *found["Z"], [""])
        rows += movement + self._reporting_rows(notes)
        if self.fisheries.in_tonnes.any():
            rows += self._over_time(
                "exploitable_biomass", "exploitable_biomass", "mean_biomass", "biomass", notes
            )
        for row in rows:
            if row.quantity in ("M", "F_mean") and not row.label and row.se > UNKNOWN * row.estimate:
                notes.warn(
                    "weak_data",
                    f"The data cannot separate {row.quantity} from the other rates. Set M, or try "
                    'selectivity = "flat" and M_curve = "constant".',
                )
        self._warn_of_regions(notes)
        return rows

    def _over_time(self, of_mean: str, quantity: str, mean: str, series: str, notes: Notes) -> list[Estimate]:
        """The means and then each period's values, without those that the tags do not tell."""
        names = ["", *self.layout.regions]
        shown = np.append(True, self.seen & (names[1] != ""))
        value, se = self.found[mean]
        kept = shown & (value > 0)
        rows = self._rows(of_mean, value[kept], se[kept], list(compress(names, kept)))
        value, se = self.found[series]
        wanted = self.tagged[:, None] & shown & ((value > 0) | (quantity == "F"))
        kept = wanted & (se <= UNKNOWN * value)
        if vague := int(np.sum(wanted & ~kept)):
            notes.append(
                f"Left out {vague} of {wanted.sum()} values of {quantity} by period, which the tags do not tell."
            )
        labels = [label(name, period) if name else period for period in self.table.labels for name in names]
        return rows + self._rows(quantity, value[kept], se[kept], list(compress(labels, kept.ravel())))

    def _reporting_rows(self, notes: Notes) -> list[Estimate]:
        (rate, se), labels = self.found["reporting"], self.reporting.labels
        unmoved = se / (rate * (1 - rate)) > 0.9 * self.reporting.prior_sd
        if unmoved.any():
            notes.append(
                f"The tags cannot separate {unmoved.sum()} of {len(rate)} reporting rates from F, so those rest on "
                "their priors."
            )
        which = np.array(list(labels.values()), dtype=np.int64)
        return self._rows("reporting", rate[which], se[which], list(labels))

    def _warn_of_regions(self, notes: Notes) -> None:
        regions, s = self.layout.regions, self.design.curves.settings
        if left_out := int(np.sum(~self.tagged)):
            notes.append(
                f"F, biomass and their means leave out {left_out} periods with too few tags or no fishing data."
            )
        if not self.seen.all():
            notes.warn(
                "no_returns",
                f"The data cannot separate F and movement in {', '.join(compress(regions, ~self.seen))}, with under "
                f"{FEWEST_RETURNS} fitted returns each. The whole stock's F and biomass are those of the other "
                "regions. Merge such a region with another.",
            )
        if len(regions) > 1 and not s.region_weights:
            if self.layout.follows == "period":
                notes.append("With no region_weights, the whole stock's F weights the regions equally.")
            elif self.layout.follows == "effort" and not self.fisheries.in_tonnes.any():
                notes.append(
                    "With no catch or region_weights, the whole stock's F weights regions by 1 / catchability."
                )

    def _warn_of_movement(self, notes: Notes) -> None:
        regions, released = self.layout.regions, self.design.cohorts["released"].sum(axis=0)
        lasting = max(np.linalg.eigvals(self.found["movement"][0]).real.min(), 0)
        if lasting ** (1 / (12 * self.table.lengths.max())) < FAST_MIXING:
            notes.warn(
                "weak_data",
                f"Do not trust regional F or movement: tags mix so fast that {lasting:.0%} of a difference between "
                "some regions outlasts a period, and a high F cannot be told from a large share of the tags. Use "
                "the whole stock's F, or merge those regions.",
            )
        if without := list(compress(regions, released == 0)):
            notes.warn(
                "weak_data",
                f"No tags were released in {', '.join(without)}, so F there is hard to tell from the movement of "
                "tags into it, and so is the region's weight in the whole stock. Set region_weights, or merge it.",
            )

    def _frame(
        self, quantity: str, formula: Callable[[Values], Floats], **axes: Sequence[object]
    ) -> pd.DataFrame:
        value, se = self.with_errors(lambda p: {"": formula(p)})[""]
        rows = self._rows(quantity, value, se, [""] * value.size)
        frame = pd.DataFrame(list(product(*axes.values())), columns=list(axes))
        return frame.join(pd.DataFrame(rows)[["estimate", "se", "lower", "upper"]])

    def F_at_age(self) -> pd.DataFrame:
        """By region, for fish that are of each age at the period's start."""

        def F(p: Values) -> Floats:
            selectivity = self._selectivity(p, self.ages + self.table.lengths.max() / 2)
            by_age = [self._by_region(p, selectivity[..., a]) for a in range(len(self.ages))]
            return np.stack(by_age, axis=-1)[:, self.tagged][:, :, self.seen]

        periods, regions = compress(self.table.labels, self.tagged), compress(self.layout.regions, self.seen)
        frame = self._frame("F", F, period=list(periods), region=list(regions), age=self.ages.tolist())
        return frame[~(frame["se"] > UNKNOWN * frame["estimate"])]

    def movement(self) -> pd.DataFrame:
        """The chances in one period, by what they change with."""
        by, regions = self.design.curves.settings.movement_by, self.layout.regions
        ages = self.ages if "age" in by else np.zeros(1)
        axes = {
            "season": [1, 2, 3, 4][: 4 if "season" in by else 1],
            "age": ages.tolist(),
            "from": regions,
            "to": regions,
        }
        middle = ages + self.table.lengths.max() / 2
        frame = self._frame("movement", lambda p: self._chances(p, middle, np.eye(len(ages))), **axes)
        return frame.drop(columns=[name for name in ("season", "age") if name not in by])
