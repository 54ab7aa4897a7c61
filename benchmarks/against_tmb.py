"""CPU time per fit against TMB with sdreport, on the same simulated data sets, in one run.

    python benchmarks/against_tmb.py cessation [--data-sets 20]

A case is `<name>.cpp` and `<name>_case.py`. The latter has `simulate(replicate)`, which returns Observations;
`fit(data)`, which returns our Fit; `tmb_input(data)`, for `tmb.fit`; and TARGET, the speed-up to reach.
Compilation is left out on both sides. Our time includes preparing the data and checking the fit; TMB's does not.
"""

import argparse
import importlib
import sys
from collections.abc import Sequence

import numpy as np
import tmb
from measure import measure

import simtest

ALLOWED_EXCESS = 0.01


def compare(
    name: str,
    data_sets: Sequence[simtest.Observations] | int,
    title: str = "",
    target: float = 0,
    *,
    memory: bool = False,
) -> bool:
    """Print one line, and say whether the targets were met. With `memory`, ours must be no more than TMB's."""
    case = importlib.import_module(f"{name}_case")
    if isinstance(data_sets, int):
        data_sets = [case.simulate(replicate) for replicate in range(data_sets)]
    ours = measure(case.fit, data_sets)
    theirs = tmb.fit(tmb.compiled(name), [case.tmb_input(data) for data in data_sets])
    excess = np.nanmax(ours.objectives - theirs["objective"].to_numpy())
    cpu, peak, target = theirs["cpu"].mean(), theirs["memory"].max(), target or case.TARGET
    met = (
        ours.ok
        and cpu / ours.cpu >= target
        and excess <= ALLOWED_EXCESS
        and (not memory or ours.memory <= peak)
    )
    print(
        f"{title or name}: {1000 * ours.cpu:.1f} ms and {ours.memory:.2f} GB; "
        f"TMB {1000 * cpu:.0f} ms and {peak:.2f} GB; "
        f"{cpu / ours.cpu:.1f} times (target {target:g}); objective worse by at most {excess:+.5f}"
        f"{'' if ours.ok else '; a fit failed'}{'' if met else '; MISSED'}",
        flush=True,
    )
    return bool(met)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "case", choices=[path.stem.removesuffix("_case") for path in tmb.HERE.glob("*_case.py")]
    )
    parser.add_argument("--data-sets", type=int, default=20)
    arguments = parser.parse_args()
    return int(not compare(arguments.case, arguments.data_sets))


if __name__ == "__main__":
    sys.exit(main())
