"""`rgbir compare`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rgbir_fast.cli import options
from rgbir_fast.cli.frame_reader import FrameReader
from rgbir_fast.errors import RgbirError, in_range, whole_in_range
from rgbir_fast.methods.table import METHODS, method_name


def compare(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...",
            help="Raw frames; or scenes to simulate from: RGB NIR pairs,"
            " or a folder of NAME_rgb and NAME_nir.",
        ),
    ],
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--methods",
            "--method",
            metavar="M,M...",
            help=f"By default all that serve the pattern, of {', '.join(METHODS)}.",
        ),
    ] = None,
    outputs: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", metavar="OUT", help="x.html or x.json. Give -o for each."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON in place of the table.")
    ] = False,
    truth: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PICTURE", help="A raw frame's true scene: once for RGB, once for NIR."
        ),
    ] = None,
    profile: options.Profile = None,
    light: options.Light = None,
    distance: options.Distance = None,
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
    defocus: options.Defocus = None,
    exposure: Annotated[
        float, typer.Option(metavar="X", help="The share of full scale that a scene's white gives.")
    ] = 0.45,
    linear: Annotated[
        bool, typer.Option("--linear", help="Integer scenes are linear, not sRGB.")
    ] = False,
    border: Annotated[int, typer.Option(metavar="PIXELS", help="Left out of the scores.")] = 0,
    repeats: Annotated[int, typer.Option(metavar="N", help="Timed runs of each method.")] = 3,
    threads: options.Threads = None,
) -> None:
    """Score and time several methods on the same frames.

    \b
    rgbir compare street_rgb.png street_nir.png --methods sequential,kwon,direct -o report.html
    """
    words = [word for text in methods or [] for word in text.replace(",", " ").split()]
    names = list(dict.fromkeys(map(method_name, words)))
    flags = options.given(pattern=pattern, bit_depth=bits, black_level=black, white_level=white)
    flags |= options.given(defocus=defocus, size=options.parse_size(size))
    chosen = options.selection(profile, light, distance)
    if defocus is not None and distance is not None:
        raise RgbirError("--defocus and --distance both set the lens; drop one")

    from rgbir_fast.cli import comparing

    exposure = in_range("--exposure", exposure, 1e-6, 1000)
    reader = FrameReader(packing, stride, byte_order, align, offset)
    comparing.run(
        comparing.Inputs(inputs, reader, truth or [], profile, flags, chosen, exposure, linear),
        names,
        outputs or [],
        as_json=as_json,
        border=whole_in_range("--border", border, 0, 1 << 20),
        repeats=whole_in_range("--repeats", repeats, 1, 1000),
        threads=threads,
    )
