"""Check that an array is a raw frame, and bring it to the form that the kernels read."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from rgbir_fast.arrays import Array, Doubles, Shape
from rgbir_fast.camera.pattern import Pattern
from rgbir_fast.errors import RgbirError


def as_frame(raw: ArrayLike, pattern: Pattern) -> Array:
    """A read-only, contiguous (H, W) array of uint16 or float32. It is copied only if need be."""
    frame = np.asarray(raw)
    if frame.dtype.kind not in "uif":
        raise RgbirError(f"the frame holds {frame.dtype} values; give integers or floats")
    if frame.ndim == 3 and frame.shape[2] == 1:
        frame = frame[..., 0]
    if frame.ndim == 3 and frame.shape[2] in (3, 4):
        raise RgbirError(
            f"the frame has {frame.shape[2]} channels, so it is a colour picture;"
            " give the sensor's mosaic, with one sample a pixel"
        )
    check_shape(frame.shape, pattern)
    fits_16_bits = frame.dtype.kind == "u" and frame.itemsize <= 2
    with np.errstate(over="ignore"):
        frame = np.require(frame, np.uint16 if fits_16_bits else np.float32, ["C", "A", "E"]).view()
    if not fits_16_bits and not np.isfinite([frame.min(), frame.max()]).all():
        raise RgbirError("the frame holds NaN or infinite samples; replace them with sensor counts")
    frame.flags.writeable = False
    return frame


def check_shape(shape: tuple[int, ...], pattern: Pattern) -> Shape:
    if len(shape) != 2 or not all(isinstance(side, int | np.integer) for side in shape):
        raise RgbirError(f"the frame's shape is {shape}; give one mosaic, as (height, width)")
    height, width = pattern.period
    if shape[0] < height or shape[1] < width:
        raise RgbirError(
            f"a {shape[1]}x{shape[0]} frame is smaller than its pattern;"
            f" give at least {width}x{height} pixels"
        )
    return int(shape[0]), int(shape[1])


def sample_blocks(frame: Array, pattern: Pattern, side: int, most: int) -> Doubles:
    """Up to about `most` blocks spread evenly over the frame, each of whole periods.

    The shape is (blocks, period's height, period's width, rows, columns): each block as its
    phase planes, of `side` × `side` samples unless the frame has fewer.
    """
    period = pattern.period
    rows, columns = (min(side, frame.shape[n] // period[n]) for n in (0, 1))
    height, width = rows * period[0], columns * period[1]
    down, across = frame.shape[0] // height, frame.shape[1] // width
    blocks = frame[: down * height, : across * width].reshape(
        down, rows, period[0], across, columns, period[1]
    )
    stride = max(1, round((down * across / most) ** 0.5))
    chosen = blocks[::stride, :, :, ::stride].transpose(0, 3, 2, 5, 1, 4)
    return np.array(chosen, np.float64, order="C").reshape(-1, *period, rows, columns)
