"""Compile a TMB model and fit it from Python. Needs R with TMB."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
ONE_THREAD = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # which spares R idle threads


def compiled(model: str, folder: Path = HERE / "build") -> Path:
    """The library of `<model>.cpp`, without its suffix. It is built again only if the source has changed."""
    source, copy = HERE / f"{model}.cpp", folder / f"{model}.cpp"
    folder.mkdir(exist_ok=True)
    if not copy.exists() or copy.read_bytes() != source.read_bytes():
        shutil.copy(source, copy)
    script = f'TMB::compile("{copy.name}", framework = "TMBad")'
    subprocess.run(["Rscript", "-e", script], cwd=folder, check=True, capture_output=True)
    return folder / model


def fit(library: Path, inputs: list[dict[str, Any]]) -> pd.DataFrame:
    """Objective, CPU seconds and peak GB. An input has data, parameters, random, map, lower and upper."""
    with tempfile.TemporaryDirectory() as folder:
        given, results = Path(folder, "inputs.R"), Path(folder, "results.csv")
        given.write_text("list(" + ",\n".join(map(_r, inputs)) + ")")
        subprocess.run(["Rscript", "fit.R", library, given, results], cwd=HERE, env=ONE_THREAD, check=True)
        return pd.read_csv(results)


def _r(value: Any) -> str:
    if isinstance(value, Mapping):
        return "list(" + ", ".join(f"{name} = {_r(item)}" for name, item in value.items()) + ")"
    if isinstance(value, str):
        return f'"{value}"'
    array = np.asarray(value, dtype=float)
    numbers = "c(" + ", ".join("NA" if np.isnan(x) else repr(x) for x in array.ravel("F").tolist()) + ")"
    return numbers if array.ndim < 2 else f"array({numbers}, c{array.shape})"
