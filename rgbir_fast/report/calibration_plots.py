"""Draw what a step of calibration measured."""

from __future__ import annotations

import math
from pathlib import Path

from rgbir_fast.atomic import whole_file
from rgbir_fast.calibrate.result import Calibration, Picture
from rgbir_fast.errors import RgbirError

_COLOURS = {"R": "tab:red", "G": "tab:green", "B": "tab:blue", "I": "0.25"}


def plot_format(path: Path) -> str:
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise RgbirError(f"{path} is no name for a plot; end it in .png, .svg or .pdf")
    return kind


def write_plot(path: Path, calibration: Calibration) -> None:
    from matplotlib.figure import Figure

    panels = calibration._panels
    columns = len(panels) if len(panels) < 4 else 2
    rows = math.ceil(len(panels) / columns)
    figure = Figure((6 * columns, 4.4 * rows), layout="constrained")
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number, title=panel.title)
        if isinstance(panel, Picture):
            shown = axes.imshow(panel.values, interpolation="nearest")
            axes.set_axis_off()
            if panel.values.ndim == 2:
                figure.colorbar(shown, shrink=0.7)
            continue
        for name, (x, y) in panel.lines.items():
            axes.plot(x, y, label=name, color=_COLOURS.get(name[0]))
        for name, (x, y) in panel.points.items():
            size = 6 if len(x) < 100 else 2
            axes.plot(x, y, "o", label=name, color=_COLOURS.get(name[0]), markersize=size)
        axes.set(xlabel=panel.axes[0], ylabel=panel.axes[1])
        axes.grid(alpha=0.3)
        axes.legend()
    with whole_file(path) as draft:
        figure.savefig(draft, format=plot_format(path), dpi=110)
