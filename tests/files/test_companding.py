import numpy as np
import pytest
from support import make_camera, rms, textured_scene

from rgbir_fast import RgbirError, restore
from rgbir_fast.camera.forward import capture
from rgbir_fast.files.companding import Curve
from rgbir_fast.files.raw_file import open_raw

KNEES = [(0, 0), (2048, 2048), (3040, 65536), (4095, 1048575)]
TABLE = "code,linear\n" + "".join(f"{code},{linear}\n" for code, linear in KNEES)


def points(knees):
    curve = Curve.of(knees)
    return list(zip(curve.codes, curve.linear, strict=True))


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.replace("linear\n0,0", "linear,remark\nDN,-\n0,0,dark").encode(),
        TABLE.replace("\n", "\r\n").upper().encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        ("Courbe d'été\n\n" + TABLE.replace(",", " ; ") + ";\n").encode("cp1252"),
        b'"0","0"\n"2,048","2,048"\n"3,040","65,536"\n"4,095","1,048,575"\n',
        b"# linear, code\n0x800 0x800\n0x10000 3040  # a knee\n1.048575e6 4095.0",
    ],
)
def test_tables_as_people_save_them(tmp_path, data):
    (tmp_path / "knees.csv").write_bytes(data)
    assert points(tmp_path / "knees.csv") == KNEES


def test_knees_on_the_command_line():
    assert points("2048:2048, 3040:65536,4095 : 1048575") == KNEES


@pytest.mark.parametrize(
    "knees", ["0:0,9:90,20:80", "1:2:3", "0:0", "absent.csv", [1, 2], [(1, -2)]]
)
def test_bad_knees(knees):
    with pytest.raises(RgbirError, match="CODE:LINEAR"):
        Curve.of(knees)


def test_a_bad_line_is_named(tmp_path):
    (tmp_path / "knees.csv").write_text(TABLE.replace("3040", "3O40"))
    with pytest.raises(RgbirError, match="line 4"):
        Curve.of(tmp_path / "knees.csv")


def test_a_companded_frame_restores_like_the_linear_one(tmp_path):
    linear = make_camera(bit_depth=20, black_level=168)
    raw = capture(textured_scene((64, 96)) * np.geomspace(0.01, 1, 96)[:, None], linear)
    np.rint(np.interp(raw, *np.transpose(KNEES)[::-1])).astype("<u2").tofile(tmp_path / "a.raw")
    file = open_raw(tmp_path / "a.raw", linear, size=(96, 64), bits=12, decompand=KNEES)
    assert (file.camera.black_level, file.camera.white_level) == (168, 2**20 - 1)
    ours, expected = (restore(x, file.camera, method="direct") for x in (file[0], raw))
    assert rms(ours - expected) < 0.01 * rms(expected)
