"""The permutohedral lattice: Gaussian filtering in any number of dimensions, in linear time.

After Adams, Baek and Davis, "Fast High-Dimensional Filtering Using the Permutohedral Lattice",
2010. Each point lies in a simplex of d + 1 lattice vertices. Its value is *splatted* onto them,
*blurred* along the lattice's d + 1 axes, and *sliced* back. Only vertices that a point touches exist.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rgbir_fast.arrays import Array, Floats, Indices
from rgbir_fast.solve.jit import inlined, kernel

_ABSENT = 0  # vertex 0 holds nothing, and stands for every vertex that does not exist
_MIX = np.uint64(0x9E3779B97F4A7C15)


class Lattice(NamedTuple):
    """Storage for up to len(corners) points and len(keys) − 1 vertices. `build` fills it."""

    corners: Indices  # (points, d + 1): the vertices around each point
    shares: Floats  # (points, d + 1): its barycentric weights
    keys: Indices  # (vertices, d + 1): coordinates, which sum to zero
    neighbours: Indices  # (d + 1, vertices, 2): the next vertex either way along each axis
    table: Indices  # open addressing from a key's hash to its vertex; its length is a power of two
    axes: Array  # (d + 1, d): from a point's position to the lattice's plane
    reals: Array  # scratch
    integers: Indices


def new_lattice(points: int, dimensions: int, vertices: int) -> Lattice:
    size = dimensions + 1
    # An orthonormal basis of the plane where coordinates sum to zero. At this scale, splatting,
    # blurring and slicing together have a variance of one.
    axes = np.triu(np.ones((size, dimensions))) - np.eye(size, dimensions, -1) * np.arange(1, size)
    axes *= size * math.sqrt(2 / 3) / np.linalg.norm(axes, axis=0)
    return Lattice(
        corners=np.empty((points, size), np.int32),
        shares=np.empty((points, size), np.float32),
        keys=np.zeros((vertices + 1, size), np.int32),
        neighbours=np.empty((size, vertices + 1, 2), np.int32),
        table=np.empty(2 << vertices.bit_length(), np.int32),
        axes=axes,
        reals=np.empty((2, size + 1)),
        integers=np.empty((3, size), np.int32),
    )


@kernel
def build(lattice: Lattice, positions: Floats) -> int:
    """Place (points, d) positions, given in sigmas. Gives the rows that values on it need, or 0 if
    the lattice has too little room for vertices."""
    size = lattice.corners.shape[1]
    key, order = lattice.integers[0], lattice.integers[2]
    for slot in range(len(lattice.table)):
        lattice.table[slot] = _ABSENT
    count = 1
    for point in range(len(positions)):
        if count + size > len(lattice.keys):
            return 0
        _find_simplex(lattice, positions, point)
        for corner in range(size):
            slot = _slot_of(lattice, key)
            if lattice.table[slot] == _ABSENT:
                lattice.table[slot] = count
                for axis in range(size):
                    lattice.keys[count, axis] = key[axis]
                count += 1
            lattice.corners[point, corner] = lattice.table[slot]
            _step(key, order[size - 1 - corner])
    _link(lattice, count)
    return count


@inlined
def _find_simplex(lattice: Lattice, positions: Floats, point: int) -> None:
    """Leave its first vertex and the order of its axes in `integers`, and store the point's shares."""
    size = lattice.corners.shape[1]
    key, rank, order = lattice.integers[0], lattice.integers[1], lattice.integers[2]
    offset, weights = lattice.reals[0], lattice.reals[1]
    excess = 0
    for axis in range(size):
        coordinate = 0.0
        for dimension in range(size - 1):
            coordinate += lattice.axes[axis, dimension] * positions[point, dimension]
        nearest = math.floor(coordinate / size + 0.5)
        key[axis], offset[axis] = nearest * size, coordinate / size - nearest
        excess += nearest
    for axis in range(size):
        place = excess
        for other in range(size):
            place += (offset[other] > offset[axis]) | (
                (offset[other] == offset[axis]) & (other < axis)
            )
        rank[axis] = place
    for axis in range(size):
        # Rounding each coordinate may leave the plane. Those rounded furthest go the other way.
        back = (rank[axis] >= size) - (rank[axis] < 0)
        key[axis] -= size * back
        order[rank[axis] - size * back] = axis
        weights[rank[axis] - size * back] = offset[axis] + back
    lattice.shares[point, 0] = 1 - weights[0] + weights[size - 1]
    for corner in range(1, size):
        lattice.shares[point, corner] = weights[size - 1 - corner] - weights[size - corner]


@inlined
def _step(key: Indices, axis: int) -> None:
    for other in range(len(key)):
        key[other] += 1
    key[axis] -= len(key)


@inlined
def _slot_of(lattice: Lattice, key: Indices) -> int:
    """Where in the table the key is, or would go."""
    mixed = np.uint64(0)
    for axis in range(len(key) - 1):
        mixed = (mixed + np.uint64(key[axis])) * _MIX
    last = len(lattice.table) - 1
    slot = int(np.int64(mixed >> np.uint64(32))) & last
    while lattice.table[slot] != _ABSENT:
        same = True
        for axis in range(len(key) - 1):
            same &= lattice.keys[lattice.table[slot], axis] == key[axis]
        if same:
            break
        slot = (slot + 1) & last
    return slot


@inlined
def _link(lattice: Lattice, count: int) -> None:
    key = lattice.integers[0]
    for axis in range(len(key)):
        links = lattice.neighbours[axis]
        for vertex in range(count):
            links[vertex, 0] = _ABSENT
        for vertex in range(1, count):
            for other in range(len(key)):
                key[other] = lattice.keys[vertex, other]
            _step(key, axis)
            following = lattice.table[_slot_of(lattice, key)]
            links[vertex, 1] = following
            links[following, 0] = vertex


@kernel
def apply(
    lattice: Lattice,
    count: int,
    values: Floats,
    channels: tuple[int, ...],
    grids: Floats,
    out: Floats,
) -> None:
    """`out` is the Gaussian-weighted sum of (points, channels) `values` around each point, up to
    a scale. `count` is what `build` gave, and `grids` is scratch of (2, count or more, channels).

    `channels` is a tuple of that length, so that loops over it are unrolled.
    """
    corners, shares, width = lattice.corners, lattice.shares, len(channels)
    size = corners.shape[1]
    for vertex in range(count):
        for channel in range(width):
            grids[0, vertex, channel] = grids[1, vertex, channel] = 0

    for point in range(len(values)):
        for corner in range(size):
            vertex, share = corners[point, corner], shares[point, corner]
            for channel in range(width):
                grids[0, vertex, channel] += share * values[point, channel]
    for axis in range(size):
        before, after = grids[axis & 1], grids[1 - (axis & 1)]
        for vertex in range(1, count):
            back, on = lattice.neighbours[axis, vertex, 0], lattice.neighbours[axis, vertex, 1]
            for channel in range(width):
                sides = before[back, channel] + before[on, channel]
                after[vertex, channel] = (
                    np.float32(0.5) * before[vertex, channel] + np.float32(0.25) * sides
                )
    blurred = grids[size & 1]
    for point in range(len(values)):
        for channel in range(width):
            total = np.float32(0)
            for corner in range(size):
                total += shares[point, corner] * blurred[corners[point, corner], channel]
            out[point, channel] = total
