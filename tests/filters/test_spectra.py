"""Spectral reflectivity, from each back end."""

import numpy as np
import pytest

import spp_gpu as spp
from tests.sweeps import COMPILED_FILTERS, assert_alike_spectra, echoes, faulty, sweep_of, white


@pytest.mark.parametrize("name", COMPILED_FILTERS)
@pytest.mark.parametrize(
    "sweep",
    [faulty(43, 70), echoes(1, 3, 19, 70, channels=4), echoes(2, 4, 17, 32, prt=np.resize([1e-3, 1.5e-3], 4))],
    ids=["faulty", "alternating", "dual PRF"],
)
def test_they_are_the_references(backend, name, sweep):
    assert_alike_spectra(*(spp.process(sweep, name, each, mask=True, spectra=True) for each in (backend, "reference")))


@pytest.mark.parametrize("scale", [1, 1e-60])
def test_a_tones_cells_add_up_to_its_reflectivity(any_backend, scale):
    tone = scale * 10 * np.exp(2j * np.pi * 5 * np.arange(32) / 32) * np.ones((2, 1, 3, 1))
    result = spp.process(sweep_of(tone, noise_h=0, noise_v=0, radar_constant=7), "none", any_backend, spectra=True)
    expected = 20 * np.log10(10 * scale * result["range"].values / 1000) + 7
    hann = 10 * np.log10([1 / 6, 2 / 3, 1 / 6])
    np.testing.assert_allclose(result["spectrum"][0, :, 20:23], expected[:, None] + hann, atol=1e-3)
    assert "weather_mask" not in result


def test_gates_with_a_noise_of_their_own_keep_their_power(any_backend):
    """The filter levels the noise along a ray, and that must not show."""
    rng = np.random.default_rng(0)
    noise = white(rng, 2, 1, 80, 512) * np.geomspace(30, 1, 80)[:, None].clip(3)
    rain = 3e4 * np.fft.ifft(np.exp(-(((np.arange(512) - 150) / 30) ** 2)) * white(rng, 80, 512))
    result = spp.process(sweep_of(noise + rain), backend=any_backend, spectra=True)
    summed = 10 * np.log10((10 ** (result["spectrum"] / 10)).sum("doppler"))
    assert abs((summed - result["DBZH"])[0, :20].median()) < 0.5
