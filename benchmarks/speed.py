"""Every target of speed and memory, through plain `simtest.fit`.

    python benchmarks/speed.py [PART ...] [--quick]

tmb     attrition against TMB, on a small and a large programme of each kind
growth  time and memory, from a programme to one ten times its size
real    the skipjack assessment's tag files, and 30 regions
cohort  cohort against TMB
study   a whole study against one in R and TMB
first   the first fit of a second process
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from against_tmb import compare
from measure import Measured, measure
from programmes import KINDS, preset, programme
from whole_study import whole_study

import simtest

OUTSIDE = Path(__file__).resolve().parents[2] / "shared" / "outside"
TAG_FILES = [OUTSIDE / "wcpo_skipjack_2022" / "skj.tag", OUTSIDE / "skj_flr4mfcl.tag"]
GIVEN = {"integrated": {"reporting": 0.91, "retention": 0.9, "shedding_rate": 0.278}}


def report(title: str, found: Measured, figures: str, met: bool) -> bool:
    print(
        f"{title}: {figures}{'' if found.ok else '; a fit failed'}{'' if met and found.ok else '; MISSED'}",
        flush=True,
    )
    return met and found.ok


def tmb(sizes: argparse.Namespace) -> Iterator[bool]:
    for groups, count, target in [(12, sizes.data_sets, 60), (sizes.large, 1, 50)]:
        for kind in KINDS:
            data_sets = [programme(kind, groups, replicate) for replicate in range(count)]
            yield compare(
                "attrition", data_sets, f"attrition, {groups} {kind} groups", target, memory=groups >= 360
            )


def growth(sizes: argparse.Namespace) -> Iterator[bool]:
    for kind in KINDS:
        both = [programme(kind, groups) for groups in (sizes.grow_from, 10 * sizes.grow_from)]
        # Only the preset has regions and catches.
        for name in (name for name in sizes.estimators if kind == "preset" or name != "spatial-attrition"):
            small, large = (
                measure(partial(simtest.fit, name, **GIVEN.get(name, {})), [data]) for data in both
            )
            figures = f"{small.cpu:.2f} to {large.cpu:.2f} s, {large.cpu / small.cpu:.1f}-fold (target 15); "
            figures += f"{small.memory:.2f} to {large.memory:.2f} GB"
            met = small.ok and large.cpu <= 15 * small.cpu and large.memory <= 15 * small.memory
            yield report(
                f"{name}, {sizes.grow_from} to {10 * sizes.grow_from} {kind} groups", large, figures, met
            )


def real(sizes: argparse.Namespace) -> Iterator[bool]:
    for path in TAG_FILES:
        for name in (name for name in ("attrition", "brownie") if name in sizes.estimators):
            if not path.exists():
                print(f"{name}, {path.name}: not measured, since {path} is absent")
                continue
            found = measure(partial(simtest.fit, name), [path])
            figures = f"{found.cpu:.2f} s and {found.memory:.2f} GB (targets 5 and 0.7)"
            yield report(f"{name}, {path.name}", found, figures, found.cpu < 5 and found.memory < 0.7)
    if "spatial-attrition" in sizes.estimators:
        data = preset(4 * sizes.regions, regions=sizes.regions)
        found = measure(partial(simtest.fit, "spatial-attrition"), [data])
        figures = f"{found.cpu:.1f} s and {found.memory:.2f} GB (target 1)"
        yield report(f"spatial-attrition, {sizes.regions} regions", found, figures, found.memory < 1)


def cohort(sizes: argparse.Namespace) -> Iterator[bool]:
    for case in ("cohort", "cohort_published"):
        yield compare(case, sizes.data_sets)


def study(sizes: argparse.Namespace) -> Iterator[bool]:
    yield whole_study(sizes.replicates)


def first(sizes: argparse.Namespace) -> Iterator[bool]:
    with tempfile.TemporaryDirectory() as empty:
        found = measure(partial(simtest.fit, "attrition"), [preset(12)], XDG_CACHE_HOME=empty)
    met = found.first < 3 and not found.compiled
    yield report("attrition, first fit of a second process", found, f"{found.first:.2f} s (target 3)", met)


PARTS = {part.__name__: part for part in (tmb, growth, real, cohort, study, first)}
SIZES = {  # in full, and with --quick
    "data_sets": (30, 5),
    "large": (360, 60),
    "grow_from": (120, 60),
    "regions": (30, 8),
    "replicates": (1000, 100),
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="all, if none is named")
    parser.add_argument(
        "--quick", action="store_true", help="smaller sizes, for which the targets were not set"
    )
    parser.add_argument(
        "--estimators", nargs="+", default=["attrition", "brownie", "integrated", "spatial-attrition"]
    )
    for name, (full, quick) in SIZES.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, help=f"{full}, or {quick} with --quick")
    sizes = parser.parse_args()
    if unknown := set(sizes.parts) - set(PARTS):
        parser.error(f"no part is named {min(unknown)}; choose from {', '.join(PARTS)}")
    for name, usual in SIZES.items():
        setattr(sizes, name, getattr(sizes, name) or usual[sizes.quick])
    missed = [met for name in sizes.parts or PARTS for met in PARTS[name](sizes) if not met]
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
