"""Open a file as a sequence of raw frames."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from rgbir_fast.arrays import Array
from rgbir_fast.errors import RgbirError
from rgbir_fast.files.pictures import ARRAY_SUFFIXES, read_array, reading


def open_frames(path: Path, size: tuple[int, int] | None, bits: int | None) -> Array:
    """(frames, H, W) samples. A file with no header needs its (width, height) and bit depth."""
    if path.suffix.lower() not in ARRAY_SUFFIXES:
        return _headerless(path, size, bits)
    samples = read_array(path)
    if samples.ndim > 2 and samples.shape[-1] == 1:
        samples = samples[..., 0]
    elif samples.ndim > 2 and samples.shape[-1] <= 4:
        samples = _grey_channel(path, samples)
    if samples.ndim not in (2, 3) or not samples.size:
        raise RgbirError(f"{path} has shape {samples.shape}; give (H, W) or (frames, H, W)")
    return samples if samples.ndim == 3 else samples[None]


def _grey_channel(path: Path, samples: Array) -> Array:
    """Viewers save a mosaic as RGB with equal channels, or with an alpha channel."""
    colours = samples[..., : 3 if samples.shape[-1] > 2 else 1]
    if (colours != colours[..., :1]).any():
        raise RgbirError(
            f"{path} is a colour picture; give the sensor's mosaic, with one sample a pixel"
        )
    return colours[..., 0]


def _headerless(path: Path, size: tuple[int, int] | None, bits: int | None) -> Array:
    with reading(path):
        found = path.stat().st_size
        if size is None or bits is None:
            flag = "--size WxH" if size is None else "--bits N"
            raise RgbirError(f"{path} has no header; give {flag}, or a --camera that has it")
        width, height = size
        sample = np.dtype("u1" if bits <= 8 else "<u2" if bits <= 16 else "<u4")
        needed = width * height * sample.itemsize
        if found % needed:
            raise RgbirError(
                f"{path} has {found:,} bytes, and a {width}x{height} frame of {bits}-bit samples"
                f" takes {needed:,}; check --size and --bits"
            )
        return np.memmap(path, sample, "r", shape=(found // needed, height, width))
