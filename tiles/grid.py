"""Cut a frame into overlapping tiles of one size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Span:
    """A tile along one axis, in the frame's coordinates. It yields its core, and reads a halo."""

    start: int
    core_start: int
    core_stop: int
    sources: NDArray[np.int32]  # the frame's index for each of the tile's, mirrored at the borders

    @property
    def centre(self) -> float:
        return (self.core_start + self.core_stop) / 2


@dataclass(frozen=True, eq=False)
class Tile:
    index: int
    rows: Span
    columns: Span

    @cached_property
    def core(self) -> tuple[int, int, int, int, int, int]:
        """The core's top and left in the tile, its top and left in the frame, its height and width."""
        rows, columns = self.rows, self.columns
        return (
            rows.core_start - rows.start,
            columns.core_start - columns.start,
            rows.core_start,
            columns.core_start,
            rows.core_stop - rows.core_start,
            columns.core_stop - columns.core_start,
        )


def tile_size(halo: int, multiple: int, least: int = 128) -> int:
    """The smallest `multiple` × 2ⁿ that is near `least` or more, and is mostly core."""
    size = multiple
    while size < 0.75 * least or size < 6 * halo:
        size *= 2
    return size


def mirror(positions: NDArray[np.int64], length: int, period: int) -> NDArray[np.int32]:
    """Reflect positions into range(length), each to the nearest index with its own phase."""
    cycle = max(2 * length - 2, 1)
    folded = positions % cycle
    folded = np.minimum(folded, cycle - folded)
    slip = (positions - folded) % period
    # On a tie, step towards the nearer border: that sample lies closer to the one it stands for.
    back = (2 * slip > period) | ((2 * slip == period) & (2 * folded < length))
    nearest = folded + slip - period * back
    nearest += period * (nearest < 0)
    nearest -= period * (nearest >= length)
    return nearest.astype(np.int32)


def spans(length: int, size: int, halo: int, period: int = 1, anchor: int = 0) -> list[Span]:
    """Cover an axis with the fewest spans that each start at `anchor` modulo `period`.

    What room is left over widens the halos.
    """
    least_lead = halo + (-anchor - halo) % period
    widest = (size - least_lead - halo) // period * period
    if widest <= 0 or length < period:
        raise ValueError(f"cannot tile {length} samples by {size} with a halo of {halo}")
    count = -(-length // widest)
    step = -(-length // (count * period)) * period
    lead = least_lead + (size - step - least_lead - halo + period) // (2 * period) * period
    if size - step - lead < halo:
        lead -= period
    return [
        Span(
            first - lead,
            first,
            min(first + step, length),
            mirror(np.arange(size) + first - lead, length, period),
        )
        for first in range(0, length, step)
    ]


def tile_grid(
    shape: tuple[int, int],
    size: tuple[int, int],
    halo: int,
    period: tuple[int, int] = (1, 1),
    anchor: tuple[int, int] = (0, 0),
) -> list[Tile]:
    """Tiles in reading order, whose cores cover the frame once."""
    rows, columns = (spans(shape[n], size[n], halo, period[n], anchor[n]) for n in (0, 1))
    pairs = ((row, column) for row in rows for column in columns)
    return [Tile(index, *pair) for index, pair in enumerate(pairs)]
