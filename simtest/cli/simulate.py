"""`simtest simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from simtest.cli.options import Format, FormatOption, SetOption, parse_settings
from simtest.cli.terminal import print_table, say
from simtest.contracts.errors import InputError


def simulate(
    preset: Annotated[
        str, typer.Argument(help="A preset from `simtest list`, my_file.py:function, or a study's TOML file.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    settings: SetOption = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="S", help="Seed of the random streams: the study's, or 1.")
    ] = None,
    replicate: Annotated[int, typer.Option(min=0, metavar="R", help="Which replicate of that seed.")] = 0,
    kind: FormatOption = Format.png,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace tables that are there.")] = False,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="S", help="A study's scenario, by name or number from 0; else the first."),
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Write this many of every scenario, each in a folder, without plots."
        ),
    ] = None,
) -> None:
    """Simulate one data set, with its truth and plots."""
    from simtest.contracts.numbers import counted, number
    from simtest.files import write_csv, write_data
    from simtest.files.safe import check_free
    from simtest.plots.style import save
    from simtest.study.export import INDEX, export
    from simtest.study.simulation import asked_for, prepared

    if replicates is not None:
        if replicate or overwrite:
            raise InputError(
                "--replicates writes from replicate 0, in a new folder; drop --replicate and --overwrite"
            )
        scenarios, seed, _ = asked_for(preset, parse_settings(settings), seed, scenario, every=True)
        export(scenarios, seed, replicates, out)
        say(
            f"Wrote {counted(replicates, 'replicate')} of {counted(len(scenarios), 'scenario')}; see {out / INDEX}"
        )
        return
    found = prepared(preset, parse_settings(settings), seed, replicate, scenario)
    model, checked = found.model, found.settings
    data, truth = model(checked, found.streams)
    check_free([out / "truth.csv"], overwrite)
    true_values = truth.to_frame()
    write_data(data, out, overwrite=overwrite)
    write_csv(true_values, out / "truth.csv")
    written = [[f"{name}.csv", f"{len(table):,}"] for name, table in data.tables.items()]
    written.append(["truth.csv", f"{len(true_values):,}"])
    if model.plot:
        save(model.plot(checked, found.streams), out / f"plots.{kind}")
        written.append([f"plots.{kind}", ""])
    if found.scenario:
        say(f"Scenario: {found.scenario}" + "; choose another with --scenario" * (scenario is None))
    if found.drawn:
        say("Drawn: " + ", ".join(f"{key} = {number(value)}" for key, value in found.drawn.items()))
    say(f"Wrote {out}:")
    print_table(["File", "Rows"], written, numeric=[1])
