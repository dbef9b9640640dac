"""Restoration as one stage of a chain, by any method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rgbir_fast.arrays import Array, Shape
from rgbir_fast.camera.model import Camera
from rgbir_fast.errors import RgbirError
from rgbir_fast.methods.base import Method
from rgbir_fast.methods.fir import Fir
from rgbir_fast.methods.table import method_name
from rgbir_fast.restorer import Restorer
from tiles.grid import Tile
from tiles.pool import Pool

Work = Callable[[Tile], None]


def make_restorer(
    camera: Camera, shape: Shape, *, method: str, window: int | str | None = None, **options: Any
) -> Restorer:
    """A Restorer, with a choice of window if its method is `fir`."""
    if window is None:
        return Restorer(camera, shape, method=method, **options)
    if method_name(method) != "fir":
        raise RgbirError(f"{method} has no window; use --method fir, or leave the window out")

    class Windowed(Restorer):
        def _method_for(self, camera: Camera) -> Method:
            return self._methods.get(
                camera._kernel_grid().tobytes(),
                lambda _: Fir(replace(self._setup, camera=camera), window),
            )

    return Windowed(camera, shape, method=method, **options)


@dataclass
class Restoration:
    """`begin` is like `Restorer._begin`. `watch`, if set, wraps the work on each frame's tiles."""

    begin: Callable[[Array], tuple[Array, Work, list[Tile]]]
    pool: Pool
    watch: Callable[[Work, list[Tile]], Work] | None = None

    @classmethod
    def by(cls, restorer: Restorer) -> Restoration:
        out = np.empty((*restorer._shape, restorer._camera.bands), np.float32)
        return cls(lambda mosaic: restorer._begin(mosaic, out), restorer._pool)

    def __call__(self, mosaic: Array) -> Array:
        out, work, tiles = self.begin(mosaic)
        self.pool.run(work if self.watch is None else self.watch(work, tiles), tiles)
        return out
