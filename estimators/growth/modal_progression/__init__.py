"""Growth from the progress of length modes (Joseph & Calkins 1969)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import exprel

from simtest import Estimate, Fit, NoData, Observations, Settings, estimator, setting
from simtest.toolkit import Floats, Increments, LeastSquaresCurve, Notes, OneOrMore, RecaptureSettings, Rows
from simtest.units import DAYS_PER_YEAR, Length

from .modes import class_width, find_modes, link_modes
from .tracks import fit_tracks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MODES = ("length_start_cm", "length_end_cm", "interval_days")
SAMPLES = ("date", "length_cm")


class ModalSettings(Settings):
    lengths: OneOrMore[Annotated[Length, Field(gt=0)]] | None = setting(
        None, RecaptureSettings.model_fields["lengths"].description or "", min_length=1, assumed=False
    )
    bandwidth: Length | None = setting(
        None,
        "SD of the kernel that smooths length samples; by default 0.6 of a length class, and 1 cm at least",
        ge=0.1,
        assumed=False,
    )


def growth_rate(p: Mapping[str, float], length: Floats) -> Floats:
    """K (Linf - length), from the rate at the mean length, which is finite even where Linf is not."""
    return p["rate"] - p["decay"] * (length - p["centre"])


def later_length(p: Mapping[str, float], start: Floats, years: Floats) -> Floats:
    """Eq. 36, in which "decay" is K. exprel(-x) is (1 - exp(-x)) / x."""
    return start + growth_rate(p, start) * years * exprel(-p["decay"] * years)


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
    notes = Notes()
    rows = Rows(data, "modes", notes).complete(*MODES)
    start, end, days = (rows[name].astype(float) for name in MODES)
    curve = LeastSquaresCurve(
        _steps(start, end, days / DAYS_PER_YEAR).reported_at(settings.lengths), later_length
    )
    return curve.to_fit(_estimates(curve, notes), notes)


def _steps(start: Floats, end: Floats, years: Floats) -> Increments:
    if (found := np.count_nonzero(years)) < Increments.FEWEST:
        raise NoData(f"there are {found} progressions of modes, and {Increments.FEWEST} are needed")
    return Increments(start, end, years, np.ones(len(years)), np.full(len(years), -1))


def _estimates(curve: LeastSquaresCurve, notes: Notes) -> list[Estimate]:
    return [
        *curve.estimates("K", lambda p: p["decay"], at_bound=curve.at_bound("decay")),
        *curve.asymptote(growth_rate, notes),
        *curve.estimates(
            "growth_rate", lambda p: growth_rate(p, curve.fish.lengths), curve.fish.labels(notes)
        ),
    ]


def _from_samples(data: Observations, settings: ModalSettings) -> Fit:
    notes = Notes()
    samples = Rows(data, "length_samples", notes).complete(*SAMPLES)
    samples = samples.where(samples["count"] > 0)
    if not len(samples):
        raise NoData("no fish were measured")
    bandwidth = settings.bandwidth or max(1.0, 0.6 * class_width(samples["length_cm"]))
    modes = find_modes(samples, bandwidth)
    first, second = link_modes(modes, bandwidth, notes)
    steps = _steps(modes.length[first], modes.length[second], modes.year[second] - modes.year[first])
    steps = steps.reported_at(settings.lengths, samples["length_cm"], samples["count"])
    notes.append(f"Found {len(modes.length)} modes, and {len(first)} steps from one to another.")
    curve = fit_tracks(modes, first, second, steps, later_length, notes)

    def draw(axes: "Axes") -> None:
        year = modes.year
        axes.plot(year[[first, second]], modes.length[[first, second]], color="grey", linewidth=1)
        axes.plot(year, modes.length, ".")
        axes.ticklabel_format(useOffset=False)
        axes.set(xlabel="year", ylabel="length (cm)", title="Modes, and the steps that were fitted")

    tables = {
        "modes": lambda: pd.DataFrame(dict(zip(MODES, (steps.start, steps.end, steps.days), strict=True)))
    }
    return curve.to_fit(_estimates(curve, notes), notes, tables, {"modes": draw})
