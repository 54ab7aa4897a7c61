"""What the cells, stray positions and unknown effort may have done to a fit of recaptures."""

from collections.abc import Mapping

import numpy as np
from scipy.special import chdtrc

from simtest.toolkit.basics import Floats, Notes
from simtest.toolkit.ocean.tags import GriddedTags
from simtest.toolkit.pearson import overdispersion

SURE = 0.004  # a P value
MOST_STRAYS = 0.02  # share of the recaptures, beyond what `stray` allows
PATCHY = 1.5  # times the Poisson variance, in the recaptures by cell
MOST_ERROR = 0.1  # in D, from the cells
# Cells keep the tags' variance, but sharpen their peak. With all fishing at that peak, D is too high by about this
# share, over the variance in cells at the mean time at liberty.
SHARPENING = 0.04


def check_recaptures(
    tags: GriddedTags,
    found: Mapping[str, Floats],
    maps: Mapping[str, Floats],
    peclet: Floats,
    diffusion: float,
) -> dict[str, float]:
    """Add notes and warnings, and return their figures. `peclet` is by month, side, row and column."""
    assert tags._batches
    notes, count = tags._notes, tags._batches.caught.sum()
    strays = float(found["strays"].sum() / count)
    if strays > MOST_STRAYS + 2 * tags._settings.stray and strays * count > 4:
        where = "or where catch_effort has no fishing, " * (tags._follows is not None)
        notes.warn(
            "poor_fit",
            f"{strays:.1%} of the recaptures lie where the model takes no tag, {where}and tell it nothing of "
            "movement. Some fish may travel much faster than the rest, so that D is that of the slower. Check "
            "the positions, or set `position_km` or `stray`.",
        )
    # Where drift is strong, the stencil itself diffuses, and less is left for D to explain.
    half = np.maximum(np.abs(peclet), 1e-6) / 2
    added = (half / np.tanh(half) - 1).mean(axis=1).reshape(len(tags.months), -1)
    lowers = float(np.average(added, weights=found["tag_years"] + 1e-300))
    raises = SHARPENING * tags._grid.height**2 / (2 * diffusion * tags._years)
    message = f"Cells of {tags._grid.degrees:g}° may add up to about {raises:.1%} to D"
    message += f", and with this drift take up to {lowers:.1%} from it." if lowers > 5e-4 else "."
    if max(raises, lowers) > MOST_ERROR:
        notes.warn("unsuitable_data", f"{message} Use smaller cell_degrees.")
    else:
        notes.append(message)
    if tags._follows is None:
        _say_what_effort_hides(maps["observed"].sum(axis=0), maps["fitted"].sum(axis=0), notes)
    return {
        "stray_share": strays,
        "grid_raises_D": raises,
        "grid_lowers_D": lowers,
        "batches": len(tags._batches),
    }


def _say_what_effort_hides(observed: Floats, fitted: Floats, notes: Notes) -> None:
    message = (
        "Without effort by place, the fit cannot know where tags could have been caught, and takes every place "
        "to be fished alike. A place without recaptures may lack fish or only fishing, so D and any preference "
        "describe the fleets as well as the fish. D is too low if fishing is near the releases."
    )
    c_hat, df = overdispersion(observed, fitted, 0)
    if c_hat > PATCHY and chdtrc(df, c_hat * df) < SURE:
        notes.warn(
            "no_effort",
            f"{message} Recaptures by cell vary {c_hat:,.1f} times as much as even fishing would give. Give effort "
            "with lon and lat in catch_effort, or tracks.",
        )
    else:
        notes.append(message)
