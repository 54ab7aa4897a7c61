"""The name under which the folders `estimators` and `operating_models` are imported.

Users give those names to their own files, which would hide ours. A wheel carries both folders in here, and a
checkout has them at its top.
"""

from pathlib import Path

_HERE = Path(__file__).parent

if not (_HERE / "estimators").is_dir():
    __path__.append(str(_HERE.parent.parent))
