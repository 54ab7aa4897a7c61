"""The page that sets a conditioned model beside the real data."""

from collections.abc import Sequence
from pathlib import Path

from simtest.plots import likeness as plots
from simtest.report.page import TEMPLATES, write_page
from simtest.study.agreement import Agreement
from simtest.study.likeness import SPREAD, Likeness, shown


def write_likeness(
    path: Path,
    source: str,
    found: Likeness,
    agreed: Agreement | None,
    lacking: Sequence[str],
    notes: Sequence[str],
) -> None:
    sections = []
    for (aspect, rows), verdict in zip(
        found.table.groupby("aspect", sort=False), found.verdicts, strict=True
    ):
        if aspect != "all":
            numbers = rows[["real", "mean", "lowest", "highest"]].map(shown, aspect=aspect)
            cells = [
                [name, *values, "outside" * outside]
                for name, values, outside in zip(
                    rows["class"], numbers.to_numpy(), rows["outside"], strict=True
                )
            ]
            figure = plots.shares_returned(found) if aspect == SPREAD else plots.returns_by(rows)
            heading = "The spread among groups" if aspect == SPREAD else f"Returns by {aspect}"
            sections.append((heading, verdict, figure, cells))
    write_page(
        TEMPLATES / "likeness.html",
        path,
        title=f"How like {Path(source).name or source} is the model?",
        found=found,
        agreed=agreed.verdicts if agreed else [],
        beside=plots.beside_assessment(agreed) if agreed else None,
        sections=sections,
        lacking=lacking,
        notes=notes,
    )
