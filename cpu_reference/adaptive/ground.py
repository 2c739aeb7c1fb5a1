"""Ground clutter is projected out of the samples, only in the gates that have it.

The energy of clutter in polynomials of rising order falls steeply, until it meets the floor of
rain or noise. That knee is the order to remove.
"""

import numpy as np

from ..arrays import Complex, Index, Mask, Real, from_gate, power, ratio, unit
from .design import LOOK_AHEAD, PRECISION, Design, falls, span_mean

STILL_FALLING = 5.0  # two bands this far above the next two have not reached the floor
RAISED = 1.3  # a last band this far above the floor after it goes too
LIKENESS, NOISE_ALLOWANCE = 0.12, 8.0  # squared distance in radians and nepers between like gates
POWER_SPAN = 10.0
FAR_STRIDE, REACH = 2, 6  # six neighbours each way; every second gate, as clutter may be oversampled
FIRM_QUORUM, SPARE_QUORUM = 5, 2


def find_knee(energy: Real, design: Design) -> tuple[Index, Mask, Real]:
    """Per gate: the band where a narrow peak at zero Doppler ends (or 0), whether it is steady, and its floor."""
    edges, bands = design.probe_edges, np.arange(len(design.edges))
    fall = falls(energy, edges)
    steep = (fall > design.clutter_fall).any(axis=-1)  # from this band on, narrower than twice the clutter
    past_steep = (steep * bands[1:]).max(axis=-1)
    own, here, beyond, floor, next_floor = (
        np.stack([span_mean(energy, edges, band + start, band + stop) for band in range(len(edges))], axis=-1)
        for start, stop in ((0, 1), (0, 2), (2, 4), (0, LOOK_AHEAD), (1, 1 + LOOK_AHEAD))
    )
    level = here <= STILL_FALLING * (beyond + PRECISION * energy.sum(axis=-1, keepdims=True))
    gate, knee = np.arange(len(energy)), (level & (bands >= past_steep[:, None])).argmax(axis=-1)
    last = np.where(past_steep > 0, knee + (own > RAISED * next_floor)[gate, knee], 0)
    return last, np.any(fall[:, 0] > design.steady_fall, axis=-1), floor[gate, knee]


def is_weather(core: Complex, peaked: Mask, floor: Real) -> Mask:
    """(gate,): the slow echo has the H-V phase, ratio and power of the weather around it."""
    h, v = power(core).sum(axis=-1)
    phase = unit((core[0].conj() * core[1]).sum(axis=-1))
    balance = 0.5 * np.log(np.maximum(ratio(h, v), 1e-30))
    total = h + v
    tolerance = LIKENESS + NOISE_ALLOWANCE * ratio(floor, total)

    def like(offset: int) -> Mask:
        distance = power(phase - from_gate(phase, offset)) + (balance - from_gate(balance, offset)) ** 2
        other = from_gate(total, offset)
        return (distance < tolerance) & (other < POWER_SPAN * total) & (total < POWER_SPAN * other)

    offsets = [offset for offset in range(-REACH, REACH + 1) if offset]
    firm = ~peaked | (np.sum([like(FAR_STRIDE * offset) for offset in offsets], axis=0) >= FIRM_QUORUM)
    return firm | (np.sum([like(offset) & from_gate(firm, offset) for offset in offsets], axis=0) >= SPARE_QUORUM)


def remove(samples: Complex, design: Design) -> tuple[Complex, Index, Real]:
    """(channel, gate, pulse) samples without their ground clutter.

    Also, per gate, the band below which all orders were removed, and the hh power removed.
    """
    probed = samples[:2] @ design.probes.T
    knee, steady, floor = find_knee(power(probed).sum(axis=0), design)
    weather = is_weather(probed[..., : design.core], knee > 0, floor)
    band = np.where(steady | ~weather, knee, 0)
    weights = (samples @ design.basis.T) * (np.arange(len(design.basis)) < design.edges[band, None])
    return samples - weights @ design.basis, band, power(weights[0]).sum(axis=-1) / samples.shape[-1]
