"""Fill a template. Whatever a file or a person wrote is escaped, and so stays text."""

import base64
from typing import Any

import jinja2
from matplotlib.figure import Figure

from chestspot.style import palette, wording
from chestspot.style.figures import png_bytes
from chestspot.version import __version__


def render(template: str, **content: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("chestspot.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"duration": wording.duration, "number": wording.number, "uri": _uri}
    environment.globals |= {"version": __version__, "palette": palette}
    return environment.get_template(template).render(content).encode(errors="replace")


def _uri(image: Figure | bytes) -> str:
    png = image if isinstance(image, bytes) else png_bytes(image)
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
