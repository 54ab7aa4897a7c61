"""The files that repeat a run, rebuilt from what its results record."""

import json
from collections.abc import Mapping
from functools import reduce
from pathlib import PurePath
from typing import Any

import tomli_w

from simtest.contracts.settings import merged
from simtest.rlang.sources import is_R

EXPERIMENT = "experiment.toml"


def files_to_repeat(recorded: str) -> dict[str, str]:
    """Text by file name: the experiment, and the user's own code that it names.

    A function that was passed from Python has no file, and its place is marked.
    """
    resolved = json.loads(recorded)
    names: dict[str, str] = {}
    for key, file in resolved["files"].items():
        name = PurePath(file["path"]).name
        names[key] = f"{key}_{name}" if name in names.values() else name

    def code(use: str | Mapping[str, str]) -> str:
        if isinstance(use, str):
            return use
        return f"{names[use['file']]}:{use['function']}" if "file" in use else "a function passed from Python"

    table = {key: resolved[key] for key in ("name", "description", "replicates", "seed", "timeout")}
    layers = [[{"preset": code(s["preset"])}, *s["changes"]] for s in resolved["scenarios"]]
    if any(own[0] != layers[0][0] for own in layers):  # last, so that the settings are still shared
        layers = [[*own[1:], own[0]] for own in layers]
    shared = 0
    while all(len(own) > shared and own[shared] == layers[0][shared] for own in layers):
        shared += 1
    table["operating_model"] = reduce(merged, layers[0][:shared], dict[str, Any]())
    table["scenarios"] = [
        {"name": scenario["name"], **reduce(merged, own[shared:], {})}
        for scenario, own in zip(resolved["scenarios"], layers, strict=True)
    ]
    if uncertain := resolved["scenarios"][0].get("uncertain"):
        table["uncertain"] = {doubt["name"]: doubt["entry"] for doubt in uncertain}
    table["estimators"] = [
        _estimator(entry, code(entry["use"]), resolved) for entry in resolved["estimators"]
    ]
    try:
        files = {EXPERIMENT: tomli_w.dumps(table)}
    except TypeError:  # a setting of None, from Python, which TOML cannot write
        files = {"experiment.json": json.dumps(table, indent=2)}
    for file in resolved["files"].values():
        files |= _beside(file)
    return files | {names[key]: file["text"] for key, file in resolved["files"].items()}


def _beside(file: Mapping[str, Any]) -> dict[str, str]:
    """Those of R are kept as bytes, and only the ones that are text can be shown."""
    if not is_R(file["path"]):
        return file.get("beside", {})
    texts = {
        name: kept.encode("latin-1").decode(errors="replace") for name, kept in file.get("beside", {}).items()
    }
    return {name: text for name, text in texts.items() if "\ufffd" not in text and "\0" not in text}


def _estimator(entry: Mapping[str, Any], use: str, resolved: Mapping[str, Any]) -> dict[str, Any]:
    table = {"use": use, "label": entry["label"], **entry["settings"]}
    if entry["keep"]:
        table["keep"] = entry["keep"]
    if entry["only"]:
        scenarios = resolved["scenarios"]
        table["only"] = [
            s["name"] for s in scenarios if {s["name"], s["factors"].get("case")} & {*entry["only"]}
        ]
    return table
