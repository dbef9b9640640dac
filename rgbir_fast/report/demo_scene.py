"""The demo's test scene, drawn from nothing."""

from __future__ import annotations

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rgbir_fast.arrays import Doubles
from rgbir_fast.isp import srgb

WIDTH, HEIGHT = 384, 288
_OVERSAMPLING = 3

# sRGB-encoded R, G, B and IR. As with real dyes, how a patch looks says little about its IR.
_PATCHES = [
    (176, 58, 56, 205),
    (214, 134, 52, 190),
    (226, 202, 66, 210),
    (70, 140, 72, 235),
    (58, 140, 164, 120),
    (56, 72, 156, 170),
    (172, 86, 150, 200),
    (196, 150, 128, 185),
    (228, 228, 228, 222),
    (160, 160, 160, 155),
    (98, 98, 98, 96),
    (48, 48, 52, 190),
]
_PAPER = (208, 204, 196, 200)
_INK = (52, 52, 56, 70)


class _Canvas:
    """Draws in all four bands at once, in the scene's own pixels."""

    def __init__(self) -> None:
        size = (WIDTH * _OVERSAMPLING, HEIGHT * _OVERSAMPLING)
        self.image = Image.new("CMYK", size, (124, 128, 134, 132))  # four plain channels
        self._draw = ImageDraw.Draw(self.image)

    def box(
        self, left: float, top: float, width: float, height: float, fill: tuple[int, ...]
    ) -> None:
        corners = _OVERSAMPLING * np.array([left, top, left + width, top + height]) - [0, 0, 1, 1]
        self._draw.rectangle(corners.tolist(), fill)

    def star(self, x: float, y: float, radius: float, spokes: int) -> None:
        bounds = (
            _OVERSAMPLING * (np.array([x, y, x, y]) + radius * np.array([-1, -1, 1, 1]))
        ).tolist()
        self._draw.ellipse(bounds, _PAPER)
        for angle in np.arange(spokes) * 360 / spokes:
            self._draw.pieslice(bounds, angle, angle + 180 / spokes, _INK)

    def text(self, left: float, top: float, words: str, size: int, fill: tuple[int, ...]) -> None:
        font = ImageFont.load_default(size * _OVERSAMPLING)
        place = (left * _OVERSAMPLING, top * _OVERSAMPLING)
        self._draw.text(place, words, fill, font, stroke_width=1)


def draw_scene() -> Doubles:
    """Linear (HEIGHT, WIDTH, 4): colour patches, fine detail, marks seen only in IR, a highlight."""
    canvas = _Canvas()
    for number, patch in enumerate(_PATCHES):
        row, column = divmod(number, 4)
        canvas.box(12 + 50 * column, 12 + 46 * row, 44, 40, patch)
    canvas.star(296, 80, 70, 24)

    canvas.box(12, 158, 194, 118, _PAPER)
    top = 161
    for size in (20, 14, 11):
        canvas.text(18, top, "Colour and infrared", size, _INK)
        top += size + 5
    canvas.text(18, 224, "ONLY IN IR", 22, (*_PAPER[:3], 90))
    canvas.text(18, 250, "only in colour", 18, (60, 84, 170, _PAPER[3]))

    canvas.box(218, 158, 154, 118, (70, 96, 132, 104))
    scene = srgb.decode(np.asarray(canvas.image) / 255)
    scene = scene.reshape(HEIGHT, _OVERSAMPLING, WIDTH, _OVERSAMPLING, 4).mean((1, 3))
    return _with_shiny_ball(scene, 295, 217, 50)


def _with_shiny_ball(scene: Doubles, x: float, y: float, radius: float) -> Doubles:
    down, across = (np.indices(scene.shape[:2]) - np.array([y, x])[:, None, None]) / radius
    distance = np.hypot(down, across)
    towards = np.sqrt(np.maximum(1 - distance**2, 0))
    lit = np.maximum(0.82 * towards - 0.45 * down - 0.35 * across, 0)[..., None]
    ball = np.array([0.62, 0.30, 0.08, 0.55]) * (0.1 + 0.9 * lit) + 2.2 * lit**40
    cover = np.clip((1 - distance) * radius + 0.5, 0, 1)[..., None]
    return np.asarray(scene + cover * (ball - scene))
