"""A Stock Synthesis folder: the data file, and the control file if it is there."""

from collections.abc import Callable
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
from scipy.special import expit

from simtest.contracts.errors import InputError
from simtest.files.assessment import statements
from simtest.files.assessment.stock_synthesis import control
from simtest.files.assessment.stock_synthesis.clock import Clock
from simtest.files.assessment.stock_synthesis.fishing import Model, read_model
from simtest.files.assessment.stock_synthesis.growth import Growth
from simtest.files.assessment.stock_synthesis.tags import read_span, read_tags, simulated
from simtest.files.assessment.stream import Found, Stream, opened

_SUFFIXES = (".ss", ".ss_new", ".dat", ".ctl")
# The program's other inputs and copies, by how their names start.
_OTHERS = ("starter", "forecast", "wtatage", "runnumber", "profilevalues", "admodel", "eigv", "fmin")


def read_stock_synthesis_folder(
    files: list[Path], encoding: str | None, model_year: str | None
) -> Found | None:
    """None if no file looks like the program's."""
    notes: list[str] = []
    data, controls = choose_files(files, lambda path: opened(path, encoding, notes))
    if data is None:
        return None
    found, clock = read_tags(data, None, model_year)
    found.notes[:0] = notes
    model = read_model(data)
    _add_fishing(found, data, model, clock)
    # The copy that the program writes has the fitted values. The other is read to see that it belongs here.
    for stream in controls:
        control.check_whole(stream)
        tags = control.read_tag_values(stream, model, len(found.tables["releases"]), data.path.name)
        moves, growth = control.read_biology(stream, model)
    if not controls:
        found.notes.append(
            f"{data.path.parent}: has no control file, so reporting and tag loss are not known."
        )
        return found
    path = controls[-1].path
    if path.suffix.lower() != ".ss_new":
        found.notes.append(f"{path}: gives starting values; the fitted ones would be in control.ss_new.")
    # The file's rates are per year, but a model may call a quarter a year of twelve months.
    step = sum(model.span.seasons) / 12
    _add_tag_values(found, path, tags, step * 12 / clock.months, len(clock.seasons) * 12 / clock.months)
    pairs = (data.labels("region", np.array(move)) for move in moves)
    statements.state_neighbours(found, path, ((left, entered) for left, entered in pairs))
    _add_growth(found, path, growth, model.oldest, step, clock.months / 12)
    return found


def choose_files(files: list[Path], load: Callable[[Path], Stream]) -> tuple[Stream | None, list[Stream]]:
    """The data file and the control files, the fitted one last: as the starter names them, or by their shape."""
    by_name = {file.name.lower(): file for file in files}
    named = load(by_name["starter.ss"]).words[:2] if "starter.ss" in by_name else []
    data_name, control_name = [*(PureWindowsPath(name).name.lower() for name in named), "", ""][:2]
    fitted = [load(by_name[name]) for name in ("control.ss_new",) if name in by_name]
    if data_name in by_name and (control_name in by_name or fitted):
        given = [load(by_name[control_name])] if control_name in by_name.keys() - {"control.ss_new"} else []
        return load(by_name[data_name]), given + fitted
    streams = [
        load(file)
        for name, file in by_name.items()
        if name.endswith(_SUFFIXES) and not name.startswith(_OTHERS) and name != "control.ss_new"
    ]
    datas = [each for each in streams if _is_data(each)]
    controls = [each for each in streams if each not in datas and _is_control(each)]
    if not datas and (controls or fitted or named):
        raise InputError(
            f"{files[0].parent}: has no Stock Synthesis data file{f' ({named[0]})' if named else ''}"
        )
    # The program's own copies serve only where the original is missing.
    rank = {each: (bool(simulated(each)), each.path.suffix.lower() == ".ss_new") for each in datas}
    datas = [each for each in datas if rank[each] == min(rank.values())]
    datas = [each for each in datas if each.path.name.lower() == data_name] or datas
    for several in (each for each in (datas, controls) if len(each) > 1):
        names = " and ".join(each.path.name for each in several)
        raise InputError(f"{files[0].parent}: has {names}; keep one, or add the starter.ss that names it")
    return (datas[0] if datas else None), controls + fitted


