"""The noise along a ray. Noise is what is correlated neither from pulse to pulse nor from H to V."""

import numpy as np

from .. import noise as tiles
from ..arrays import Complex, Mask, Real, along_range, from_gate, power, ratio
from ..noise import Noise
from ..products import Radar
from ..spectra import spectra, window
from ..sums import Sums
from . import filled_ray
from .design import sample_stride
from .detect import REACH
from .survey import sampled

BY_CHANCE = 9.0  # noise passes this sum of two squared correlations once in 800; with more, weak rain is noise
ENOUGH = 24  # gates of pure noise; with fewer, their mean errs by more than detection allows for
SIGMAS = 4.0  # that show a step in the noise, or rain in it; with fewer, chance does, and with more, neither shows
LEAST_STEP = 0.15  # with less, long dwells take faint rain for a step
NOISIEST = 16.0  # times the ray's noise; with more, a tornado's white echo is noise
ATTENUATED = 0.2  # of the ray's noise, that H and V must differ by in a gate; with more, noise becomes weather
PRECISION = 1e-4  # of a power; with less, rounding passes for noise
LEAST_KEPT = 0.51  # of the noise, beside a notch; with more, rays that are full of clutter show too little
TILES = 16  # of a spectrum, if each can have as many bins; with fewer bins, a tile's level is too rough
FLAT = 1.4  # times the quietest tile; with more, the skirts of rain count as noise


def correlations(raw: Sums, kept: Real, pulses: int) -> tuple[Mask, Mask, Real]:
    """(gate,): white in time; pure noise; and the pooled H-V coherence.

    A notch gives noise a known negative lag-one correlation.
    """
    in_time, across = raw.correlations()
    in_time, looks, count = in_time + (1 - kept), pulses * kept, 2 * REACH + 1
    pooled = [looks * power(along_range(each, REACH)) / count for each in (in_time, across)]
    lit = (raw.h * raw.v > 0) & (kept > LEAST_KEPT)
    is_noise = (sum(pooled) < BY_CHANCE) & (looks * (power(in_time) + power(across)) < BY_CHANCE)
    return lit & (pooled[0] < BY_CHANCE / 2), lit & is_noise, np.abs(along_range(across, REACH)) / count


def under_echoes(samples: Complex) -> tuple[Real, Mask]:
    """(gate,): the level of those tiles of a spectrum that are quiet in the gates around, and whether it is noise."""
    gates, pulses = samples.shape[1:]
    amplitudes, bins = spectra(samples[:2], window("hann", pulses)), pulses // TILES
    cells = np.array([*power(amplitudes), amplitudes[0].conj() * amplitudes[1]])[..., : bins * TILES]
    h, v, cross = cells.reshape(3, gates, TILES, bins).mean(axis=-1)
    level = np.sqrt(h.real * v.real)
    shape = ratio(level, level.min(axis=1, keepdims=True))
    # The next gates may share this one's noise, and would pick the tiles in which that happens to be low.
    around = np.sum([from_gate(shape, side * offset) for offset in range(2, REACH + 2) for side in (-1, 1)], axis=0)
    quiet = around <= FLAT * around.min(axis=1, keepdims=True)
    count, coherence = quiet.sum(axis=1), (quiet * ratio(power(cross), level**2)).sum(axis=1)
    is_unrelated = bins * along_range(coherence, REACH) < 3 * along_range(count, REACH)  # noise gives 2 under a window
    return pulses * (quiet * level).sum(axis=1) / count, (3 * count >= TILES) & is_unrelated


def believable(level: Real, is_noise: Mask, usual: float) -> Mask:
    """(gate,): the `level` may be noise. It may be far more than is `usual` only from the first gate on, as in FMCW."""
    goes_on = np.logical_and.accumulate(along_range(level > 2 * usual, REACH) > 0) & is_noise[: REACH + 1].any()
    return (level > 0) & (goes_on | (is_noise & (level < NOISIEST * usual)))


def from_gates(raw: Sums, kept: Real, is_noise: Mask, coherence: Real, pulses: int) -> tuple[Noise, Real]:
    """The noise of most of the gates that hold nothing else, and each gate's own as a multiple of that."""
    level = ratio(np.sqrt(raw.h * raw.v), kept)
    usual = np.sort(level[is_noise])[is_noise.sum() // 2]
    is_noise = believable(level * is_noise, is_noise, usual)
    count = along_range(is_noise * kept, REACH)
    local = ratio(along_range(is_noise * kept * level, REACH), count)
    step = 1 + np.maximum(SIGMAS * np.sqrt(ratio(0.5 / pulses, count)), LEAST_STEP)
    is_usual = is_noise & (local <= step * usual) & (local * step >= usual)
    # Rain that is too weak to show its correlation also raises the level, but only by what H and V share.
    is_odd = is_noise & ~is_usual & ((local < usual) | (local * (1 - coherence) > step * usual))
    h, v, vh = (ratio(each[is_usual].sum(), kept[is_usual].sum()) for each in (raw.h, raw.v, raw.vh))
    # Faint rain in those gates raises their H-V correlation from 0 to its own share of their power.
    rhohv = ratio(abs(raw.cross[is_usual].sum()), np.sqrt(h * v) * kept[is_usual].sum())
    has_rain = rhohv**2 * pulses * kept[is_usual].sum() > SIGMAS**2
    noise_share = 1 - rhohv if has_rain else 1
    unshared = level - ratio(np.abs(raw.cross), kept)  # no less than the noise, whatever the echo
    is_attenuated = (unshared < ATTENUATED * usual) & (unshared > PRECISION * level) & (kept > LEAST_KEPT)
    profile = np.where(is_attenuated, ratio(unshared, usual), 1)
    return Noise(noise_share * h, noise_share * v, vh), np.where(is_odd, ratio(level, usual), profile)


def estimate(samples: Complex, raw: Sums, kept: Real, usable: Mask, radar: Radar) -> tuple[Noise, Real]:
    """The ray's noise, and each gate's as a multiple of it.

    The notch left the share `kept` (gate,) of the noise, and all of it in the `usable` cells (gate, bin).
    """
    gates, pulses = usable.shape
    is_white, is_noise, coherence = correlations(raw, kept, pulses)
    if is_noise.sum() >= ENOUGH:
        found, profile = from_gates(raw, kept, is_noise, coherence, pulses)
    else:
        hann, usable = window("hann", pulses), usable & sampled(gates, sample_stride(gates, pulses))[:, None]
        quietest = tiles.estimate(spectra(samples, hann), hann, usable)
        found = filled_ray.estimate(quietest, filled_ray.Gates(raw, kept, is_white, is_noise), pulses, radar)
        profile = np.ones(gates)
    if pulses >= TILES**2:
        (level, is_flat), usual = under_echoes(samples), np.sqrt(found.h * found.v)
        differs = np.maximum(level, usual) > (1 + LEAST_STEP) * np.minimum(level, usual)
        is_odd = believable(level, is_flat, usual) & differs & (found.cross == 0) & (usual > 0)
        profile = np.where(is_odd, ratio(level, usual), profile)
    if radar.noise_h is None and radar.noise_v is None:
        return found, profile
    return tiles.prefer_given(found, radar.noise_h, radar.noise_v, radar.sender), np.ones(gates)
