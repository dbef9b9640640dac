"""Self-contained HTML pages. Whatever a template is given is escaped, so users' text stays text."""

from __future__ import annotations

import base64
import io
from typing import Any

import imagecodecs
import jinja2
import numpy as np
from matplotlib.figure import Figure

from rgbir_fast.arrays import Array

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("rgbir_fast.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_page(template: str, **values: Any) -> bytes:
    """Fill a file of `templates/`. A file's name need not be valid Unicode, so bad bytes become "?"."""
    return _TEMPLATES.get_template(template).render(values).encode(errors="replace")


def figure_url(figure: Figure) -> str:
    """For the `src` of an image."""
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    return _data_url("image/svg+xml", drawing.getvalue())


def picture_url(pixels: Array) -> str:
    """The same for 8-bit grey or colour pixels, without loss."""
    return _data_url("image/png", bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels))))


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
