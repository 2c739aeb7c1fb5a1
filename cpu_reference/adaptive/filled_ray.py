"""The noise of a ray that has too few dry gates. The quietest cells of its spectra then give only a floor.

That floor may be the noise, a continuous emitter (a spoke), or the skirts of wide rain. Taking rain for either of the
others would cut it from the whole ray, so in doubt the noise is taken low: at worst 25 dB under the floor.
That changes the moments of so strong an echo little, except for SNRH.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Mask, Real, ratio
from ..noise import Noise
from ..products import Radar
from ..sums import Sums

LEAST_SHARE = 3e-3  # of the floor, that is taken for noise; no correlation is known well enough to show less
COHERENT = 0.25  # a floor whose H and V are correlated more is an emitter, or rain; chance seldom gives so much
DOUBTFUL = 0.1  # the same, above which a recorded noise is trusted more than the floor
SAME_PHASE = 0.9  # cosine between H-V phases that are one
AT_FLOOR = 2.0  # times the floor's power, that a gate with an emitter alone stays under
EMITTER_SHARE, EMITTER_MAJORITY = 0.3, 0.7  # of all gates, and of the white ones, that must lie at an emitter's floor
STRAY_SHARE = 0.05  # of the gates, that may have an emitter's H-V phase by chance
FEWEST_DRY_SAMPLES = 128  # their mean power is good to 0.4 dB
LEAST_RHOHV = 0.9  # that rain is taken to have; with less, noise in the gates would pass for the rain's incoherence
NEAR_FLOOR = 10.0  # gates under this multiple of the floor's power are weak enough to show their noise
FEWEST_NEAR = 8  # such gates, for their mean incoherent power to be trusted
INCOHERENT = 1 / 3  # of the floor; noise makes at least so much of those gates' power incoherent


class Gates(NamedTuple):
    """(gate,) what is known of each gate of the ray."""

    raw: Sums  # with the noise in them
    kept: Real  # the share of the noise that the ground filter left
    is_white: Mask  # uncorrelated from pulse to pulse
    is_noise: Mask  # and from H to V

    @property
    def level(self) -> Real:
        return np.sqrt(self.raw.h * self.raw.v)


def is_emitter(floor: Noise, gates: Gates) -> bool:
    """Whether the `floor` is polarised alike all along the ray, and the gates confirm that it is not their weather.

    An emitter has one power, so the white gates pile up at its floor, while those of a turbulent storm spread far above
    it. If rain covers most gates, the floor must have an H-V phase that the rain has nowhere.
    """
    floor_level = np.sqrt(floor.h * floor.v)
    if abs(floor.cross) <= max(COHERENT * floor_level, SAME_PHASE * floor.shared):
        return False
    count = len(gates.kept)
    is_at_floor = gates.is_white & ~gates.is_noise & (gates.level < AT_FLOOR * floor_level)
    piles_up = is_at_floor.sum() >= max(EMITTER_SHARE * count, EMITTER_MAJORITY * gates.is_white.sum())
    product = floor.cross * gates.raw.cross.conj()
    is_like_floor = product.real > SAME_PHASE * np.abs(product)
    return bool(piles_up or np.sum(is_like_floor & ~is_at_floor) < STRAY_SHARE * count)


def of_dry_gates(gates: Gates, pulses: int) -> Noise | None:
    """The mean of the few gates of pure noise, if they have enough samples."""
    kept = gates.kept[gates.is_noise].sum()
    if kept * pulses < FEWEST_DRY_SAMPLES:
        return None
    h, v, vh = (power[gates.is_noise].sum() / kept for power in (gates.raw.h, gates.raw.v, gates.raw.vh))
    return Noise(h, v, vh)


def is_alternating_rain(floor_level: float, gates: Gates, delay: float) -> bool:
    """Where H and V alternate, the skirts of rain are as incoherent as noise. But its whole gates are not.

    Their incoherent power is level · (1 − |ρhv| / ρ(delay)), where ρ(delay) = ρ(1)^(delay²) for a Gaussian spectrum.
    """
    is_near = (gates.level > 0) & (gates.level < NEAR_FLOOR * floor_level) & (gates.kept == 1)
    if is_near.sum() < FEWEST_NEAR:
        return False
    lag_one, rhohv = (np.abs(correlation) for correlation in gates.raw.correlations())
    incoherent = gates.level * (1 - rhohv / np.clip(lag_one, 0.05, 1) ** (delay**2))
    return bool(incoherent[is_near].mean() < INCOHERENT * floor_level)


def noise_share(floor: Noise, gates: Gates, delay: float) -> float:
    """How much of the `floor` is noise: 1 − ρ_floor / ρ_rain, where the gates give the rain's own ρhv."""
    floor_level = np.sqrt(floor.h * floor.v)
    if delay and is_alternating_rain(floor_level, gates, delay):
        return LEAST_SHARE
    if floor.shared > COHERENT * floor_level:
        rhohv = 1 if delay else max(ratio(np.abs(gates.raw.cross).sum(), gates.level.sum()), LEAST_RHOHV)
        rain_level = floor.shared / rhohv
    elif gates.is_white.sum() < EMITTER_SHARE * len(gates.kept):
        rain_level = abs(floor.cross)
    else:  # an emitter that is too faint to show counts as noise
        rain_level = 0
    return float(max(1 - ratio(rain_level, floor_level), LEAST_SHARE))


def estimate(floor: Noise, gates: Gates, pulses: int, radar: Radar) -> Noise:
    """The ray's noise, from the `floor` of its spectra. It has a `cross` term only if that is an emitter."""
    if not radar.delay and is_emitter(floor, gates):
        return floor

    floor_level = np.sqrt(floor.h * floor.v)
    coherence = 1 if radar.delay else ratio(floor.shared, floor_level)  # alternate H and V pulses may not show it
    if coherence > DOUBTFUL and 0 < radar.recorded_h < floor.h and 0 < radar.recorded_v < floor.v:
        return Noise(radar.recorded_h, radar.recorded_v, min(radar.recorded_v, floor.vh))
    dry = of_dry_gates(gates, pulses)
    if coherence > COHERENT and dry and dry.h * dry.v < floor.h * floor.v:
        return dry
    share = noise_share(floor, gates, radar.delay)
    return Noise(share * floor.h, share * floor.v, floor.vh)
