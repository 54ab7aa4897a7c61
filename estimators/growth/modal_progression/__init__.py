"""Growth from the progress of length modes (Joseph & Calkins 1969)."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simtest import Fit, Observations, estimator
from simtest.contracts.errors import NoData
from simtest.contracts.observations import complete_rows
from simtest.contracts.settings import setting
from simtest.units import DAYS_PER_YEAR

from ...common.settings import PositiveLength
from ..increments import (
    FEWEST_FISH,
    Increments,
    LengthSettings,
    note_extrapolation,
    set_lengths,
)
from ..least_squares import fit_curve
from .modes import class_width, find_modes, link_modes
from .tracks import fit_tracks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MODES = ("length_start_cm", "length_end_cm", "interval_days")
SAMPLES = ("date", "length_cm")


class ModalSettings(LengthSettings):
    bandwidth: PositiveLength | None = setting(
        None,
        "SD of the kernel that smooths length samples; by default 0.6 of a length class, and 1 cm at least",
        ge=0.1,
    )


@estimator(
    needs=[{"modes": MODES}, {"length_samples": SAMPLES}],
    gives=["K", "Linf", "growth_rate"],
    resample="stratum",
)
def modal_progression(data: Observations, settings: ModalSettings) -> Fit:
    """Von Bertalanffy growth from length modes.

    Model: a mode at length L1 is found t years later at

        L2 = L1 + (Linf - L1) (1 - exp(-K t)) + error

    fitted by least squares, as in `fabens`. A table of modes is used if there is one. Otherwise the length
    samples of each fleet and region are smoothed by month or quarter, and each clear peak is linked to one in
    the next sample, along the curve that links the most. If the modes link no better forwards in time than
    backwards, the fit is not_identifiable. The curve is fitted to whole runs of linked modes, with each mode
    weighted by its precision, and the intervals come from leaving out each run in turn. This treatment of
    samples is not the paper's.

    Assumptions: recruits come in pulses; each mode is one cohort, at its mean length; neither selectivity nor
    movement shifts it.

    Joseph & Calkins (1969), IATTC Bulletin 13(1), eq. 36 and Table 13.
    """
    if data.modes.empty and "length_samples" in data:
        return _from_samples(data, settings)
    notes: list[str] = []
    rows = complete_rows(data, "modes", MODES, notes)
    start, end, days = (rows[name].to_numpy(dtype=float) for name in MODES)
    steps = _enough(Increments(start, end, days / DAYS_PER_YEAR, np.ones(len(rows)), rows.index.to_numpy()))
    lengths = set_lengths(settings, steps.end, steps.weight)
    note_extrapolation(lengths, steps, notes)
    return fit_curve(steps).to_fit(lengths, notes)


def _enough(steps: Increments) -> Increments:
    if (found := np.count_nonzero(steps.years)) < FEWEST_FISH:
        raise NoData(f"there are {found} progressions of modes, and {FEWEST_FISH} are needed")
    return steps


def _from_samples(data: Observations, settings: ModalSettings) -> Fit:
    notes: list[str] = []
    samples = complete_rows(data, "length_samples", SAMPLES, notes)
    samples = samples[samples["count"] > 0]
    if samples.empty:
        raise NoData("no fish were measured")
    sizes = samples["length_cm"].to_numpy()
    bandwidth = settings.bandwidth or max(1.0, 0.6 * class_width(sizes))
    modes = find_modes(samples, bandwidth)
    first, second = link_modes(modes, bandwidth, notes)
    step, years = np.arange(len(first)), modes.year[second] - modes.year[first]
    steps = _enough(Increments(modes.length[first], modes.length[second], years, np.ones(len(step)), step))
    notes.append(f"Found {len(modes.length)} modes, and {len(step)} steps from one to another.")
    lengths = set_lengths(settings, sizes, samples["count"].to_numpy())
    note_extrapolation(lengths, steps, notes)

    def draw(axes: "Axes") -> None:
        year = modes.year
        axes.plot(year[[first, second]], modes.length[[first, second]], color="grey", linewidth=1)
        axes.plot(year, modes.length, ".")
        axes.ticklabel_format(useOffset=False)
        axes.set(xlabel="year", ylabel="length (cm)", title="Modes, and the steps that were fitted")

    tables = {
        "modes": lambda: pd.DataFrame(dict(zip(MODES, (steps.start, steps.end, steps.days), strict=True)))
    }
    return fit_tracks(modes, first, second, steps, notes).to_fit(lengths, notes, tables, {"modes": draw})
