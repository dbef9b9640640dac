import io
import pickle
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from support import make_camera, textured_scene

from rgbir_fast import RgbirError
from rgbir_fast.camera.forward import capture
from rgbir_fast.files.raw_file import open_raw

FRAMES = np.stack([capture(textured_scene((40, 52), 4, n), make_camera()) for n in range(5)])
DNG_TAGS = [(50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (2, 2)), (33422, "B", 4, (1, 0, 2, 1))]


def saved(save, *arguments, **settings):
    file = io.BytesIO()
    save(file, *arguments, **settings)
    return file.getvalue()


def pgm(frame, header=b"P5\n52 40\n1023\n"):
    return header + frame.astype(">u2").tobytes()


def tiff(frames, **settings):
    return saved(tifffile.imwrite, frames, photometric="minisblack", **settings)


def page_by_page(file, frames):
    with tifffile.TiffWriter(file) as writer:
        for frame in frames:
            writer.write(frame)


def dng(file, frame, tags=(), **settings):
    """As cameras write it: a preview first, and the mosaic under that."""
    with tifffile.TiffWriter(file) as writer:
        writer.write(np.zeros((8, 8, 3), "u1"), subifds=1, subfiletype=1, extratags=DNG_TAGS[:1])
        writer.write(frame, photometric="cfa", extratags=[*DNG_TAGS[1:], *tags], **settings)


FILES = {
    "a.pgm": (pgm(FRAMES[0]), 1),
    "comments.PGM": (pgm(FRAMES[0], b"P5 # by x\r\n#2 2\n52\t40 65535\r\n"), 1),
    "little.pgm": (pgm(FRAMES[0].byteswap()), 1),
    "several.pgm": (b"".join(map(pgm, FRAMES)), 5),
    "plain.pgm": (b"P2 52 40 1023\n" + " ".join(map(str, FRAMES[0].flat)).encode(), 1),
    "a.png": (imagecodecs.png_encode(FRAMES[0]), 1),
    "scaled.png": (imagecodecs.png_encode(np.rint(FRAMES[0] / 1023 * 65535).astype("u2")), 1),
    "png_by_another_name.raw": (imagecodecs.png_encode(FRAMES[0]), 1),
    "a.npy": (saved(np.save, FRAMES), 5),
    "big.npy": (saved(np.save, FRAMES.astype(">f8")[..., None]), 5),
    "columns.npy": (saved(np.save, np.asfortranarray(FRAMES)), 5),
    "a.tif": (tiff(FRAMES, byteorder=">"), 5),
    "strips.tif": (tiff(FRAMES, compression="lzw", predictor=True, rowsperstrip=7), 5),
    "tiles.tif": (tiff(FRAMES, tile=(16, 32), bigtiff=True), 5),
    "pages.tif": (saved(page_by_page, FRAMES), 5),
    "a.dng": (saved(dng, FRAMES[0]), 1),
    "tiles.dng": (saved(dng, FRAMES[0], tile=(16, 16), compression="zlib"), 1),
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_samples(tmp_path, name):
    data, count = FILES[name]
    (tmp_path / name).write_bytes(data)
    file = open_raw(tmp_path / name, pattern="BGGI", bits=10)
    assert np.abs(file[:].astype(int) - FRAMES[:count]).max() <= (name == "scaled.png")
    part = open_raw(tmp_path / name, pattern="BGGI", bits=10, crop=(3, 9, 40, 30))
    np.testing.assert_array_equal(np.vstack([*part.strips(-1, 4)]), file[-1][9:39, 3:43])
    assert not [note for note in file.notes if "warning" in note]


def test_a_dng_gives_its_levels_and_the_users_pattern_wins(tmp_path):
    tags = [(50714, "2I", 1, (128, 2)), (50717, "H", 1, 2000), (50829, "H", 4, (2, 4, 40, 50))]
    dng(tmp_path / "a.dng", FRAMES[0], [*tags, (50712, "H", 1024, tuple(range(0, 2048, 2)))])
    file = open_raw(tmp_path / "a.dng")
    np.testing.assert_array_equal(file[0], 2 * FRAMES[0, 2:, 4:50])
    camera = file.camera
    assert (camera.pattern, camera.black_level, camera.white_level) == ("GRBG", 64, 2000)
    camera = open_raw(tmp_path / "a.dng", pattern="BGGI", black=10).camera
    assert (camera.pattern, camera.black_level, camera.white_level) == ("BGGI", 10, 2000)


@pytest.mark.parametrize("name", ["a.npy", "several.pgm"])
def test_a_stack_cut_short_gives_its_whole_frames(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name][0][:-100])
    file = open_raw(tmp_path / name, pattern="bggi10")
    np.testing.assert_array_equal(file[:], FRAMES[:4])
    assert f"{len(FILES[name][0]):,}" in file.notes[0]


@pytest.mark.parametrize("name", FILES)
@given(st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), max_size=4), st.floats(0, 2))
def test_a_damaged_header_is_read_or_refused_in_one_line(tmp_path, name, changes, kept):
    data = bytearray(FILES[name][0])
    for place, value in changes:
        data[place if place < 200 else place % 24] = value
    (tmp_path / name).write_bytes(data[: int(kept * len(data))])
    try:
        file = open_raw(tmp_path / name, pattern="BGGI", bits=10, size=(52, 40))
        assert all(frame.shape == file.shape for frame in file)
    except RgbirError as error:
        assert name in str(error) and "\n" not in str(error) and ";" in str(error)


def claiming(side):
    header = {"descr": "<u2", "fortran_order": False, "shape": (side, side)}
    png, strip = bytearray(FILES["a.png"][0]), io.BytesIO(tiff(FRAMES[0], compression="zlib"))
    png[16:24] = struct.pack(">II", side, side)
    with tifffile.TiffFile(strip, mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(side)
    return {
        "a.npy": saved(np.lib.format.write_array_header_1_0, header),
        "a.pgm": pgm(FRAMES[0], b"P5 %d %d 1023\n" % (side, side)),
        "a.png": png,
        "a.tif": strip.getvalue(),
    }


@pytest.mark.parametrize("name", ["a.npy", "a.pgm", "a.png", "a.tif"])
@pytest.mark.parametrize("side", [60_000, 2_000_000_000])
def test_a_header_that_claims_too_much_is_refused(tmp_path, name, side):
    (tmp_path / name).write_bytes(claiming(side)[name])
    with pytest.raises(RgbirError, match=r"past the limit|header calls for"):
        open_raw(tmp_path / name, pattern="bggi10")


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("save", [lambda x: saved(np.save, np.array([[x]])), pickle.dumps])
def test_nothing_is_unpickled(tmp_path, save):
    (tmp_path / "a.npy").write_bytes(save(Touches(tmp_path / "ran")))
    with pytest.raises(RgbirError):
        open_raw(tmp_path / "a.npy", pattern="bggi10")
    assert not (tmp_path / "ran").exists()
