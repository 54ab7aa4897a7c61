"""Write and open results as netCDF, a block at a time."""

import json
import os
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from simtest.contracts.errors import InputError
from simtest.files.netcdf_paths import readable, writable
from simtest.files.safe import replacing
from simtest.results.layout import BLOCK, DIMS, FLOATS, STATUS_WORDS, TEXTS, block_width, check_format

IN_MEMORY = 20_000_000  # cells, of 77 bytes each; more than these stay on disk
UNFINISHED = (
    "unfinished.json"  # is in a run's folder until all the fits that were asked for are in its results
)
_LETTERS = np.array(STATUS_WORDS, "S").view("S1").reshape(len(STATUS_WORDS), -1)


class Block(NamedTuple):
    """Variables by replicate and target. `status` is a position in STATUS_WORDS, and TEXTS are numbers."""

    scenario: int
    first: int
    cells: Mapping[str, NDArray[Any]]


@contextmanager
def _writing(path: Path) -> Iterator[Path]:
    with replacing(path) as scratch:
        try:
            with writable(scratch) as name:
                yield name
        except (RuntimeError, OSError) as error:
            # HDF5 does not pass on the system's reason.
            free = shutil.disk_usage(path.parent).free / 1e6
            cause = getattr(error, "strerror", None) or error
            raise OSError(f"{cause}; the disk may be full, and has {free:,.0f} MB free") from None
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())


def write_summary(path: Path, summary: xr.Dataset) -> None:
    with _writing(path) as scratch:
        summary.to_netcdf(scratch, engine="netcdf4")


class Texts:
    """The values of a variable of text, numbered as they come, and an example of each kind of remark."""

    def __init__(self) -> None:
        self.numbers = {"": 0}
        self.examples: dict[tuple[str, str], tuple[str, str, int]] = {}

    def coded(self, texts: Sequence[str], positions: NDArray[np.integer]) -> NDArray[np.int32]:
        """The number of the text at each position."""
        used, first = np.unique(positions, return_index=True)
        codes = np.zeros(len(texts), np.int32)
        for position in used[np.argsort(first)]:
            codes[position] = self.numbers.setdefault(texts[position], len(self.numbers))
        return codes[positions]


