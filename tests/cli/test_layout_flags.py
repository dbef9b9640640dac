"""The commands that read whole frames take them as `restore` does."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import make_camera, textured_scene

from rgbir_fast import Camera
from rgbir_fast.camera.forward import capture

SHAPE = (96, 128)
SENSOR = "--pattern BGGI --bits 10 --size 128x96"
LAYOUT = "--packing none --stride 272 --byte-order big --align msb --offset 6"
COMMANDS = [
    "compare --methods fir --repeats 1",
    "profile --method fir --frames 1",
    "export -o taps",
]


def write_dump(name, frames):
    rows = np.pad(np.array(frames) << 6, [(0, 0), (0, 0), (0, 8)])
    Path(name).write_bytes(b"header" + rows.astype(">u2").tobytes())


def test_calibration_reads_a_dump_as_it_is_told_to(rgbir):
    for name, level in (("dark", 0), ("flat", 0.3)):
        frames = [capture(np.full((*SHAPE, 4), level), make_camera(), seed) for seed in (0, 1)]
        np.save(name, frames)
        write_dump(f"{name}.raw", frames)
    rgbir(f"calibrate noise dark.npy flat.npy {SENSOR} -o plain.toml")
    rgbir(f"calibrate noise dark.raw flat.raw {SENSOR} {LAYOUT} -o dump.toml")
    assert Camera.load("dump.toml") == Camera.load("plain.toml")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_layout_is_taken_from_the_flags_or_guessed_aloud(rgbir, command):
    raw = capture(textured_scene(SHAPE), make_camera())
    write_dump("told.raw", [raw])
    assert "judging by" not in rgbir(f"{command} told.raw {SENSOR} {LAYOUT}")
    raw.astype(">u2").tofile("guessed.raw")
    assert rgbir(f"{command} guessed.raw {SENSOR}").count("(--byte-order big)") == 1


@pytest.mark.parametrize("command", [*COMMANDS, "calibrate shading --grid 2x2 -o c.toml"])
def test_a_dng_gives_its_pattern_and_levels(rgbir, command):
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (1, 0, 2, 1)),
        (50714, "H", 1, 64),
        (50717, "H", 1, 1023),
    ]
    raw = capture(np.full((*SHAPE, 3), 0.4), make_camera("GRBG"))
    tifffile.imwrite("a.dng", raw, photometric="cfa", extratags=tags)
    printed = rgbir(f"{command} a.dng")
    assert "level: assumed" not in printed
    if command.startswith("calibrate"):
        camera = Camera.load("c.toml")
        assert (camera.pattern, camera.black_level, camera.white_level) == ("GRBG", 64, 1023)
