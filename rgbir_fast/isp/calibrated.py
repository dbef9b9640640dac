"""What a camera's profile knows of the stages around restoration."""

from __future__ import annotations

from typing import NamedTuple

from rgbir_fast.arrays import Doubles
from rgbir_fast.camera.model import Camera


class Calibrated(NamedTuple):
    """The defaults of the ISP's stages and of pictures for viewing. None is "not measured"."""

    shading: Doubles | None = None  # (rows, columns, bands) gains for the restored bands
    white_balance: Doubles | None = None  # (3,)
    color_matrix: Doubles | None = None  # (3, 3), from balanced camera RGB to linear sRGB


def calibrated(camera: Camera | None) -> Calibrated:
    if camera is None:
        return Calibrated()
    return Calibrated(camera.shading, camera.white_balance, camera.color_matrix)
