import doctest
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import PATTERNS, flat_frame, lopsided_kernels, make_camera, rms, textured_scene

import rgbir_fast
from rgbir_fast import Camera, Restorer, RgbirError, restore
from rgbir_fast.camera.forward import capture

METHODS = ["full", "tang", "fir", "direct", "tang-direct", "sequential"]
SIDES = st.integers(4, 270)


@pytest.fixture(scope="module")
def shot():
    camera = make_camera(kernels=lopsided_kernels(2, 2))
    return camera, capture(textured_scene((203, 261)), camera)


@pytest.mark.parametrize("method", METHODS)
@given(st.sampled_from(PATTERNS), SIDES, SIDES, st.integers(0, 99))
def test_flat_fields_come_back_flat(method, pattern, height, width, seed):
    bands = Camera(pattern, bit_depth=8).bands
    camera = make_camera(pattern, kernels=lopsided_kernels(2, 2, bands, seed=seed))
    levels = np.random.default_rng(seed).uniform(0, 0.4, bands)
    out = np.full((height, width, bands), np.nan, np.float32)
    restore(flat_frame(camera, (height, width), levels), camera, method=method, out=out)
    np.testing.assert_allclose(out, np.broadcast_to(levels, out.shape), atol=1e-4)


@given(st.sampled_from(PATTERNS), st.integers(40, 270), st.integers(40, 270))
def test_any_size_and_phase_is_right_up_to_the_borders(pattern, height, width):
    camera = make_camera(pattern, defocus=1.0)
    scene = textured_scene((height, width), camera.bands)
    raw = capture(scene, camera)
    ours, plain = (restore(raw, camera, method=name) - scene for name in ("direct", "sequential"))
    rim = np.pad(np.zeros((height - 2, width - 2), bool), 1, constant_values=True)
    assert rms(ours) < 0.6 * rms(plain) and rms(ours[rim]) < 0.9 * rms(plain[rim])


@pytest.mark.parametrize("method", METHODS)
def test_a_result_depends_on_its_frame_alone(shot, method):
    camera, raw = shot
    camera = camera.replace(crosstalk=None, shot=None)
    expected = restore(raw, camera, method=method, threads=1)
    restorer = Restorer(camera, raw.shape, method=method, threads=2)
    restorer(raw // 3)
    np.testing.assert_array_equal(restorer(raw), expected)


@pytest.mark.parametrize("method", METHODS)
def test_four_threads_may_share_a_restorer(shot, method):
    camera, raw = shot
    frames = [raw // (1 + n % 6) for n in range(8)]
    shared, other = (Restorer(camera, raw.shape, method=method, threads=2) for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda n: (shared if n % 4 else other)(frames[n]), range(8)))
    np.testing.assert_array_equal(results, [other(frame) for frame in frames])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0, 64, 1023])
@pytest.mark.parametrize("known", [{}, {"shot": 0, "read": 0}])
def test_black_and_white_frames_are_finite(method, level, known):
    camera = Camera("bggi10", black_level=64, **known)
    image = restore(np.full((70, 90), level, np.uint16), camera, method=method)
    assert np.abs(image).max() < 3


def test_any_layout_of_the_array_gives_the_same(shot):
    camera, raw = shot
    frozen = raw.copy()
    frozen.flags.writeable = False
    forms = [
        *(raw.astype(kind) for kind in (">u2", "f8", "i4", ">f4")),
        frozen,
        np.asfortranarray(raw),
        raw.repeat(2, 1)[:, ::2],
        raw[..., None],
        raw.tolist(),
    ]
    for form in forms:
        np.testing.assert_allclose(restore(form, camera), restore(raw, camera), atol=1e-6)


def test_progress_counts_every_tile(shot):
    camera, raw = shot
    calls = []
    Restorer(camera, raw.shape, threads=1)(raw, progress=lambda *call: calls.append(call))
    assert len(calls) > 1 and calls == [(n + 1, len(calls)) for n in range(len(calls))]


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (np.zeros((16, 16, 3)), "colour picture"),
        (np.full((16, 16), np.nan), "NaN"),
        (np.full((16, 16), 1e300), "infinite"),
        (np.full((16, 16), 300 * 64), "times full scale"),
        (np.zeros(16), "height, width"),
        (np.zeros((2, 16)), "at least 4x4"),
        (np.zeros((16, 16), complex), "integers or floats"),
        (np.zeros((16, 20)), "set up for"),
    ],
)
def test_what_is_no_frame_is_refused(raw, message):
    with pytest.raises(RgbirError, match=message):
        Restorer(make_camera(), (16, 16))(raw)


@pytest.mark.parametrize(
    "out",
    [
        np.zeros((16, 16, 4)),
        np.zeros((16, 16, 3), np.float32),
        np.zeros((16, 16, 4), np.float32, order="F"),
        np.frombuffer(bytes(4096), np.float32).reshape(16, 16, 4),
        [],
    ],
)
def test_a_wrong_out_is_refused(out):
    with pytest.raises(RgbirError, match=r"give numpy.empty\(\(16, 16, 4\), numpy.float32\)"):
        restore(np.zeros((16, 16)), make_camera(), out=out)


def test_out_may_not_overlap_the_frame():
    out = np.zeros((16, 16, 4), np.float32)
    with pytest.raises(RgbirError, match="shares memory"):
        restore(out.ravel()[:256].reshape(16, 16), make_camera(), out=out)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"method": "dierct"}, "did you mean direct"), ({"threads": 0}, "from 1 to")],
)
def test_bad_settings(settings, message):
    with pytest.raises(RgbirError, match=message):
        Restorer(make_camera(), (16, 16), **settings)


@pytest.mark.parametrize("name", rgbir_fast.__all__)
def test_docstring_examples(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(getattr(rgbir_fast, name), name):
        runner.run(example)
    assert runner.failures == 0
