"""Carry samples from a frame into a tile's buffers, and results from there into the output."""

from __future__ import annotations

import numpy as np

from rgbir_fast.arrays import Array, Doubles, Floats, Indices
from rgbir_fast.solve.jit import kernel
from rgbir_fast.solve.lane_memory import load, prefetch, store, store_pairs
from rgbir_fast.solve.lanes import LANES, join


@kernel
def gather(
    frame: Array, rows: Indices, columns: Indices, black: float, gain: float, tile: Floats
) -> None:
    """tile[0, y, x] = (frame[rows[y], columns[x]] − black) × gain, for whole runs of lanes."""
    for x in range(0, len(columns), LANES):
        first = columns[x]
        in_order = True
        for lane in range(LANES):
            in_order &= columns[x + lane] == first + lane
        if in_order:
            for y in range(len(rows)):
                store(tile, (0, y, x), (load(frame, (rows[y], first)) - black) * gain)
        else:
            for y in range(len(rows)):
                for lane in range(x, x + LANES):
                    sample = np.float32(frame[rows[y], columns[lane]])
                    tile[0, y, lane] = (sample - np.float32(black)) * np.float32(gain)


@kernel
def scatter(planes: Floats, core: tuple[int, ...], out: Floats) -> None:
    """Write a tile's `core` from the planes R + iG and B + iIR into (H, W, bands)."""
    top, left, out_top, out_left, height, width = core
    run = LANES // 2
    for y in range(height):
        if out.shape[2] == 4 and width >= run:
            for start in range(0, width, run):
                x = min(start, width - run)
                prefetch(out, (out_top + y + 2, out_left + x, 0))
                prefetch(out, (out_top + y + 2, out_left + x + 4, 0))
                at = 2 * (left + x)
                pairs = join(load(planes, (0, top + y, at)), load(planes, (1, top + y, at)))
                store_pairs(out, (out_top + y, out_left + x, 0), pairs)
        else:
            for x in range(width):
                for band in range(out.shape[2]):
                    value = planes[band >> 1, top + y, 2 * (left + x) + (band & 1)]
                    out[out_top + y, out_left + x, band] = value


@kernel
def sum_rows(frame: Array, totals: Doubles) -> None:
    """Add row y of the frame to row y modulo len(totals) of `totals`."""
    for y in range(frame.shape[0]):
        row, total = frame[y], totals[y % len(totals)]
        for x in range(len(row)):
            total[x] += row[x]
