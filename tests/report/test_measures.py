import numpy as np
import pytest

from rgbir_fast.report.measures import decibels, high_frequency_energy, ssim


def test_cpsnr_pools_the_error_of_every_band():
    error = np.zeros((8, 8, 4))
    error[..., 3] = 10 / 255
    assert decibels(error) == pytest.approx(10 * np.log10(255**2 / 25))


def test_hfe_is_the_mean_second_difference_in_counts():
    down, across = np.indices((9, 12))
    picture = np.dstack([down + 2 * across, 10 * (across % 2), 10 * ((down + across) % 2)]) / 255
    np.testing.assert_allclose(high_frequency_energy(picture), [0, 10, 20], atol=1e-9)


def test_ssim_of_one_window_is_its_definition():
    a, noise = np.random.default_rng(0).random((2, 11, 11))
    b = 0.6 * a + 0.2 * noise
    weights = np.outer(*[np.exp(-(np.arange(-5, 6) ** 2) / 4.5)] * 2).ravel()
    mean_a, mean_b = (np.average(each.ravel(), weights=weights) for each in (a, b))
    spread = np.cov(a.ravel(), b.ravel(), aweights=weights, ddof=0)
    expected = (2 * mean_a * mean_b + 1e-4) * (2 * spread[0, 1] + 9e-4)
    expected /= (mean_a**2 + mean_b**2 + 1e-4) * (spread.trace() + 9e-4)
    np.testing.assert_allclose(ssim(np.dstack([a, a]), np.dstack([b, a])), [expected, 1])
