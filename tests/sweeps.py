"""Small sweeps whose content is known."""

import numpy as np

import spp_gpu as spp
from spp_gpu.evaluation.agreement import mask_share, moment_shares
from spp_gpu.model.samples import PULSE, Encoding, Packed
from spp_gpu.simulation.scene import ABSENT, Radar, Scene

NYQUIST = 25.0  # m/s, of `sweep_of`
COMPILED_FILTERS = ("paper", "adaptive", "none")


def white(rng, *shape):
    """Complex noise of unit power."""
    return (rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


def sweep_of(channels, **changes):
    rays, gates, _ = channels[0].shape
    geometry = {"range": 1000.0 + 100 * np.arange(gates), "azimuth": np.arange(rays) * 1.0, "elevation": 0.5}
    return spp.Sweep(*channels, **{"prt": 1e-3, "wavelength": 0.1, **geometry, **changes})


def echoes(seed, rays, gates, pulses, channels=2, **changes):
    """Noise, and patches of echo anywhere: across the Nyquist velocity, and always one in each end gate."""
    rng = np.random.default_rng(seed)
    spectra, bins = white(rng, channels, rays, gates, pulses), np.arange(pulses)
    for ray in range(rays):
        for gate, peak in ((0, pulses // 2), (gates - 1, rng.integers(pulses)), (rng.integers(gates), 1)):
            distance = (bins - peak + pulses / 2) % pulses - pulses / 2
            shape = (
                np.exp(-((distance / (1 + pulses / 12)) ** 2)) * (abs(np.arange(gates) - gate) <= gates / 5)[:, None]
            )
            echo = rng.uniform(10, 100) * shape * white(rng, gates, pulses)
            spectra[:, ray] += np.array([1, 0.8 * np.exp(0.7j), 0.06, 0.06])[:channels, None, None] * echo
    samples = np.fft.ifft(spectra, norm="ortho").astype(np.complex64)
    return sweep_of(samples, **{"vv_delay": 5e-4 * (channels == 4), **changes})


def assert_alike(result, expected):
    """Equal but for rounding, which may move a cell at a threshold and is magnified where power nears the noise."""
    assert mask_share(result, expected) >= 0.999
    assert min(moment_shares(result, expected).values()) >= 0.99


def assert_alike_spectra(result, expected):
    assert_alike(result, expected)
    assert expected["spectrum"].notnull().any()
    assert np.isclose(result["spectrum"], expected["spectrum"], rtol=0, atol=0.01, equal_nan=True).mean() >= 0.999


def misaligned(samples, by):
    """A copy on the device that starts so many bytes into its memory."""
    import cupy

    memory = cupy.asarray(np.pad(np.ascontiguousarray(samples).view(np.uint8).ravel(), (by, 0)))
    return cupy.ndarray(samples.shape, samples.dtype, memory.data + by)


def assert_alike_fields(result, expected):
    """The same, of results without masks. Far more than rounding, and far less than any estimate's own scatter."""
    assert expected["DBZH"].notnull().any()
    for name in (name for name, field in expected.data_vars.items() if field.ndim == 2):
        assert np.isclose(result[name], expected[name], rtol=1e-3, atol=0.02, equal_nan=True).mean() >= 0.99, name


def assert_same_fields(result, expected):
    for name in expected.data_vars:
        np.testing.assert_array_equal(result[name].values, expected[name].values, err_msg=name)


def packed_sweep(encoding, conjugate=False, rays=2, gates=35, pulses=21):
    """Random codes at odd offsets, with a scale and a turn for each pulse. One pulse is short."""
    rng = np.random.default_rng(0)
    shape = 2, rays, pulses, 2 * gates
    numbers = {
        Encoding.FLOAT32: rng.normal(0, 1e4, shape).astype("<f4"),
        Encoding.INT32: rng.integers(-(2**31), 2**31, shape, np.int32),
    }.get(encoding, rng.integers(-(2**15), 2**15, shape, np.int16))
    data = np.pad(numbers.view(np.uint8), ((0, 0), (0, 0), (0, 0), (3, 0)))
    table = np.zeros(shape[:3], PULSE)
    table["start"] = 3 + data.shape[3] * np.arange(table.size).reshape(table.shape)
    table["gates"], table["encoding"] = gates, encoding
    table["gates"][:, 0, 2] -= 4
    table["scale"] = rng.uniform(1e-4, 2e-4, table.shape)
    table["offset"] = rng.uniform(1, 2, table.shape) * (encoding in (Encoding.INT16, Encoding.DBM_PHASE))
    table["turn"] = np.exp(1j * rng.uniform(0, 7, table.shape) * conjugate)
    data = data.ravel()
    sweep = sweep_of([Packed(data, each, gates, conjugate) for each in table], noise_h=0, noise_v=0)
    assert isinstance(sweep.channels["hh"], Packed)
    return sweep


def faulty(pulses, gates, alternating=False):
    """Two rays with jitter, an offset and insects. One has attenuated gates, and wide rain fills the other."""
    scene, share = Scene(Radar(pulses, 1e-3, 0.0535, 150, alternating, 1, -45), 2, gates), np.arange(gates) / gates
    scene.add_rain([np.where(abs(share - 0.35) < 0.1, 15, ABSENT), 20 + 0 * share], 7, [[1.5], [4]])
    scene.add_ground(np.where(share < 0.3, 50, ABSENT))
    scene.add_echo(np.where(abs(share - 0.45) < 0.08, 22, ABSENT), -4, 1, 4, 0.5, scene.rng.normal(0, 60, gates), -10)
    scene.add_jitter(0.7)
    scene.add_gain([np.where(share > 0.85, -10, 0), 0 * share])
    scene.add_offset(0)
    return scene.sweep()


def pulse_pairs(scene):
    """The textbook's moments of a simultaneous scene, with the true noise."""
    hh, vv = scene.iq
    h, v = (np.maximum((abs(each) ** 2).mean(axis=-1) - 1, 1e-3) for each in scene.iq)
    one, two = (abs((hh[..., lag:] * hh[..., :-lag].conj()).mean(axis=-1)) for lag in (1, 2))
    return {
        "DBZH": 10 * np.log10(h) + scene.to_dbz,
        "ZDR": 10 * np.log10(h / v),
        "PHIDP": np.degrees(np.angle((hh.conj() * vv).mean(axis=-1))),
        "WRADH": scene.radar.nyquist / np.pi * np.sqrt(2 / 3 * np.log(np.maximum(one / two, 1))),
    }
