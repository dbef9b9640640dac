"""`rgbir restore`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rgbir_fast.cli import isp_options, options
from rgbir_fast.errors import RgbirError, in_range
from rgbir_fast.methods.table import DEFAULT_METHOD, METHODS, method_name


def restore(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Raw dumps, PGM, PNG, TIFF, DNG or .npy; a folder or a glob; - for standard input.",
            readable=False,
        ),
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="x.png or x.mp4 to view, with x_ir beside it; x.npy or x.tif for linear data;"
            " x.raw or x.dng for Bayer; a folder/ for one output a file; - for standard output.",
        ),
    ],
    profile: options.Profile = None,
    light: options.Light = None,
    distance: options.Distance = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="M", help=f"{', '.join(METHODS)}. By default, {DEFAULT_METHOD}."),
    ] = None,
    threads: options.Threads = None,
    denoise: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="For full: 0 to 4. The default, 1, follows the camera's noise."
        ),
    ] = None,
    window: isp_options.WindowName = None,
    deblur_ir: Annotated[
        bool, typer.Option("--deblur-ir", help="Last, sharpen IR that is far out of focus.")
    ] = False,
    isp: isp_options.IspFile = None,
    saved_stages: isp_options.SavedStages = None,
    size: options.Size = None,
    pattern: options.PatternName = None,
    bits: options.Bits = None,
    black: options.Black = None,
    white: options.White = None,
    packing: options.PackingName = None,
    stride: options.Stride = None,
    byte_order: options.ByteOrder = None,
    align: options.Align = None,
    offset: options.Offset = None,
    decompand: Annotated[
        str | None,
        typer.Option(metavar="KNEES", help="An HDR curve: CODE:LINEAR,CODE:LINEAR... or a table."),
    ] = None,
    crop: Annotated[
        str | None, typer.Option(metavar="X,Y,WxH", help="The part of the file's frame to restore.")
    ] = None,
    flip: Annotated[
        str | None, typer.Option(metavar="h|v|hv", help="How the read-out was mirrored.")
    ] = None,
    frames: Annotated[
        str | None, typer.Option(metavar="N|A:B", help="One frame, or A up to but not B. From 0.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="F",
            help="In a folder: png (default), tif, npy, mp4, raw or dng."
            " On standard output: rgb (default), ir, linear or raw.",
        ),
    ] = None,
    bayer: Annotated[
        str, typer.Option(metavar="P", help="Of Bayer output: RGGB, BGGR, GRBG or GBRG.")
    ] = "RGGB",
    fps: Annotated[float, typer.Option(metavar="X", help="Frames a second, of an MP4.")] = 30.0,
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the outputs that an earlier run finished.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS|local", help="Run on a Dask cluster.")
    ] = None,
) -> None:
    """Restore raw frames to colour and infrared.

    \b
    rgbir restore frame.raw --size 1280x720 --pattern BGIR --bits 10 --black 16 -o frame.png
    rgbir restore capture.raw --camera OX05B1S --packing mipi --method direct -o capture.mp4

    If you do not know what a file holds, ask rgbir inspect.
    """
    layout = (options.parse_size(size), bits, packing, stride, byte_order, align, offset)
    flags = options.given(pattern=pattern, black_level=black, white_level=white)
    part, chosen = options.parse_crop(crop), options.parse_frames(frames)
    name, fps = method_name(method or DEFAULT_METHOD), in_range("--fps", fps, 0.01, 10_000)
    if profile is None and (light, distance) != (None, None):
        raise RgbirError("--light and --distance choose from a calibration; give --camera too")
    if saved_stages and isp is None:
        raise RgbirError("--save-stage saves the stages of an ISP; give --isp too")

    from rgbir_fast.batch.developer import Recipe
    from rgbir_fast.camera.bayer import bayer_pattern
    from rgbir_fast.camera.model import Camera
    from rgbir_fast.camera.window import flipped_axes
    from rgbir_fast.cli.restoring import Request, run, run_through_isp
    from rgbir_fast.files.companding import Curve, table_file
    from rgbir_fast.files.layout import Layout
    from rgbir_fast.files.reading import Reading

    # What the frames are, and then what is done to each.
    camera = (
        None if profile is None else Camera.load(profile).select(light=light, distance=distance)
    )
    curve = None if decompand is None else Curve.of(decompand)
    reading = Reading(camera, flags, Layout(*layout), part, flipped_axes(flip), curve)
    strength = 1.0 if denoise is None else denoise
    recipe = Recipe(
        name, threads, strength, bayer_pattern(bayer), fps, window=window, deblur_ir=deblur_ir
    )

    also_read = options.profile_files(profile)
    also_read += filter(None, [table_file(decompand) if decompand else None, isp])
    request = Request(
        files, output, kind, chosen, reading, recipe, profile, also_read, resume, scheduler
    )
    if isp is None:
        run(request)
    else:
        stages = isp_options.recipe_from(isp, method=method, window=window, denoise=denoise)
        run_through_isp(request, stages, saved_stages or [])
