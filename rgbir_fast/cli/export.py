"""`rgbir export`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rgbir_fast.cli import isp_options, options
from rgbir_fast.cli.frame_reader import FrameReader
from rgbir_fast.errors import RgbirError


def export(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A typical raw frame: the taps suit its levels, and it is the test vector."
            " With none, one is simulated.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write.")
    ] = None,
    camera: options.Profile = None,
    light: options.Light = None,
    distance: options.Distance = None,
    isp: isp_options.IspFile = None,
    window: isp_options.WindowName = None,
    tap_bits: Annotated[
        int | None,
        typer.Option(metavar="N", help="With the sign. By default the ISP file's, or 12."),
    ] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Show PSNR and overflows by window and tap bits.")
    ] = False,
    scene: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PICTURE",
            help="For --sweep: give it twice, for colour and IR. By default, the demo's scene.",
        ),
    ] = None,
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
) -> None:
    """Write fir's fixed-point taps as C and .npz, with test vectors and a C reference.

    \b
    rgbir export --camera camera.toml --sweep
    rgbir export frame.raw --camera camera.toml --window 9 --tap-bits 12 -o taps
    """
    if output is None and not sweep:
        raise RgbirError("there is nowhere to write; give -o FOLDER, or --sweep to compare lengths")
    if scene and not sweep:
        raise RgbirError("--scene is for --sweep; add that, or give a raw frame as FILE")

    from rgbir_fast.cli import exporting
    from rgbir_fast.cli.trial_frames import trial_camera

    recipe = exporting.in_fixed_point(
        isp_options.recipe_from(isp, method="fir", window=window), tap_bits
    )
    files, reader = [file] if file else [], FrameReader(packing, stride, byte_order, align, offset)
    flags = isp_options.camera_flags(pattern, bits, black, white, size)
    flags = reader.flags_for(files, camera, flags)
    chosen = options.selection(camera, light, distance)
    stated = trial_camera(camera, flags, simulated=file is None).select(**chosen)
    job = exporting.Job(recipe, camera, stated, files, reader)
    if output is not None:
        exporting.check_folder(output, job, [*([isp] if isp else []), *(scene or [])])
    if sweep:
        exporting.show_sweep(job, scene or [], window, tap_bits)
    if output is not None:
        exporting.write(job, output)
