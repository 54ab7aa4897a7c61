"""The software that is installed here. A checkout changes without a new version, so its code is digested."""

import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from pathlib import Path
from typing import NamedTuple

SIMTEST, CODE = "tuna-simtest", "simtest code"
LIBRARIES = ("numpy", "scipy", "pandas", "jax", "jaxlib", "xarray", "distributed")
BUILT_IN = "simtest.builtin.estimators."
_PACKAGE = Path(__file__).parents[2]
_BUILT_INS = _PACKAGE / "builtin" if (_PACKAGE / "builtin" / "estimators").is_dir() else _PACKAGE.parent
# These only move fits about or show them, or else are digested apart.
_NO_BEARING = {"builtin", "cli", "conformance", "copying", "experiments", "planning"}
_NO_BEARING |= {"plots", "report", "results", "review", "runner"}
_SOURCES = (".py", ".toml", ".R", ".cpp")

Versions = dict[str, str]


class Installed(NamedTuple):
    versions: Versions
    estimators: dict[str, str]  # a digest of each built-in, by "subject.method"

    @property
    def simtest(self) -> str:
        """The version, with digests of all the code that bears on any fit."""
        return f"{_simtest(self.versions)} (estimators {digest(repr(self.estimators))[:8]})"

    def built_in(self, module: str) -> dict[str, str]:
        """The digest of the built-in estimator to which a module belongs, if any."""
        method = ".".join(module.removeprefix(BUILT_IN).split(".")[:2])
        return {f"the built-in {method}": self.estimators[method]} if method in self.estimators else {}


def installed() -> Installed:
    parts = [part for part in sorted(_PACKAGE.iterdir()) if part.name not in _NO_BEARING]
    code = source_digest([*parts, _BUILT_INS / "operating_models"])[:8]
    versions = {"python": sys.version.split()[0], SIMTEST: version(SIMTEST), CODE: code}
    methods = sorted((_BUILT_INS / "estimators").glob("[!_]*/[!_.]*"))
    return Installed(
        versions | {name: version(name) for name in LIBRARIES},
        {
            f"{method.parent.name}.{method.stem}": source_digest([method])
            for method in methods
            if any(_sources(method))
        },
    )


def digest(content: str | bytes) -> str:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:16]


def source_digest(paths: Iterable[Path]) -> str:
    """Of the code in these files and folders, the same in a wheel and in a checkout on any system."""
    parts = sorted(
        (file.relative_to(path.parent).as_posix(), digest(file.read_bytes().replace(b"\r\n", b"\n")))
        for path in paths
        for file in _sources(path)
    )
    return digest(repr(parts))


def _sources(path: Path) -> Iterator[Path]:
    inside = (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
    return (file for file in (path, *inside) if file.suffix in _SOURCES and not file.name.startswith("."))


def _simtest(versions: Mapping[str, str]) -> str:
    return "+".join(versions[name] for name in (SIMTEST, CODE) if name in versions)


def differences(earlier: Mapping[str, str], now: Mapping[str, str]) -> list[tuple[str, str, str]]:
    """Each thing that could change a fit, with its two versions."""

    def bearing(versions: Mapping[str, str]) -> Versions:
        own = {"simtest": _simtest(versions)}
        own["Python"] = ".".join(versions.get("python", "?").split(".")[:2])
        return own | {name: versions[name] for name in LIBRARIES[:-1] if name in versions}

    old, new = bearing(earlier), bearing(now)
    return [(name, old[name], new[name]) for name in old if old[name] != new.get(name, old[name])]


def is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to an installed library or to simtest, and so is known by a version."""
    return os.path.normcase(file).startswith(_roots()) or not {"site-packages", "dist-packages"}.isdisjoint(
        Path(file).parts
    )


@cache
def _roots() -> tuple[str, ...]:
    folders = [sysconfig.get_path(kind) for kind in ("purelib", "platlib", "stdlib", "platstdlib")]
    own = [
        _PACKAGE,
        _BUILT_INS / "estimators",
        _BUILT_INS / "operating_models",
        Path(sys.base_prefix, "DLLs"),
    ]
    return tuple(os.path.normcase(str(folder)) + os.sep for folder in (*folders, *own))


def library_versions(modules: Iterable[str]) -> Versions:
    """The versions of the libraries that hold these modules, but for those that every run records."""
    found = {}
    for top in sorted(
        {name.partition(".")[0] for name in modules} - {"simtest", *LIBRARIES, *sys.stdlib_module_names}
    ):
        try:
            found[top] = version(top)
        except (PackageNotFoundError, ValueError):
            found |= {name: version(name) for name in _distributions().get(top, ())}
    return found


_distributions = cache(packages_distributions)  # slow, and seldom needed
