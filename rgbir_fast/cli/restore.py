"""`rgbir restore`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rgbir_fast.cli import options
from rgbir_fast.methods.table import DEFAULT_METHOD, method_name


def restore(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Unpacked raw, .npy, PNG or TIFF.")
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="x.png to view, with x_ir.png beside it; x.npy or x.tif for linear data;"
            " or a folder/ for one output a file.",
        ),
    ],
    profile: options.Profile = None,
    method: options.MethodName = DEFAULT_METHOD,
    threads: options.Threads = None,
    denoise: Annotated[
        float,
        typer.Option(metavar="X", help="For full: 0 to 4, where 1 follows the camera's noise."),
    ] = 1.0,
    size: options.Size = None,
    pattern: options.PatternName = None,
    bits: options.Bits = None,
    black: options.Black = None,
    white: options.White = None,
    kind: Annotated[
        str,
        typer.Option("--format", metavar="F", help="What to write in a folder: png, tif or npy."),
    ] = "png",
) -> None:
    """Restore raw frames to colour and infrared.

    \b
    rgbir restore frame.raw --size 1280x720 --pattern BGIR --bits 10 --black 16 -o frame.png
    """
    flags = options.given(
        pattern=pattern,
        bit_depth=bits,
        black_level=black,
        white_level=white,
        size=options.parse_size(size),
    )
    method = method_name(method)

    from rgbir_fast.cli.restoring import Request, run

    run(Request(files, output, kind, profile, flags, method, threads, denoise))
