from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from support import rms

from rgbir_fast.camera.masks import multiplexing_mask
from rgbir_fast.files.pictures import read_array, write_array


@pytest.fixture
def sharp(rgbir):
    picture = np.kron(np.random.default_rng(0).random((12, 15)), np.ones((7, 7)))
    write_array(Path("rgb.png"), np.rint(picture[..., None] * [200, 250, 150]).astype(np.uint8))
    return picture


@pytest.mark.parametrize(
    ("source", "kind", "scale", "output", "written", "full_scale"),
    [
        ("nir.png", np.uint8, 255, "out.png", np.uint8, 255),
        ("nir.png", np.uint8, 255, "out.npy", np.float32, 1),
        ("nir.png", np.uint16, 65535, "out.tif", np.uint16, 65535),
        ("nir.npy", np.float64, 1, "out.png", np.uint16, 65535),
        ("nir.npy", np.float32, 255, "out.npy", np.float32, 1),
        ("nir.tif", np.float32, 255, "out.tif", np.float32, 255),
    ],
)
def test_deblur_keeps_the_encoding(rgbir, sharp, source, kind, scale, output, written, full_scale):
    soft = ndimage.gaussian_filter(sharp, 2.5)
    write_array(Path(source), (soft * scale).astype(kind))
    printed = rgbir(f"deblur {source} --guide rgb.png -o {output}")
    assert float(printed.split("sigma ")[1].split()[0]) == pytest.approx(2.5, abs=0.05)
    result = read_array(Path(output))
    assert result.dtype == written and rms(result / full_scale - sharp) < 0.25 * rms(soft - sharp)


def test_deblur_refuses_and_writes_nothing(refused, sharp):
    write_array(Path("nir.png"), np.zeros((40, 50), np.uint8))
    assert "50x40 and the guide is 105x84" in refused("deblur nir.png --guide rgb.png -o out.png")
    assert "would replace the input" in refused("deblur nir.png --guide rgb.png -o rgb.png")
    assert "end it in .png" in refused("deblur nir.png --guide rgb.png -o out.jpg")
    assert not list(Path().glob("out*"))


@pytest.fixture
def levels(rgbir):
    mask, levels = multiplexing_mask(5), np.linspace(0.1, 0.3, 5)
    np.save("mask.npy", mask)
    np.save("frame.npy", np.tile(mask @ levels, (8, 10)))
    return np.broadcast_to(levels, (24, 30, 5))


def test_demultiplex_writes_every_format(rgbir, levels):
    rgbir("demultiplex frame.npy --mask mask.npy")
    rgbir("demultiplex frame.npy --mask mask.npy --route spatial --luminance -o out.tif")
    assert "out_00.png to out_04.png" in rgbir("demultiplex frame.npy --mask mask.npy -o out.png")
    pictures = np.dstack([read_array(Path(f"out_{n:02}.png")) for n in range(5)]) / 65535
    for found in (np.load("frame_channels.npy"), read_array(Path("out.tif")), pictures):
        np.testing.assert_allclose(found, levels, atol=2e-5)


def test_demultiplex_takes_counts_and_recovers_those_that_saturate(rgbir, levels):
    counts = np.rint(64 + 959 * np.load("frame.npy")).astype(np.uint16)
    level = counts.max() - 60
    write_array(Path("frame.raw"), counts.clip(0, level))
    flags = f"--size 30x24 --bits 10 --black 64 --saturation {level}"
    rgbir(f"demultiplex frame.raw --mask mask.npy {flags} -o out.npy")
    np.testing.assert_allclose(np.load("out.npy"), levels, atol=3e-3)


def test_demultiplex_refuses_and_writes_nothing(refused, levels):
    np.save("flat.npy", np.ones((3, 3, 2)))
    assert "cannot be inverted" in refused("demultiplex frame.npy --mask flat.npy -o out.npy")
    assert "not a .npy file" in refused("demultiplex frame.npy --mask mask.txt -o out.npy")
    assert "would replace the input" in refused("demultiplex frame.npy --mask mask.npy -o mask.npy")
    assert not list(Path().glob("out*"))
