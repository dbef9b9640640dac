"""Lay pictures out side by side, each under its label."""

from __future__ import annotations

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rgbir_fast.arrays import Array
from rgbir_fast.isp import srgb

_GAP = 6
_LABEL_HEIGHT = 26


def contact_sheet(rows: list[list[tuple[str, Array]]], zoom: int = 1) -> Array:
    """An 8-bit sRGB sheet from rows of (label, linear grey or colour picture), all of one size."""
    height, width = (side * zoom for side in rows[0][0][1].shape[:2])
    across, down = width + _GAP, height + _LABEL_HEIGHT
    sheet = Image.new("RGB", (across * len(rows[0]) + _GAP, down * len(rows) + _GAP), (24, 24, 24))
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    for row, cells in enumerate(rows):
        for column, (label, picture) in enumerate(cells):
            left, top = _GAP + column * across, row * down
            draw.text((left, top + 5), label, (235, 235, 235), font)
            pixels = np.rint(255 * srgb.encode(picture)).astype(np.uint8)
            sheet.paste(
                Image.fromarray(pixels.repeat(zoom, 0).repeat(zoom, 1)), (left, top + _LABEL_HEIGHT)
            )
    return np.asarray(sheet)
