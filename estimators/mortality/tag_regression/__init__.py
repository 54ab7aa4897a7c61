"""Model I of Joseph & Calkins (1969): regression of log recaptures per unit of effort."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from simtest import Estimate, Fit, NoData, Observations, estimator, setting
from simtest.toolkit import Floats, Mask, Name, Notes, TagSettings, TagTable, refusal, tabulate_tags
from simtest.units import Duration, Probability

from .log_linear import Line, Points, linear, regress

COLLINEAR = 0.95  # a correlation that multiplies the variances by ten


Months = Annotated[int, Field(ge=1)]


class TagRegressionSettings(TagSettings):
    interval_months: Months | Annotated[list[Months], Field(min_length=1)] = setting(
        1,
        "Least months in an interval; or their lengths from the first release, of which the last repeats",
        assumed=False,
    )
    reporting: Annotated[Probability, Field(gt=0)] | dict[Name, Probability] | None = setting(
        None,
        "Known reporting, or a table by fleet, which with retention and tagging_survival fixes π",
        labelled=True,
    )
    mixing_period: Duration | None = setting(
        None,
        "Time until tags have mixed, from the start of the month of release; by default as published: one "
        "interval for eq. 83, none for eq. 73",
    )
    total_only: bool = setting(False, "Give total attrition alone (eq. 83), as constant effort demands")
    poisson: bool = setting(False, "Fit by Poisson regression even if every interval has recaptures")
    as_published: bool = setting(
        False, "Always fit by least squares, leaving out intervals with no recaptures"
    )

    @model_validator(mode="after")
    def _one_regression(self) -> Self:
        if self.poisson and self.as_published:
            raise refusal("poisson", "cannot be set together with as_published")
        return self


@estimator(
    needs={"releases": ["date"], "recaptures": ["date", "release_date"], "catch_effort": ["date", "effort"]},
    gives=["tag_attrition", "tag_other_loss", "tag_recoverable", "catchability", "F", "F_mean", "M", "Z"],
    resample="group",
)
def tag_regression(data: Observations, settings: TagRegressionSettings) -> Fit:
    """Attrition and catchability by regression (Model I).

    Model: with r recaptures of T releases in an interval of effort f, and with effort and time summed from
    release to the interval's middle, least squares fits

        ln(r / (f T)) = ln(q π) - q Σf - X t        (eq. 73)
        ln(r / (f T)) = constant - (F + X) t        (eq. 83)

    Release groups share the parameters. π (tag_recoverable), X (tag_other_loss) and F + X (tag_attrition)
    belong to the tagged fish. The stock's M and Z are those rates less shedding_rate and tagging_mortality,
    and F is q f. Setting `reporting` fixes π, so that q no longer rests on the contrast of effort with time.

    If an interval has no recaptures, and so no logarithm, the same equations are fitted by Poisson regression.

    Assumptions: q and X are constant, and tags have mixed; effort varies enough to be told from time (eq. 73)
    or little enough to be taken as constant (eq. 83). Least squares needs many recaptures in every interval.

    Joseph, J. and Calkins, T.P. 1969. Population dynamics of the skipjack tuna (Katsuwonus pelamis) of the
    eastern Pacific Ocean. IATTC Bulletin 13(1).
    """
    notes = Notes()
    tags = tabulate_tags(data, settings, notes, intervals=settings.interval_months, one_F=True)
    effort = tags.effort()
    tag_loss = settings.shedding_rate + settings.tagging_mortality
    notes.append(f"M and Z are the tagged fish's rates less a tag loss of {tag_loss:.3g} a year.")
    for_83 = for_73 = tags.mixed
    if settings.mixing_period is None and "mixing_period" not in data.releases:
        for_73 = tags.years > 0
        for_83 = for_73 & (tags.period > tags.release_period[:, None])
        notes.assume("mixing_period", float(np.median(tags.lengths)) * settings.total_only, "year")
    if not tags.recaptured[for_83].any():
        raise NoData("there are no recaptures after the mixing period")
    points = _points(tags, effort, for_83, settings, notes if settings.total_only else Notes())
    line = linear(points, [points.time], "tag_attrition")
    total = line.coefficients[1]
    rows = [line.row("tag_attrition", total, [0, 1]), line.row("Z", total - tag_loss, [0, 1])]
    diagnostics: dict[str, float] = {"parameters": 2}
    if not settings.total_only:
        points = _points(tags, effort, for_73, settings, notes)
        diagnostics["collinearity"] = correlation = float(np.corrcoef(points.effort, points.time)[0, 1])
        if math.isnan(tags.reporting):
            line, diagnostics["parameters"] = _model_one(points, correlation, rows, notes), 3
        else:
            line = _with_known_losses(points, tags.reporting * settings.retention * settings.tagging_survival)
        rows += _rates(line, tags, effort, tag_loss)
    if settings.total_only or math.isnan(tags.reporting):
        notes.assume("tagging_survival", None)

    expected, variance = np.zeros((2, *tags.years.shape))
    expected[points.cells], variance[points.cells] = line.fitted, line.variance
    tables = {"fitted": tags.fitted(expected, variance, points.cells)}
    objective = float(line.residuals @ line.residuals)
    return Fit(rows, objective=objective, notes=notes, diagnostics=diagnostics, tables=tables)


def _points(
    tags: TagTable, effort: Floats, mixed: Mask, settings: TagRegressionSettings, notes: Notes
) -> Points:
    met = np.nan_to_num(effort / tags.lengths)[tags.period] * tags.years
    used = mixed & (met > 0)
    empty = int(np.sum(tags.recaptured[used] == 0))
    zeros = f"{empty} of {used.sum()} points have no recaptures"
    if empty and settings.as_published:
        notes.append(f"{zeros} and are left out, which lowers the rates.")
        used &= tags.recaptured > 0
    elif empty:
        notes.append(f"{zeros}, so the fit is a Poisson regression.")
    time = tags.at_liberty[:, :-1] + tags.years / 2
    # Fish with two tags come back more often, and are counted as the single-tagged fish that they equal.
    log_gain = settings.log_kept(time, tags.double_share) - settings.log_kept(time, 0 * tags.double_share)
    exposed: Floats = met * tags.released[:, None] * np.exp(log_gain)
    recaptured, exposed, summed, middle = (
        values[used] for values in (tags.recaptured, exposed, np.cumsum(met, axis=1) - met / 2, time)
    )
    return Points(recaptured, exposed, summed, middle, used, settings.poisson or not recaptured.all())


def _model_one(points: Points, correlation: float, rows: list[Estimate], notes: Notes) -> Line:
    """Eq. 73. The row of π is added to `rows`, and the line that is returned has q and X alone."""
    names = "catchability, tag_other_loss and tag_recoverable"
    advice = ", as effort is proportional to time. Set `reporting` or `total_only`"
    line = linear(points, [points.effort, points.time], names, advice)
    intercept, q, _ = line.coefficients
    share = math.exp(intercept) / q
    rows.append(line.row("tag_recoverable", share, [share, -share / q, 0]))
    if correlation > COLLINEAR:
        notes.append(
            f"Summed effort and time are collinear (correlation {correlation:.4f}), so {names} are poorly "
            "determined. Set `reporting`, or use tag_attrition alone."
        )
    return line._replace(coefficients=line.coefficients[1:], covariance=line.covariance[1:, 1:])


def _with_known_losses(points: Points, share: float) -> Line:
    """Eq. 73 with π known, in which q sets the intercept too. It is fitted in ln q."""

    def predict(x: Floats) -> tuple[Floats, Floats]:
        fished = math.exp(x[0]) * points.effort
        return x[0] + math.log(share) - fished - x[1] * points.time, np.column_stack(
            [1 - fished, -points.time]
        )

    names = "catchability and tag_other_loss"
    start = linear(points, [points.time], names).coefficients - [math.log(share), 0]
    line = regress(points, predict, start, names)
    q, X = math.exp(line.coefficients[0]), line.coefficients[1]
    return line._replace(coefficients=np.array([q, X]), covariance=line.covariance * np.outer([q, 1], [q, 1]))


def _rates(line: Line, tags: TagTable, effort: Floats, tag_loss: float) -> list[Estimate]:
    q, X = line.coefficients
    per_year = effort / tags.lengths
    mean, by_interval = tags.mean(per_year), zip(tags.labels, per_year, strict=True)
    return [
        line.row("catchability", q, [1, 0]),
        line.row("tag_other_loss", X, [0, 1]),
        line.row("M", X - tag_loss, [0, 1]),
        line.row("F_mean", q * mean, [mean, 0]),
        *(line.row("F", q * f, [f, 0], name) for name, f in by_interval if q > 0 and f >= 0),
    ]
