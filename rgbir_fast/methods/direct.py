"""`direct`: one Woodbury solve a tile."""

from __future__ import annotations

from collections.abc import Callable

from rgbir_fast.methods.base import Frame, Setup
from rgbir_fast.solve.prior import JointPrior, Prior
from rgbir_fast.solve.solver import Optics, Solver, halo_for
from rgbir_fast.solve.transport import scatter
from tiles.grid import Tile
from tiles.plans import transform


class Direct:
    prior: Prior = JointPrior()

    def __init__(self, setup: Setup) -> None:
        for_lens = setup.cache_bytes // 4
        self._optics = Optics(setup.camera, setup.shape, halo_for(setup.camera), for_lens)
        self._solver = Solver(self._optics, self.prior, setup.cache_bytes - for_lens)
        self.tiles = self._optics.tiles

    def begin(self, frame: Frame) -> Callable[[Tile], None]:
        factorisation = self._solver.factorisation(frame.exposure)
        height, width = self._optics.size

        def restore_tile(tile: Tile) -> None:
            mosaic = transform((1, height, width // 2))
            bands = transform((2, height, width), inverse=True)
            frame.read(tile, mosaic.floats, width)
            mosaic.execute()
            factorisation.solve(tile, mosaic.floats, bands.floats)
            bands.execute(tile.core.top, tile.core.height)
            scatter(bands.floats, tile.core, frame.out)

        return restore_tile
