"""Interference that hits single pulses is found and bridged in time, before it can spread in Doppler.

A burst makes a sample jump away from both of its neighbours. In weather and noise, the power of such jumps is spread
about exponentially around a level that changes smoothly, as the beam turns into or out of an echo.
"""

import numpy as np

from ..arrays import Complex, Mask, Real, power, ratio, unit
from .design import Design
from .survey import in_groups

LEVEL_PASSES = 4  # with fewer, the stronger bursts hide the fainter
LEVEL_CUT = 3.0  # times the mean; with less, rain over clutter is bridged, and with more a busy emitter stays
PRECISION = 1e-10  # of a gate's power; the rounding errors of a noise-free tone are no jumps
# The first and last pulses have one first difference, where the others take the lesser of two. This factor evens that.
END_STEP = 0.65
END_POWER = 5.0  # times the mean power; with less, what the ground filter leaves at the ends of the dwell is a burst
# Under a phase code or a stagger, the usual jump is taken as at least this share of the usual power, because a later
# trip can make jumps as large as its own power.
TRIP_JUMP = 2 / 3

# The rest are multiples of the usual jump.
ALONE = 30.0  # a burst in one gate; weather passes it with a chance of exp(-30) if its level is known
FADED = 0.1  # jumps count in the trend as if they lay between this and ALONE, so that no burst or fade tilts it
MOST_IN_GROUP = 10.0  # that one gate adds to its group's mean; with more, a burst in two gates condemns sixteen
SUSPECT = 2.5  # a group's mean, above which a pulse is tested against the others; with more, faint bursts stay
PRESENT = 2.0  # a gate that jumps less at its group's burst is left alone
EVERYWHERE = 5.0  # a group's mean that only a burst in most of its gates reaches; then all of them are bridged


def doppler_step(samples: Complex) -> Complex:
    """(gate,) phasor of the dominant echo's phase step per pulse. Each pair of pulses has one vote, however strong."""
    pairs = (samples[:2, :, 1:] * samples[:2, :, :-1].conj()).sum(axis=0)
    return unit(unit(pairs).sum(axis=-1))


def usual(values: Real) -> Real:
    """(gate, 1) mean along the pulses, without the outliers."""
    level = values.mean(axis=-1, keepdims=True)
    for _ in range(LEVEL_PASSES):
        is_usual = values <= LEVEL_CUT * level
        level = (values * is_usual).sum(axis=-1, keepdims=True) / is_usual.sum(axis=-1, keepdims=True)
    return level


def trend(jumps: Real) -> Real:
    """(gate, pulse) the level a · exp(b · t) that fits the `jumps`, where it is above their usual level of 1.

    This is how power changes within a dwell on the flank of a storm. The slope b is a regression of the logarithms.
    """
    pulses = jumps.shape[-1]
    time = np.arange(pulses) - (pulses - 1) / 2
    slope = np.log(np.clip(jumps, FADED, ALONE)) @ time / (time @ time)
    ramp = np.exp(slope[:, None] * time)
    return np.maximum(ramp * usual(jumps / ramp), 1)


def relative_jumps(steps: Real, bends: Real, strength: Real, is_uniform: bool) -> Real:
    """(gate, pulse) each sample's jump over what the echo alone would give there. All three are powers of H plus V.

    A burst adds as much to the sample's own `strength` as to the `steps` (first differences) on either side of it,
    which the clean pulse between two bursts does not. And it adds as much to the `bends` (second differences), which a
    tower that sweeps into the beam does not. So the jump is the least of them.

    Unless the pulses are uniform, a phase code or a stagger makes a later trip jump far more at some than at others.
    """
    padded_steps = np.hstack([END_STEP * steps[:, :1], steps, END_STEP * steps[:, -1:]])
    padded_bends = np.pad(bends, ((0, 0), (1, 1)), mode="edge")
    jumps = np.minimum(np.minimum(padded_steps[:, :-1], padded_steps[:, 1:]), strength)
    level = usual(jumps) + PRECISION * strength.mean(axis=-1, keepdims=True)
    if not is_uniform:
        level = np.maximum(level, TRIP_JUMP * usual(strength))
    return ratio(np.minimum(jumps, padded_bends), level) / trend(ratio(jumps, level))


