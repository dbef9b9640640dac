"""`rgbir profile`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rgbir_fast.cli import isp_options, options
from rgbir_fast.cli.frame_reader import FrameReader
from rgbir_fast.errors import in_range, whole_in_range
from rgbir_fast.methods.table import METHODS

OVER_BUDGET = 3  # the exit status; 1 and 2 mean that nothing was judged


def profile(
    files: isp_options.FrameFiles = None,
    camera: options.Profile = None,
    light: options.Light = None,
    distance: options.Distance = None,
    budget: Annotated[
        str | None,
        typer.Option(
            metavar="B",
            help="1080p30, 1600x1300@60 or OX05B1S@60. Exits with 3 if it is not met.",
        ),
    ] = None,
    method: Annotated[
        str | None, typer.Option("--method", metavar="M", help=f"{', '.join(METHODS)}.")
    ] = None,
    window: isp_options.WindowName = None,
    isp: isp_options.IspFile = None,
    device: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A device file. The verdict is then the model's, for it."
        ),
    ] = None,
    threads: options.Threads = None,
    count: Annotated[
        int, typer.Option("--frames", metavar="N", help="How many to time, after the first.")
    ] = 100,
    fps: Annotated[
        float | None,
        typer.Option(metavar="X", help="The rate that sets the deadline: the budget's, or 30."),
    ] = None,
    allow_misses: Annotated[
        float, typer.Option(metavar="PERCENT", help="Of frames that may be late, and still pass.")
    ] = 1.0,
    json_file: Annotated[
        Path | None, typer.Option("--json", metavar="FILE", help="Every figure; - for stdout.")
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A Chrome trace, for Perfetto.")
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="A report in one file.")] = None,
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
    """Time frames by stage and by tile, and judge them against a budget.

    \b
    rgbir profile --method fir --budget 1080p30 --html report.html
    """
    from rgbir_fast.cli.profiling import Request, run

    request = Request(
        files=files or [],
        reader=FrameReader(packing, stride, byte_order, align, offset),
        profile=camera,
        flags=isp_options.camera_flags(pattern, bits, black, white, size),
        selection=options.selection(camera, light, distance),
        budget=budget,
        fps=fps,
        allow_misses=in_range("--allow-misses", allow_misses, 0, 100),
        isp=isp,
        recipe=isp_options.recipe_from(isp, method=method, window=window),
        device=device,
        threads=threads,
        count=whole_in_range("--frames", count, 1, 100_000),
        outputs=options.given(json=json_file, trace=trace, html=html),
    )
    if not run(request):
        raise typer.Exit(OVER_BUDGET)
