"""`sequential`: interpolate each filter, then unmix. Tang's baseline, and what ISPs do today."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rgbir_fast.methods.base import Frame, Setup
from rgbir_fast.solve.splines import spline_taps, spline_window
from rgbir_fast.solve.taps import TapFilter
from tiles.grid import Tile

TILE = (64, 384)


class Sequential:
    def __init__(self, setup: Setup) -> None:
        self.filter = TapFilter(spline_window(setup.camera._mosaic), setup.shape, TILE)
        self._taps = spline_taps(self.filter.window)
        self.tiles = self.filter.tiles

    def begin(self, frame: Frame) -> Callable[[Tile], None]:
        bands = self._taps.shape[1]
        unmix = np.linalg.inv(frame.exposure.crosstalk[:bands, :bands])
        taps = self.filter.lay_out(unmix @ self._taps)
        return lambda tile: self.filter.run(frame.source, tile, taps, frame.out)
