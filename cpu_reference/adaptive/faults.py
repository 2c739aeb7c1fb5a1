"""Remove the receivers' DC offsets, and the transmitter's pulse-to-pulse errors of gain and phase (jitter and hum).

Both are common to all gates of a ray, so each is tested for and measured once for the ray.
"""

import numpy as np

from ..arrays import Complex, Mask, along_range, from_gate, power, ratio
from ..sums import covariances
from .design import GROUP, LONGEST_PULSE, Design
from .survey import sampled

PASSES = 3  # of least squares; with fewer, some jitter stays, and lowers RHOHV

OFFSET_CHANCE = 1e-3  # that a channel of a ray without an offset is taken to have one
OFFSET_REACH = 2  # gates each way that show how far echoes move a gate's mean
LEAST_VARYING = 1e-5  # of a gate's power; with less, one steady mast sets the offset

DOMINANT = 0.95  # lag-one correlation at zero Doppler, of a gate that jitter matters in; with less, rain is corrected
LIKE_WEATHER = 0.8  # product of the complex ρhv of two gates, above which neither is a clutter reference gate
MOST_FAST = 0.05  # of a reference gate's slow power; more is an echo, or jitter past the 9° or so that can be undone
# The least cross product of the two halves' evidence, over the geometric mean of their energies. Independent gates
# pass it with a chance of exp(-2 × HALVES_AGREE) / 2 = 0.9 % at most.
HALVES_AGREE = 2.0
TRIAL_GROUPS, REFERENCE_GROUPS = 8, 24  # of gates, that show jitter and that measure it; more only cost time
PRECISION = 1e-10  # of an energy; with less, a gate's rounding errors set its weight


def has_offset(means: Complex) -> bool:
    """Whether the `means` (gate,) of one channel's samples point one way. Those of echoes and noise point anywhere.

    This is Rayleigh's test. Each mean is weighted by the inverse power of the means around it, and the weighted means
    are summed over blocks of LONGEST_PULSE gates, which are independent. For n such sums X,

        P(|ΣX|² / Σ|X|² > r) = (1 − r / n)^(n − 1).

    Nothing was fitted to the samples beforehand, so all of them can serve.
    """
    weighted = ratio(means, along_range(power(means), OFFSET_REACH))
    starts = np.arange(0, len(means), LONGEST_PULSE)
    sums = np.add.reduceat(weighted, starts)
    sizes = np.add.reduceat(np.abs(weighted), starts)
    blocks = ratio(sizes.sum() ** 2, np.sum(sizes**2))  # as many equal ones as these are worth
    if blocks < 2:
        return False
    by_chance = blocks * (1 - OFFSET_CHANCE ** (1 / (blocks - 1)))
    return bool(power(sums.sum()) > by_chance * power(sums).sum())


def dc_offset(series: Complex) -> complex:
    """The DC offset in one channel (gate, pulse), or 0: the gates' mean, in which those with echoes count little."""
    means = series.mean(axis=-1)
    if not has_offset(means):
        return 0j
    total = power(series).mean(axis=-1)
    varying = np.maximum(total - power(means), LEAST_VARYING * total)
    offset = 0j
    for _ in range(PASSES):
        weight = ratio(total > 0, varying + power(means - offset))
        offset = ratio(weight @ means, weight.sum())
    return complex(offset)


def is_still(hh: Complex) -> Mask:
    """(gate,): an echo at zero Doppler dominates. Only such an echo is spread over the weather by jitter."""
    pair_energy = power(hh[:, 1:]).sum(axis=-1) + power(hh[:, :-1]).sum(axis=-1)
    in_phase = (hh[:, 1:] * hh[:, :-1].conj()).real.sum(axis=-1)
    return 2 * in_phase > DOMINANT * pair_energy


def is_like_weather(samples: Complex) -> Mask:
    """(gate,): H and V are well correlated, with the same phase as in a gate that shares no scatterers with it."""
    rhohv = covariances(samples).correlations()[1]
    nearer, farther = ((rhohv * from_gate(rhohv, offset).conj()).real for offset in (-LONGEST_PULSE, LONGEST_PULSE))
    return np.maximum(nearer, farther) > LIKE_WEATHER


def some_of(gates: Mask, most_groups: int) -> Mask:
    """(gate,): those of the `gates` in every so many groups, so that about `most_groups` groups hold any."""
    groups = len(np.unique(np.flatnonzero(gates) // GROUP))
    stride = max(-(-groups // most_groups), 1)
    return gates & sampled(len(gates), stride)


def fit_jitter(series: Complex, references: Mask, design: Design, passes: int) -> tuple[Complex, Complex]:
    """Factors (pulse,) that undo the jitter in one channel (gate, pulse), and the evidence (gate, pulse) of it.

    Ground clutter is a slow series s, and a pulse's error e makes it s · (1 + e). So with the residual f of a
    polynomial fit, a step of weighted least squares over the `references` (gate,) is

        e = Σ w · conj(s) · f / Σ w · |s|²,    w = 1 / Σ|f|² along the gate's pulses.

    The weights stay those of the first pass, so that no gate's rain is taken for a fault.
    """
    basis = design.basis[: design.slow_orders]
    factors = np.ones(series.shape[-1], complex)
    evidence = np.zeros_like(series)
    for step in range(passes):
        corrected = series[references] * factors
        slow = corrected @ basis.T @ basis
        fast = corrected - slow
        if step == 0:
            slow_energy = power(slow).sum(axis=-1, keepdims=True)
            fast_energy = power(fast).sum(axis=-1, keepdims=True)
            weight = ratio(fast_energy < MOST_FAST * slow_energy, fast_energy + PRECISION * slow_energy)
        evidence[references] = weight * slow.conj() * fast
        factors *= 1 - ratio(evidence.sum(axis=0), (weight * power(slow)).sum(axis=0))
    return factors, evidence


def is_confirmed(evidence: Complex) -> bool:
    """Whether the jitter that one half of the gates suggests is in the other half too. They alternate in blocks."""
    is_first_half = np.arange(len(evidence)) // LONGEST_PULSE % 2 == 0
    first, second = evidence[is_first_half], evidence[~is_first_half]
    agreement = (first.sum(axis=0) * second.sum(axis=0).conj()).real.sum()
    return bool(agreement > HALVES_AGREE * np.sqrt(power(first).sum() * power(second).sum()))


def reference_gates(samples: Complex) -> Mask:
    """(gate,): those whose echo is taken to be ground clutter, and so to show the transmitter's errors."""
    return is_still(samples[0]) & ~is_like_weather(samples)


def has_jitter(hh: Complex, references: Mask, design: Design) -> bool:
    _, evidence = fit_jitter(hh, some_of(references, TRIAL_GROUPS), design, passes=1)
    return is_confirmed(evidence)


def undo(samples: Complex, design: Design, sender: int) -> Complex:
    """The samples (channel, gate, pulse) without DC offsets, and without jitter in the gates where that matters.

    `sender` is the channel whose pulses a third one hears.
    """
    is_recorded = power(samples).sum(axis=(0, 2))[:, None] > 0
    samples = np.array([series - is_recorded * dc_offset(series) for series in samples])

    references = reference_gates(samples)
    if has_jitter(samples[0], references, design):
        chosen = some_of(references, REFERENCE_GROUPS)
        # H and V are fitted apart, as they may be sent in turn.
        factors = np.array([fit_jitter(series, chosen, design, PASSES)[0] for series in samples[:2]])
        senders = [0, 1, sender][: len(samples)]
        samples[:, is_still(samples[0])] *= factors[senders, None]
    return samples
