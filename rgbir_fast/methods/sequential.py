"""`sequential`: interpolate each filter, then unmix. Tang's baseline, and what ISPs do today."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rgbir_fast.methods.base import Frame, Setup
from rgbir_fast.solve.groups import tile_multiples
from rgbir_fast.solve.taps import apply_taps, lay_out, spline_taps
from rgbir_fast.solve.transport import gather, scatter
from tiles.buffers import PerThread, aligned_zeros
from tiles.grid import Tile, tile_grid, tile_size


class Sequential:
    def __init__(self, setup: Setup) -> None:
        pattern = setup.camera._mosaic
        self._taps = spline_taps(pattern)
        halo = self._taps.shape[-1] // 2 + 1  # one more row, for the runs that read past an end
        height, width = (tile_size(halo, multiple) for multiple in tile_multiples(pattern))
        self.tiles = tile_grid(setup.shape, (height, width), halo, pattern.period, fade=False)
        self._buffers = PerThread(
            lambda: (aligned_zeros((1, height, width)), aligned_zeros((2, height, 2 * width)))
        )

    def begin(self, frame: Frame) -> Callable[[Tile], None]:
        unmix = np.linalg.inv(frame.exposure.crosstalk)
        taps = lay_out(np.einsum("bf,yxfij->yxbij", unmix, self._taps))

        def restore_tile(tile: Tile) -> None:
            mosaic, bands = self._buffers.get()
            gather(frame.source, tile, mosaic.shape[2], mosaic)
            apply_taps(mosaic, taps, tile.core, bands)
            scatter(bands, tile.core, frame.out)

        return restore_tile