def write_results(path: Path, frame: xr.Dataset, blocks: Iterable[Block], texts: Mapping[str, Texts]) -> None:
    """`frame` has the coordinates and attributes. `texts` are read last, so the blocks may add to them."""
    _, replicates, targets = (frame.sizes[dim] for dim in DIMS)
    height = max(1, min(replicates, BLOCK // targets))
    chunk = 1, height, block_width(replicates, targets)
    with _writing(path) as scratch:
        frame.to_netcdf(scratch, engine="netcdf4")
        with netCDF4.Dataset(scratch, "a") as file:
            variables = _variables(file, chunk)
            for block in _regrouped(blocks, height):
                for name, values in block.cells.items():
                    values = _LETTERS[values] if name == "status" else values
                    variables[name][block.scenario, block.first : block.first + len(values)] = values
            for name, own in texts.items():
                variables[name].messages = json.dumps(list(own.numbers))
                if own.examples:
                    rows = sorted(key + example for key, example in own.examples.items())
                    variables[name].examples = json.dumps(rows)


def _variables(file: Any, chunk: tuple[int, ...]) -> dict[str, Any]:
    packed = {"compression": "zlib", "complevel": 1}
    file.createDimension("letter", _LETTERS.shape[1])
    variables = {
        name: file.createVariable(name, "f8", DIMS, chunksizes=chunk, fill_value=np.nan) for name in FLOATS
    }
    variables["at_bound"] = file.createVariable("at_bound", "i1", DIMS, chunksizes=chunk, **packed)
    variables["at_bound"].setncattr("dtype", "bool")
    variables["status"] = file.createVariable(
        "status", "S1", (*DIMS, "letter"), chunksizes=(*chunk, _LETTERS.shape[1]), **packed
    )
    variables["status"].setncattr("_Encoding", "utf-8")
    variables["warned"] = file.createVariable("warned", "i1", DIMS, chunksizes=chunk, fill_value=-1, **packed)
    for name in TEXTS:
        variables[name] = file.createVariable(f"{name}_id", "i4", DIMS, chunksizes=chunk, **packed)
    for variable in variables.values():
        variable.set_auto_chartostring(False)
        variable.set_var_chunk_cache(size=2**20)  # whole chunks are written once
    return variables


def _regrouped(blocks: Iterable[Block], height: int) -> Iterator[Block]:
    """The same rows, in blocks that fill the file's chunks, so that its bytes never depend on the batches."""
    held: list[Block] = []

    def joined() -> Block:
        cells = {name: np.concatenate([part.cells[name] for part in held]) for name in held[0].cells}
        return held[0]._replace(cells=cells)

    for block in blocks:
        start, stop = block.first, block.first + len(block.cells["status"])
        while start < stop:
            if held and start % height == 0:
                yield joined()
                held = []
            end = min(stop, (start // height + 1) * height)
            rows = slice(start - block.first, end - block.first)
            held.append(Block(block.scenario, start, {name: v[rows] for name, v in block.cells.items()}))
            start = end
    yield joined()


def open_results(source: str | os.PathLike[str]) -> xr.Dataset:
    """The results in a run's folder, or in its results.nc. Very large ones stay on disk until used."""
    path = Path(source) / "results.nc" if Path(source).is_dir() else Path(source)
    if not path.is_file():
        unfinished = (path.parent / "run.json").is_file() and path.name == "results.nc"
        raise InputError(
            f"{path}: "
            + (
                "the run has not finished; run it again, or have `simtest report` gather what is done"
                if unfinished
                else "no such file"
            )
        )
    name = readable(path)
    try:
        with _small_chunk_cache():
            stored = xr.open_dataset(name, engine="netcdf4", cache=False, concat_characters=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{path}: this is not a netCDF file, or it is damaged") from None
    try:
        check_format(stored.attrs.get("format_version"), path)
        if "estimate" not in stored:
            raise InputError(f"{path}: holds no estimates; open results.nc")
        if (path.parent / UNFINISHED).exists() and "partial" not in stored.attrs:
            warnings.warn(f"{path} is from before a run that has not finished", stacklevel=2)
        if "message_id" in stored and stored["estimate"].size > IN_MEMORY:
            return _on_disk(stored)
    except BaseException:
        stored.close()
        raise
    with stored:
        try:
            return _in_memory(stored) if "message_id" in stored else xr.load_dataset(name)
        except (OSError, RuntimeError):
            raise InputError(
                f"{path}: this file is damaged; run the experiment again to rebuild it"
            ) from None


@contextmanager
def _small_chunk_cache() -> Iterator[None]:
    """Each chunk is read once, so the usual cache of many megabytes a variable would only take memory."""
    before = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(2**20)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*before)


def _words(letters: NDArray[Any]) -> NDArray[Any]:
    """Text from characters. The cells share a few strings, and so take 8 bytes each."""
    stored = np.ascontiguousarray(letters).view(f"S{letters.shape[-1]}")[..., 0]
    words = np.full(stored.shape, "", object)
    for word in STATUS_WORDS[:-1]:
        words[stored == word.encode()] = word
    return words


def _texts(stored: xr.Dataset) -> dict[str, NDArray[Any]]:
    found = {name: stored[f"{name}_id"].attrs for name in TEXTS if f"{name}_id" in stored.data_vars}
    return {name: np.array(json.loads(attrs["messages"]), object) for name, attrs in found.items()}


def _numbers(stored: xr.Dataset) -> list[str]:
    return [name for name in (*FLOATS, "at_bound", "warned") if name in stored.data_vars]


def _in_memory(stored: xr.Dataset) -> xr.Dataset:
    shape, texts = stored["estimate"].shape, _texts(stored)
    kinds = {name: stored[name].dtype for name in _numbers(stored)}
    kinds |= dict.fromkeys(("status", *texts), np.dtype(object))
    arrays: dict[str, NDArray[Any]] = {name: np.empty(shape, kind) for name, kind in kinds.items()}
    decode: dict[str, Any] = {"status": _words} | {name: own.take for name, own in texts.items()}
    height = max(1, BLOCK // shape[2])
    depth = max(1, height // shape[1])
    for name, array in arrays.items():
        source = stored.variables[f"{name}_id" if name in texts else name]
        for scenario in range(0, shape[0], depth):
            for replicate in range(0, shape[1], height):
                part = slice(scenario, scenario + depth), slice(replicate, replicate + height)
                array[part] = decode.get(name, np.asarray)(source[part].to_numpy())
    return _with_cells(stored, arrays)


def _on_disk(stored: xr.Dataset) -> xr.Dataset:
    width = block_width(stored.sizes["replicate"], stored.sizes["target"])
    lazy = stored.chunk(scenario=1, replicate=-1, target=width, letter=-1)
    arrays = {name: lazy[name].data for name in _numbers(stored)}
    text = np.empty((0, 0, 0), object)
    arrays["status"] = lazy["status"].data.map_blocks(_words, drop_axis=3, meta=text)
    for name, own in _texts(stored).items():
        arrays[name] = lazy[f"{name}_id"].data.map_blocks(own.take, meta=text)
    results = _with_cells(stored, arrays)
    results.set_close(stored.close)
    return results


def _with_cells(stored: xr.Dataset, arrays: Mapping[str, Any]) -> xr.Dataset:
    coords = {name: (coord.dims, coord.to_numpy()) for name, coord in stored.coords.items()}
    attrs = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in stored.attrs.items()
    }
    results = xr.Dataset({name: (DIMS, array) for name, array in arrays.items()}, coords, attrs)
    if "draw" in stored.data_vars:
        results["draw"] = stored["draw"].dims, stored["draw"].to_numpy()
    for name in arrays.keys() & TEXTS:
        if examples := stored[f"{name}_id"].attrs.get("examples"):
            results[name].attrs["examples"] = examples
    return results
