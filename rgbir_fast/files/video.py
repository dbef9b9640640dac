"""Write 8-bit pictures as MP4, through PyAV."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from rgbir_fast.arrays import Array, Shape
from rgbir_fast.atomic import whole_file
from rgbir_fast.errors import RgbirError

LONGEST_SIDE = 8192
_BT709, _SRGB_CURVE, _LIMITED_RANGE = 1, 13, 1  # their codes in FFmpeg


def video_library(shape: Shape) -> Any:
    """PyAV, once it is clear that frames of this shape can be written."""
    if max(shape) > LONGEST_SIDE:
        raise RgbirError(
            f"MP4 takes up to {LONGEST_SIDE} pixels a side; give --crop, or write .png"
        )
    try:
        import av
    except ImportError:
        raise RgbirError("MP4 needs PyAV; pip install 'rgbir-fast[video]'") from None
    return av


def write_mp4(
    paths: list[Path], frames: Iterable[tuple[Array, ...]], shape: Shape, fps: float
) -> None:
    """One video for each picture of a frame."""
    av = video_library(shape)
    with ExitStack() as stack:
        try:
            drafts = [stack.enter_context(whole_file(path)) for path in paths]
            files = [
                stack.enter_context(av.open(str(one.absolute()), "w", "mp4")) for one in drafts
            ]
            streams = [_add_stream(av, file, shape, fps) for file in files]
            for pictures in frames:
                for file, stream, picture in zip(files, streams, pictures, strict=True):
                    file.mux(stream.encode(_as_yuv(av, picture)))
            for file, stream in zip(files, streams, strict=True):
                file.mux(stream.encode())
        except av.FFmpegError as error:
            raise RgbirError(
                f"cannot write {paths[0]}: {error.strerror}; check the disk, or write .png"
            ) from None


def _add_stream(av: Any, file: Any, shape: Shape, fps: float) -> Any:
    rate = Fraction(fps).limit_denominator(1001)
    if "libx264" in av.codecs_available:
        stream = file.add_stream("libx264", rate, {"crf": "17", "preset": "veryfast"})
    else:
        stream = file.add_stream("mpeg4", rate, {"qmax": "3"})
    codec = stream.codec_context
    codec.height, codec.width = (side + side % 2 for side in shape)
    codec.pix_fmt = "yuv420p"
    codec.colorspace = codec.color_primaries = _BT709
    codec.color_trc, codec.color_range = _SRGB_CURVE, _LIMITED_RANGE
    return stream


def _as_yuv(av: Any, picture: Array) -> Any:
    """Chroma is halved, so an odd side gets its last row or column twice."""
    colour = picture if picture.ndim == 3 else picture[..., None].repeat(3, 2)
    even = np.pad(colour, [(0, len(colour) % 2), (0, colour.shape[1] % 2), (0, 0)], "edge")
    frame = av.VideoFrame.from_ndarray(even, format="rgb24")
    return frame.reformat(format="yuv420p", dst_colorspace="ITU709", dst_color_range=_LIMITED_RANGE)