def _is_data(stream: Stream) -> bool:
    """It starts with two years and the seasons, and soon names a fleet."""
    if stream.path.name.lower() in ("data.ss", "data.ss_new", "data_echo.ss_new"):
        return True
    try:
        read_span(stream)
    except InputError:
        return False
    return bool(np.isnan(stream.values[stream.at :][:12]).any())


def _is_control(stream: Stream) -> bool:
    name = stream.path.name.lower()
    has_parameters = any(lines > 8 for _, lines in control.parameter_blocks(stream))
    return name == "control.ss" or name.endswith(".ctl") or (has_parameters and stream.words[-1] == "999")


def _add_fishing(found: Found, data: Stream, model: Model, clock: Clock) -> None:
    fleets = model.fleets.assign(
        fleet=data.labels("fleet", np.arange(1.0, len(model.fleets) + 1)),
        region=data.labels("region", model.fleets["area"].to_numpy()),
    )
    known = {
        ("releases", "region"): data.labels("region", np.arange(1.0, model.areas + 1)),
        ("recaptures", "fleet"): fleets["fleet"].tolist(),
    }
    for (table, kind), labels in known.items():
        for row, label in found.tables[table][kind][lambda each: ~each.isin(labels)][:1].items():  # noqa: B023
            raise InputError(
                f"{found.sources[table].place(row)}: there is no {kind} {label}; the model has {len(labels)}"
            )
    statements.state_fleets(found, data.path, fleets[["fleet", "name", "region", "role"]])
    own = fleets.iloc[model.records["number"].astype(int) - 1].set_axis(model.records.index)
    records = model.records.assign(
        date=clock.labels(model.records["year"].to_numpy(), model.records["season"].to_numpy()),
        fleet=own["fleet"],
        weighed=own["weighed"],
        # Catches in numbers are in thousands.
        catch=model.records["catch"] * np.where(own["weighed"], 1, 1000),
    )
    statements.state_catch(found, data.path, records)


def _add_tag_values(
    found: Found, path: Path, tags: control.TagValues, per_year: float, seasons: float
) -> None:
    """Each loss covers shedding and the deaths that tagging causes. Decay is per season, of `seasons` a year."""
    losses = {"retention": expit(-tags.initial_loss), "shedding_rate": expit(tags.chronic_loss) * per_year}
    statements.state(found, path, losses)
    if tags.fleets is None:
        found.notes.append(f"{path}: states no reporting rates (its switch for tag parameters is 0).")
        return
    fleets = found.tables["fleets"]
    rates = {
        "fleet": fleets["fleet"][fleets["role"].isin(["catch", "bycatch"])].to_numpy(),
        "reporting": expit(tags.fleets["logit"]),
        "prior_mean": expit(tags.fleets["prior"]),
        "prior_logit_sd": tags.fleets["sd"],
        "shared": tags.fleets["shared"],
        "estimated": tags.fleets["estimated"],
        "decay": tags.fleets["decay"] * seasons if tags.fleets["decay"].any() else np.nan,
    }
    statements.add(found, "reporting_rates", path, pd.DataFrame(rates))
    if tags.fleets["decay"].any():
        found.notes.append(f"{path}: reporting changes with time at liberty; its rates are those at release.")


def _add_growth(found: Found, path: Path, growth: Growth, oldest: int, step: float, years: float) -> None:
    if not growth.is_sound(oldest):
        found.notes.append(f"{path}: its growth parameters give no curve, and were not read.")
        return
    statements.state_growth(found, path, *growth.at_age(oldest, step, years), growth.of)
    weight = {"weight_coefficient": growth.weight[0], "weight_exponent": growth.weight[1]}
    statements.state(found, path, weight, growth.of)
