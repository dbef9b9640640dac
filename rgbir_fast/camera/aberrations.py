"""A compact lens: a few aberrations that the bands share, and a defocus for each.

A ray through the point p of the unit pupil, for the field position h (1 at a corner), lands at

    (d + curvature |h|² + tilt·h + spherical |p|²) p
        + coma (2 (p·h) p + (|p|² − 1) h) + astigmatism (p·h) h + lateral_color h

pixels from its ideal place. These are Seidel's terms, with coma's mean shift taken out.
The defocus is d = defocus + defocus_per_diopter / distance.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from rgbir_fast.arrays import Doubles
from rgbir_fast.camera import lens
from rgbir_fast.errors import RgbirError

GRID = (9, 13)
_Pixels = Annotated[float, Field(ge=-1e4, le=1e4)]


class Aberrations(BaseModel):
    """The table [aberrations] of a profile. Lengths are in pixels, and distances in metres."""

    model_config = ConfigDict(extra="forbid")

    aspect: float = Field(ge=0.01, le=100)  # the frame's width over its height
    softness: float = Field(ge=0.05, le=lens.MOST_BLUR)  # a Gaussian's sigma, as for `blur`
    spherical: _Pixels = 0
    coma: _Pixels = 0
    astigmatism: _Pixels = 0
    curvature: _Pixels = 0
    tilt: tuple[_Pixels, _Pixels] = (0, 0)  # across and down
    defocus_per_diopter: _Pixels
    defocus_at_infinity: list[_Pixels]  # for each band
    lateral_color: list[_Pixels]  # for each band

    def kernels(self, distance: float) -> Doubles:
        """A (rows, columns, bands, k, k) grid for a subject at `distance`."""
        field = field_positions(GRID, self.aspect)
        widest = np.abs(self.spots(field, distance, 64)).max()
        if widest > lens.MOST_DEFOCUS:
            raise RgbirError(
                f"at {distance:g} m the lens blurs by {widest:.0f} pixels, too much to restore;"
                " give the distance in metres"
            )
        radius = math.ceil(widest + 3 * self.softness)
        rays = int(np.clip(6 * radius**2, 128, 2048))
        rows = [self.draw(self.spots(row, distance, rays), radius) for row in field]
        return lens.normalised(np.array(rows))

    def spots(self, field: Doubles, distance: float, rays: int) -> Doubles:
        """Where rays land, as (..., bands, rays, 2) for (..., 2) field positions, x before y."""
        p, h = _pupil(rays), field[..., None, None, :]
        pp, ph, hh = ((a * b).sum(-1, keepdims=True) for a, b in ((p, p), (p, h), (h, h)))
        defocus = np.array(self.defocus_at_infinity) + self.defocus_per_diopter / distance
        spread = defocus[:, None, None] + self.curvature * hh + self.spherical * pp
        spread = spread + (h @ np.array(self.tilt))[..., None] + 2 * self.coma * ph
        shift = np.array(self.lateral_color)[:, None, None] + self.coma * (pp - 1)
        return np.asarray(spread * p + (shift + self.astigmatism * ph) * h)

    def draw(self, spots: Doubles, radius: int) -> Doubles:
        """The light that each pixel within `radius` gets from (..., rays, 2) softened spots."""
        from scipy.special import ndtr

        borders = np.arange(-radius - 0.5, radius + 1)
        shares = np.diff(ndtr((borders - spots[..., None]) / self.softness))
        return np.asarray(shares[..., 1, :].swapaxes(-1, -2) @ shares[..., 0, :] / spots.shape[-2])


def field_positions(grid: tuple[int, ...], aspect: float) -> Doubles:
    """(rows, columns, 2): each node's x and y from the frame's centre, in half diagonals."""
    down, across = ((2 * np.arange(nodes) + 1) / nodes - 1 for nodes in grid)
    return np.stack(np.meshgrid(across * aspect, down), -1) / math.hypot(aspect, 1)


def _pupil(rays: int) -> Doubles:
    """Points spread evenly over the unit disc, in opposite pairs along a golden spiral."""
    steps = np.arange(rays // 2)
    points = np.sqrt((steps + 0.5) / len(steps)) * np.exp(0.5j * np.pi * (3 - 5**0.5) * steps)
    return np.concatenate([points, -points]).view(np.float64).reshape(-1, 2)
