"""Tag attrition by size, region and fleet."""

import numpy as np

from simtest import Fit, InputError, Observations, estimator
from simtest.toolkit import Notes, linked_regions, tabulate_tags

from .cohorts import follow_up, read_cohorts
from .design import lay_out
from .fisheries import read_fisheries, read_layout
from .report import detail, estimates
from .reporting import read_reporting
from .results import Results
from .returns import fitted_returns, note_overdrawn, plots, returns_by
from .scoring import Search
from .settings import StructuredAttritionSettings


@estimator(
    needs={"releases": ["date"], "recaptures": ["date", "release_date"]},
    gives=["F", "F_mean", "M", "Z", "movement", "reporting", "exploitable_biomass"],
    resample="group",
)
def structured_attrition(data: Observations, settings: StructuredAttritionSettings) -> Fit:
    """F, M by age, movement, reporting and biomass, from fish of many sizes, regions and fleets.

    Model: a cohort is the fish of one release group, region and class of size or age. It grows along a known
    curve, declines by F, M and tag loss, and moves between regions that touch. A fleet's F in a region is its
    selectivity at size times its catch over a biomass that walks at random; or times its effort; or times a
    free value for each period. Log selectivity and log M are splines in log size, which bend as much as the
    data show. Returns follow Baranov's equation times the reporting rate of the fleet and programme, which is
    known or has a prior. Returns in the mixing period are taken off the tags at large, or are fitted with an
    availability of their own. The estimates are the mode of the likelihood times the priors, and intervals come
    from its expected information, widened for overdispersion.

    Assumptions: after the mixing period, tags meet the F of untagged fish of their size and region; growth is
    known, and fish of one length are of one age; selectivity, M, movement and reporting do not change over the
    years; every region holds the same mix of sizes. F and biomass rest on the reporting rates, and M on the tag
    loss. M includes fish that leave the regions.

    It is the tag model of Hampton, J. and Fournier, D.A. 2001, Marine and Freshwater Research 52: 937-963,
    without the rest of the assessment.
    """
    notes = Notes()
    layout = read_layout(data, settings, notes)
    if settings.likelihood == "conditional" and len(layout.regions) == 1:
        raise InputError(
            "structured-attrition: likelihood: 'conditional' gives only movement, which needs regions"
        )
    changes = {"follow_up": settings.follow_up or follow_up(data)}
    notes.assume("follow_up", changes["follow_up"], "year")
    if layout.fleets != [""]:
        changes["reporting"] = 1.0  # each fleet's rate is in the model, so no return is weighted
    table = tabulate_tags(
        data, settings.model_copy(update=changes), notes, intervals=settings.interval_months
    )
    cohorts = read_cohorts(data, table, layout.regions, settings, notes)
    fisheries = read_fisheries(data, table, layout, cohorts, settings, notes)
    reporting = read_reporting(data, layout.fleets, cohorts, table.reporting, settings, notes)
    recaptured = fisheries.returns.sum(axis=1) @ np.eye(len(layout.regions))[fisheries.region]
    linked = linked_regions(data, layout.regions, cohorts.released, recaptured, notes)
    design = lay_out(table, layout, cohorts, fisheries, reporting, linked, settings, notes)

    mode = Search(design, table, settings.likelihood).run()

    results = Results(table, layout, fisheries, reporting, design, mode)
    rows = estimates(results, notes)
    note_overdrawn(results, notes)
    if mode.c_hat > 1:
        notes.append(f"The returns count as ĉ = {mode.c_hat:.2f} times fewer, for overdispersion.")
    tables = {"fitted": lambda: fitted_returns(results), "returns": lambda: returns_by(data, results)}
    tables |= detail(results)
    return Fit(rows, "ok", "", mode.objective, notes, mode.diagnostics, tables, plots(data, results, rows))
