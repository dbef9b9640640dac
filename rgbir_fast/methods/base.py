"""What a method is given, and what it provides."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from rgbir_fast.arrays import Array, Floats, Shape
from rgbir_fast.camera.model import Camera
from rgbir_fast.solve.exposure import Exposure
from rgbir_fast.solve.transport import gather
from tiles.grid import Tile


@dataclass(frozen=True)
class Setup:
    """What stays the same from frame to frame."""

    camera: Camera
    shape: Shape
    cache_bytes: int


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame's samples, and where its result goes."""

    samples: Array
    out: Floats
    exposure: Exposure
    black: float
    gain: float  # from counts above black to a scale of 0 to 1

    def read(self, tile: Tile, buffer: Floats, width: int) -> None:
        """Put the tile's mosaic, on a scale of 0 to 1, in `buffer[0, :, :width]`."""
        rows, columns = tile.rows, tile.columns
        spans = rows.sources, rows.weights, columns.sources, columns.weights
        gather(self.samples, *spans, self.black, self.gain, width, buffer)


class Method(Protocol):
    tiles: list[Tile]

    def begin(self, frame: Frame) -> Callable[[Tile], None]:
        """A function that restores any one tile of the frame, on any thread, in any order."""
