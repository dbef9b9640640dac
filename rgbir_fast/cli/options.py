"""Flags that several commands share, and the Camera that they describe."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rgbir_fast.camera.presets import PRESETS
from rgbir_fast.errors import RgbirError
from rgbir_fast.methods.table import METHODS

if TYPE_CHECKING:
    from rgbir_fast.camera.model import Camera

Profile = Annotated[
    str | None,
    typer.Option(
        "--camera",
        metavar="PROFILE|PRESET",
        help=f"A camera profile, or a preset (not calibrated): {', '.join(PRESETS)}."
        " Other flags override it.",
    ),
]
PatternName = Annotated[
    str | None,
    typer.Option(
        "--pattern", metavar="P", help="The sensor's top left 2x2: BGGI, GRIG, BGIR, RGGB..."
    ),
]
Bits = Annotated[int | None, typer.Option("--bits", metavar="N", help="Bits in a sample.")]
Black = Annotated[
    float | None, typer.Option("--black", metavar="N", help="Black level, in counts.")
]
White = Annotated[
    float | None, typer.Option("--white", metavar="N", help="White level. By default 2^bits - 1.")
]
Size = Annotated[
    str | None, typer.Option("--size", metavar="WxH", help="Frame size, for a file with no header.")
]
Defocus = Annotated[
    float | None, typer.Option("--defocus", metavar="PIXELS", help="Radius of the IR blur disc.")
]
Light = Annotated[
    str | None, typer.Option("--light", metavar="NAME", help="One of the profile's named lights.")
]
Distance = Annotated[
    float | None,
    typer.Option("--distance", metavar="METRES", help="For a profile with a lens model."),
]
MethodName = Annotated[str, typer.Option("--method", metavar="M", help=f"{', '.join(METHODS)}.")]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="By default, one for each core.")
]

PackingName = Annotated[
    str | None,
    typer.Option("--packing", metavar="K", help="Of a dump: none, mipi, genicam, gige or ipu3."),
]
Stride = Annotated[
    int | None, typer.Option("--stride", metavar="BYTES", help="From row to row, padding included.")
]
ByteOrder = Annotated[str | None, typer.Option("--byte-order", metavar="little|big")]
Align = Annotated[
    str | None,
    typer.Option("--align", metavar="lsb|msb", help="The end of its word that a sample sits at."),
]
Offset = Annotated[
    int | None, typer.Option("--offset", metavar="BYTES", help="To skip at the start of a dump.")
]


def parse_crop(text: str | None) -> tuple[int, int, int, int] | None:
    if text is None:
        return None
    number = r"\s*(\d{1,9})\s*"
    if not (match := re.fullmatch(rf"{number},{number},{number}[xX×*,]{number}", text)):
        raise RgbirError(f"--crop is {text!r}; give X,Y,WxH, as in 0,2,1920x1080")
    return int(match[1]), int(match[2]), int(match[3]), int(match[4])


def parse_frames(text: str | None) -> range:
    """N is that one frame, and A:B leaves out B."""
    match = re.fullmatch(r"(\d{1,12})|(\d{0,12}):(\d{0,12})", (text or ":").replace(" ", ""))
    if match and match[1]:
        return range(int(match[1]), int(match[1]) + 1)
    if not match or not (chosen := range(int(match[2] or 0), int(match[3] or 1 << 40))):
        raise RgbirError(f"--frames is {text!r}; give N, or A:B with B above A, counting from 0")
    return chosen


def parse_size(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*[xX×*,]\s*(\d{1,9})\s*", text)):
        raise RgbirError(f"--size is {text!r}; give width x height, as in 1920x1080")
    return int(match[1]), int(match[2])


def given(**flags: Any) -> dict[str, Any]:
    """The flags that the user set."""
    return {name: value for name, value in flags.items() if value is not None}


def camera_from(profile: str | None, flags: dict[str, Any], defaults: dict[str, Any]) -> Camera:
    """A profile or preset with `flags` laid over it. With neither, `defaults` lie under the flags."""
    from rgbir_fast.camera.model import Camera
    from rgbir_fast.camera.pattern import split_bit_depth

    if bits := split_bit_depth(flags.get("pattern", ""))[1]:
        flags = {"bit_depth": bits} | flags
    if profile is not None:
        return Camera.load(profile).replace(**flags)
    if "pattern" not in defaults | flags:
        raise RgbirError(
            "the mosaic is not known; give --pattern (such as BGGI or BGIR) or --camera"
        )
    return Camera(**defaults | flags)


def selection(profile: str | None, light: str | None, distance: float | None) -> dict[str, Any]:
    """As arguments of Camera.select."""
    chosen = given(light=light, distance=distance)
    if chosen and profile is None:
        raise RgbirError("--light and --distance choose from a calibration; give --camera too")
    return chosen


def profile_files(profile: str | None) -> list[Path]:
    """The files that --camera reads, which no output may replace."""
    from rgbir_fast.camera.model import preset_name
    from rgbir_fast.camera.profile import files_of

    return [] if profile is None or preset_name(profile) else files_of(Path(profile))
