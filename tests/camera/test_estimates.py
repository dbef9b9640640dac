import numpy as np
import pytest
from support import make_camera, textured_scene

from rgbir_fast.camera.forward import capture
from rgbir_fast.report.demo_scene import draw_scene


def leaking(leak):
    crosstalk = np.eye(4)
    crosstalk[:3, 3] = leak
    return crosstalk


@pytest.mark.parametrize("pattern", ["BGIR", "GIBG"])
@pytest.mark.parametrize("leak", [(1.3, 0.4, 0.3), (1.0, 0.95, 0.9)])
def test_the_leak_is_found_where_something_is_bright_only_in_ir(pattern, leak):
    scene = textured_scene((256, 256))
    scene[:96, :96, :3] *= 0.06
    camera = make_camera(pattern, crosstalk=leaking(leak))
    found = camera.replace(crosstalk=None).settle(capture(scene, camera)).crosstalk
    np.testing.assert_allclose(found, leaking(leak), atol=0.1)


def test_a_scene_with_no_ir_keeps_its_colour():
    scene = textured_scene((128, 128)) * [2, 2, 2, 0]
    camera = make_camera()
    found = camera.replace(crosstalk=None).settle(capture(scene, camera)).crosstalk
    assert found.tolist() == leaking(1).tolist()


def test_bayer_has_no_crosstalk_to_estimate():
    camera = make_camera("RGGB").replace(crosstalk=None)
    assert camera.settle(np.full((16, 16), 300)).crosstalk.tolist() == np.eye(3).tolist()


@pytest.mark.parametrize("pattern", ["BGIR", "BGGI"])
@pytest.mark.parametrize(("shot", "read"), [(1e-4, 1e-6), (2e-3, 3e-5), (0, 1e-4)])
def test_noise_is_found_among_detail(pattern, shot, read):
    camera = make_camera(pattern, shot=shot, read=read)
    raw = capture(0.45 * draw_scene().repeat(2, 0).repeat(2, 1), camera)
    found = camera.replace(shot=None, read=None).settle(raw)
    assert found.shot * 0.25 + found.read == pytest.approx(shot * 0.25 + read, rel=0.25)


def test_what_is_stated_stays():
    camera = make_camera(read=3e-6).replace(shot=None)
    settled = camera.settle(capture(textured_scene((64, 64)), camera))
    assert settled.replace(shot=None) == camera and settled.shot is not None
