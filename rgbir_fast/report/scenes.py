"""Registered colour and IR pictures as linear scenes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rgbir_fast.arrays import Doubles
from rgbir_fast.errors import RgbirError
from rgbir_fast.files.pictures import read_picture
from rgbir_fast.isp import srgb


def read_scene(
    rgb: Path, infrared: Path | None, linear: bool = False, exposures: Sequence[float] = (1,) * 4
) -> Doubles:
    """(H, W, bands). Integer pictures are taken as sRGB-encoded unless `linear`."""
    pictures = [read_picture(rgb, 3), *([read_picture(infrared, 1)] if infrared else [])]
    sizes = [f"{values.shape[1]}x{values.shape[0]}" for values, _ in pictures]
    if sizes[0] != sizes[-1]:
        raise RgbirError(f"{rgb} is {sizes[0]} and {infrared} is {sizes[-1]}; give two of one size")
    scene = np.dstack(
        [
            srgb.decode(values) if integers and not linear else values
            for values, integers in pictures
        ]
    )
    return np.asarray(scene * exposures[: scene.shape[2]])