def stands_out(group_mean: Real, sigmas: float) -> Mask:
    """(gate, pulse): the mean jump of the gate's group is out of line with that at the other pulses.

    This is Student's test on the cube roots, which are close to normal (Wilson and Hilferty). The scatter is measured
    on the pulses that are not suspect, so it holds however much neighbouring gates have in common.
    """
    is_suspect = group_mean > SUSPECT
    roots = np.cbrt(group_mean)
    others = np.sum(~is_suspect, axis=-1, keepdims=True)
    mean = ratio(np.sum(roots * ~is_suspect, axis=-1, keepdims=True), others)
    variance = ratio(np.sum((roots - mean) ** 2 * ~is_suspect, axis=-1, keepdims=True), others - 1)
    return is_suspect & (roots > mean + sigmas * np.sqrt(variance))


def find(jumps: Real, strength: Real, design: Design, is_filtered: bool) -> Mask:
    """(gate, pulse): the samples whose relative `jumps` show a burst, alone or with the rest of their group.

    Once the samples are filtered, what is left of ground clutter jumps at both ends of the dwell. There a burst must
    stand out in its `strength` too.
    """
    if is_filtered:
        time = np.arange(jumps.shape[-1])
        is_at_end = np.minimum(time, time[::-1]) < design.end_pulses
        is_weak = strength <= END_POWER * strength.mean(axis=-1, keepdims=True)
        jumps = np.where(is_at_end & is_weak, np.minimum(jumps, 1), jumps)
    is_recorded = strength > 0
    group_mean = ratio(in_groups(np.minimum(jumps, MOST_IN_GROUP)), in_groups(is_recorded))
    is_present = (jumps > PRESENT) | (is_recorded & (group_mean > EVERYWHERE))
    return (jumps > ALONE) | (stands_out(group_mean, design.burst_sigmas) & is_present)


def bridge(samples: Complex, hit: Mask, turn: complex, steps: Real, strength: Real) -> Complex:
    """One gate's samples (channel, pulse), with those that were `hit` interpolated along the echo's phase `turn`.

    Noise cannot be interpolated, and trying would colour it. So the neighbours are trusted as far as their correlation
    ρ allows, by the factor 2ρ / (1 + ρ²), and the gate is then scaled back to the power of its clean samples.
    """
    time = np.arange(len(hit))
    carrier = np.exp(1j * np.angle(turn) * time)
    is_clean = ~hit
    clean_pairs = is_clean[1:] & is_clean[:-1]
    clean_power = strength[is_clean].mean()
    correlation = 0.0
    if clean_pairs.any():
        correlation = max(1 - ratio(steps[clean_pairs].mean(), 2 * clean_power), 0)
    trust = 2 * correlation / (1 + correlation**2)

    bridged = samples.copy()
    for series in bridged:
        interpolated = np.interp(time, time[is_clean], (series / carrier)[is_clean]) * carrier
        series[hit] = trust * interpolated[hit]
    return bridged * np.sqrt(ratio(clean_power, power(bridged[:2]).sum(axis=0).mean()))


def repair(
    samples: Complex, searched: Mask, design: Design, is_uniform: bool, known: Mask | None = None
) -> tuple[Complex, Mask]:
    """The samples (channel, gate, pulse) with their bursts bridged, and where those were (gate, pulse).

    Only the `searched` gates are changed. The second search, after the ground filter, is given the bursts that are
    `known` from the first, and bridges them again.
    """
    turn = doppler_step(samples)
    first_differences = samples[:2, :, 1:] - turn[:, None] * samples[:2, :, :-1]
    second_differences = first_differences[..., 1:] - turn[:, None] * first_differences[..., :-1]
    strength = power(samples[:2]).sum(axis=0)
    steps = power(first_differences).sum(axis=0)
    bends = power(second_differences).sum(axis=0)

    jumps = relative_jumps(steps, bends, strength, is_uniform)
    hit = find(jumps, strength, design, is_filtered=known is not None) & searched[:, None]
    if known is not None:
        hit |= known

    repaired = samples.copy()
    for gate in np.flatnonzero(searched & hit.any(axis=1) & ~hit.all(axis=1)):
        repaired[:, gate] = bridge(samples[:, gate], hit[gate], turn[gate], steps[gate], strength[gate])
    return repaired, hit
