"""Write float results of any number of channels, with no change to their encoding."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from rgbir_fast.arrays import Array, Floats
from rgbir_fast.atomic import whole_file
from rgbir_fast.camera.levels import likely_scale
from rgbir_fast.errors import RgbirError
from rgbir_fast.files.pictures import TIFF_SUFFIXES, write_array


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".npy", ".png", *TIFF_SUFFIXES):
        raise RgbirError(f"cannot tell a format from {path}; end it in .png, .tif or .npy")


def write_like(path: Path, picture: Floats, source: Array) -> None:
    """A grey picture made from `source`, which `read_picture` scaled, at the source's depth.

    .npy is float32 from 0 to 1, so a source of floats in counts is scaled by its likely depth.
    """
    suffix, floats = path.suffix.lower(), source.dtype.kind == "f"
    if floats and suffix not in TIFF_SUFFIXES:
        picture = picture / (2 ** likely_scale(source).get("bit_depth", 1) - 1)
    if not floats or (source.min() >= 0 and source.max() <= 1):
        picture = picture.clip(0, 1)
    if suffix == ".png" or (suffix != ".npy" and not floats):
        picture = _integers(picture, np.uint8 if source.itemsize == 1 else np.uint16)
    write_array(path, picture)


def channel_files(path: Path, channels: int) -> list[Path]:
    """A PNG holds one channel or three. Any other number get a file each."""
    if path.suffix.lower() != ".png" or channels in (1, 3):
        return [path]
    return [path.with_stem(f"{path.stem}_{number:02}") for number in range(channels)]


def write_channels(path: Path, image: Floats) -> None:
    """(H, W, channels). PNGs are 16-bit, and scaled down together if anything lies above 1."""
    suffix, channels = path.suffix.lower(), image.shape[2]
    if suffix == ".png":
        files = channel_files(path, channels)
        counts = _integers(image / max(image.max(), 1), np.uint16)
        for file, picture in zip(files, np.split(counts, len(files), 2), strict=True):
            write_array(file, picture)
    elif suffix in TIFF_SUFFIXES and channels > 1:
        with whole_file(path) as draft:  # unless told, it would write a page for each row
            tifffile.imwrite(draft, image, photometric="minisblack", planarconfig="contig")
    else:
        write_array(path, image)


def _integers(values: Array, kind: type[np.unsignedinteger[Any]]) -> Array:
    return np.asarray(np.rint(values.clip(0, 1) * np.iinfo(kind).max), kind)
