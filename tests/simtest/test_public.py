"""What the manual promises is what the modules export, and all that users are shown."""

import re
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[2]
ARCHITECTURE = ROOT / "docs" / "architecture.md"
PUBLIC = {
    module: set(re.findall(r"`(\w+)`", names))
    for module, names in re.findall(
        r"^\| `(simtest(?:\.\w+)?)` \| (.*)", ARCHITECTURE.read_text(encoding="utf-8"), re.MULTILINE
    )
}
TOOLKIT = re.findall(
    r"^\|.*\| (`.*) \|.*\|$", (ROOT / "docs" / "toolkit.md").read_text(encoding="utf-8"), re.M
)
PUBLIC["simtest.toolkit"] = set(re.findall(r"`(\w+)`", " ".join(TOOLKIT)))
ENTRY_POINTS = {"simtest.estimators", "simtest.operating_models"}


def test_the_promised_names_are_those_exported():
    assert "simtest" in PUBLIC
    for name, promised in PUBLIC.items():
        module = import_module(name)
        assert {each for each in module.__all__ if hasattr(module, each)} == promised


def test_the_manual_and_the_templates_use_only_public_names():
    allowed = {*PUBLIC, *ENTRY_POINTS, *(f"{module}.{name}" for module in PUBLIC for name in PUBLIC[module])}
    pages = {ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("simtest/cli/templates/*")}
    used = set()
    # These two tell contributors how to write the reference again.
    for page in pages - {ARCHITECTURE, ROOT / "docs" / "reference" / "README.md"}:
        text = page.read_text(encoding="utf-8")
        used |= set(re.findall(r"\bsimtest(?:\.\w+)+", text))
        for module, names in re.findall(
            r"^from ((?:simtest|estimators|operating_models)\S*) import (.*)", text, re.M
        ):
            used |= {f"{module}.{name}" for name in names.split(", ")}
    assert "simtest.fit" in used
    assert used - allowed == set()
