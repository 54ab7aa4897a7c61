"""One offline HTML page from a template that extends `base.html`."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from simtest.contracts.numbers import counted, number, percent
from simtest.files.safe import replacing
from simtest.plots.style import rendered

TEMPLATES = Path(__file__).parent / "templates"


def write_page(template: Path, path: Path, **context: Any) -> None:
    """Fill in a template. All text is escaped, and a page can reach no network."""
    environment = Environment(
        loader=FileSystemLoader([template.parent, TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"picture": picture, "number": number, "percent": percent, "counted": counted}
    with replacing(path) as scratch:
        scratch.write_text(
            environment.get_template(template.name).render(context), "utf-8", "backslashreplace"
        )


def picture(figure: Figure) -> str:
    """A figure as the source of an image. An image runs no script, whatever its labels say."""
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()
