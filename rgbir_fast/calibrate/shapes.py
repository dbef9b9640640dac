"""Find shapes whose sharp outline can be predicted: the chart's dots, or slanted edges.

Each shape is found on its own, so a chart may be tilted, bent by the lens, or partly out of view.
Places are (row, column), with whole numbers at the centres of pixels.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgbir_fast.arrays import Array, Doubles
from rgbir_fast.camera.pattern import Pattern

FEWEST_DOTS = 9
LEAST_CONTRAST = 0.25  # of the brighter side
EDGE_LENGTH, EDGE_WIDTH = 18, 13  # each way from the centre
LEAST_SLANT = np.radians(2)  # an edge along the pixels shows only one phase of them
MOST_SHAPES = 1200


class Outline(NamedTuple):
    distance: Doubles  # from the outline, in pixels, positive on the bright side
    moves: Doubles  # (n, ...): ways in which `distance` may be off. The first two are rigid
    clear: Array  # where nothing else on the chart shows


@dataclass(frozen=True)
class Dot:
    centre: Doubles
    to_circle: Doubles  # (2, 2), which takes the rim to the unit circle
    room: float  # the lesser radius
    extent: float
    directions = np.eye(2) / 2  # the scatter of its normals

    def outline(self, down: Doubles, across: Doubles) -> Outline:
        unit = np.tensordot(self.to_circle, [down, across + 1e-9], 1)
        radius = np.hypot(*unit)
        slope = np.hypot(*np.tensordot(self.to_circle, unit / radius, 1))
        sin, cos = unit / radius
        moves = np.array([sin, cos, np.ones_like(sin), sin * cos, cos**2 - sin**2])
        return Outline((radius - 1) / slope, moves, radius < 2)


@dataclass(frozen=True)
class Edge:
    centre: Doubles
    normal: Doubles
    room = float(EDGE_WIDTH)
    extent = float(np.hypot(EDGE_LENGTH, EDGE_WIDTH))

    @property
    def directions(self) -> Doubles:
        return np.outer(self.normal, self.normal)

    def outline(self, down: Doubles, across: Doubles) -> Outline:
        distance = self.normal[0] * down + self.normal[1] * across
        along = (self.normal[1] * down - self.normal[0] * across) / EDGE_LENGTH
        moves = np.array([np.ones_like(along), along, along**2])
        return Outline(distance, moves, (np.abs(along) <= 1) & (np.abs(distance) <= EDGE_WIDTH))


def brightness(light: Doubles, pattern: Pattern) -> Doubles:
    """The frame averaged over one period of its mosaic, about each pixel."""
    from scipy.ndimage import correlate1d

    for axis, period in enumerate(pattern.period):
        box = np.ones(period) if period % 2 else np.convolve(np.ones(period), [0.5, 0.5])
        light = correlate1d(light, box / period, axis, mode="mirror")
    return light


def find_dots(image: Doubles) -> list[Dot]:
    """Dark ellipses that lie as far apart as the chart's do. None, if there are only a few."""
    from scipy import ndimage
    from scipy.spatial import KDTree

    smooth = ndimage.gaussian_filter(image, 0.8)
    side = max(min(image.shape) // 5, 48)
    high, low = ndimage.maximum_filter(smooth, side), ndimage.minimum_filter(smooth, side)
    labels, count = ndimage.label((2 * smooth < high + low) & (high - low > LEAST_CONTRAST * high))
    y, x = np.nonzero(labels)
    label = labels[y, x]
    area = np.bincount(label, minlength=count + 1)
    my, mx, yy, xy, xx = (
        np.bincount(label, term, count + 1) / np.maximum(area, 1)
        for term in (y, x, y * y, x * y, x * x)
    )
    scatter = np.array([[yy - my**2, xy - mx * my], [xy - mx * my, xx - mx**2]]).transpose(2, 0, 1)
    variances, axes = np.linalg.eigh(scatter + np.eye(2) / 12)
    radii = 2 * np.sqrt(variances)
    # Of all shapes with these moments, an ellipse has the most area. A square has 0.955 of it.
    good = (
        (area > 0.975 * np.pi * radii.prod(1))
        & (radii[:, 0] > 3.5)
        & (radii[:, 1] < 2.5 * radii[:, 0])
    )
    good[np.concatenate([labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()])] = False
    if good.sum() < FEWEST_DOTS:
        return []
    centres, radii, axes = np.column_stack([my, mx])[good], radii[good], axes[good]
    gaps = KDTree(centres).query(centres, [3])[0][:, 0]
    spaced = np.flatnonzero((gaps > 2.8 * radii[:, 0]) & (gaps < 6.5 * radii[:, 1]))
    if len(spaced) < FEWEST_DOTS:
        return []
    return [
        Dot(
            centres[n],
            axes[n] / radii[n] @ axes[n].T,
            radii[n, 0],
            radii[n, 1] + min(radii[n, 1], 18),
        )
        for n in np.random.default_rng(0).permutation(spaced)[:MOST_SHAPES]
    ]


def find_edges(image: Doubles) -> list[Edge]:
    """Stretches of strong, straight, slanted edge. Whether their sides are plain is left to the fit."""
    from scipy import ndimage

    level = ndimage.gaussian_filter(image, 1.5)
    down, across = np.gradient(level)
    doubled = ndimage.gaussian_filter((down + 1j * across) ** 2, 6)  # of twice the normal's angle
    strength = np.hypot(down, across)
    angle = np.angle(doubled) / 2
    straight = np.abs(doubled) > 0.97 * ndimage.gaussian_filter(strength**2, 6)
    slanted = np.abs(np.sin(2 * angle)) > np.sin(2 * LEAST_SLANT)
    crest = strength > 0.9 * ndimage.maximum_filter(strength, 7)
    free = np.pad(np.ones(np.maximum(np.subtract(image.shape, 48), 0), bool), 24)[
        : len(image), : image.shape[1]
    ]
    strong = strength > np.maximum(LEAST_CONTRAST * level / 8, 0.003)
    places = np.argwhere(straight & slanted & crest & strong & free)
    edges = []
    for y, x in places[np.argsort(-strength[tuple(places.T)], kind="stable")]:
        if free[y, x]:
            free[y - EDGE_LENGTH : y + EDGE_LENGTH, x - EDGE_LENGTH : x + EDGE_LENGTH] = False
            normal = np.array([np.cos(angle[y, x]), np.sin(angle[y, x])])
            normal *= np.sign(normal @ [down[y, x], across[y, x]])
            edges.append(Edge(np.array([y, x], float), normal))
    return edges[:MOST_SHAPES]
