"""Which of a study's fits are saved, what made them, and what a reader must be told about them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from simtest.contracts.errors import InputError
from simtest.contracts.numbers import listed
from simtest.runner.batch import Batch
from simtest.runner.folder import RunFolder
from simtest.runner.provenance.installed import Versions, differences
from simtest.study.resolved import Resolved

_SAME_TRUTH = 1e-6  # machines differ in the last digits


@dataclass
class Tally:
    """`scenarios` and `span` hold every saved fit of those that were asked for."""

    wanted: range
    span: range
    scenarios: list[int]
    made: int
    asked: int
    unbegun: set[str]  # estimators without any fit
    waiting: list[int]  # and scenarios
    versions: list[Versions]
    unlike: set[int] = field(default_factory=set)  # scenarios in which estimators met different truths

    @classmethod
    def of(cls, folder: RunFolder, scenarios: Sequence[int], wanted: range) -> "Tally":
        made = asked = 0
        first, last = wanted.stop, wanted.start
        begun, origins, labels, expected = dict[int, None](), set[int](), set[str](), set[str]()
        for scenario in scenarios:
            expected.update(own := folder.ledger.labels(scenario))
            asked += len(own) * len(wanted)
            for span, pieces, _ in folder.stretches(scenario, wanted):
                for piece in pieces:
                    made += len(piece.labels) * len(span)
                    first, last = min(first, span.start), max(last, span.stop)
                    begun[scenario] = None
                    origins.add(piece.origin)
                    labels.update(piece.labels)
        if not made:
            raise InputError(f"{folder.path}: no fits have been saved yet; run it again")
        versions = [folder.ledger.origins[origin].versions for origin in sorted(origins)]
        waiting = [scenario for scenario in scenarios if scenario not in begun]
        return cls(wanted, range(first, last), list(begun), made, asked, expected - labels, waiting, versions)

    def check_truths(self, scenario: int, batch: Batch) -> None:
        """Estimators that were fitted at different times should have met the same simulation."""
        columns: dict[tuple[str, ...], int] = {}
        pairs = [(columns.setdefault(key[1:], column), column) for key, column in batch.truths.items()]
        one, other = (batch.truth[:, [pair[side] for pair in pairs]] for side in (0, 1))
        if (~np.isclose(one, other, rtol=_SAME_TRUTH) & ~np.isnan(one) & ~np.isnan(other)).any():
            self.unlike.add(scenario)

    def attrs(self, experiment: Resolved) -> dict[str, str]:
        names = dict.fromkeys(name for own in self.versions for name in own)
        each = {name: dict.fromkeys(own[name] for own in self.versions if name in own) for name in names}
        attrs = {"versions": json.dumps({name: ", ".join(found) for name, found in each.items()})}
        if self.made < self.asked:
            attrs["partial"] = f"{self.made} of {self.asked} fits"
        caveats = self._caveats(experiment)
        return attrs | ({"caveats": json.dumps(caveats)} if caveats else {})

    def _caveats(self, experiment: Resolved) -> list[str]:
        def named(scenarios: Sequence[int]) -> list[str]:
            return [f"scenario {experiment['scenarios'][scenario]['name']!r}" for scenario in scenarios]

        said = []
        if self.made < self.asked:
            absent = [*named(self.waiting), *map(repr, sorted(self.unbegun))]
            none = f" There are none yet for {listed(absent)}." if absent else ""
            said.append(
                f"These results are partial: {self.made:,} of the {self.asked:,} fits have been made.{none}"
            )
        if self.wanted.start or self.wanted.stop < experiment["replicates"]:
            own = f"replicates {self.wanted.start:,} to {self.wanted.stop - 1:,}"
            said.append(
                f"These results are partial: {own} of {experiment['replicates']:,}. `simtest merge` joins the parts."
            )
        mixed = dict.fromkeys(
            change for own in self.versions for change in differences(self.versions[0], own)
        )
        if mixed:
            words = "; ".join(f"{name} {one} and {other}" for name, one, other in mixed)
            said.append(f"These results mix fits that were made with different software: {words}.")
        if self.unlike:
            said.append(
                f"In {listed(named(sorted(self.unlike)))}, estimators that were fitted at different times met "
                "different true values, so their errors are not paired. "
                "An operating model must draw only from its streams."
            )
        return said
