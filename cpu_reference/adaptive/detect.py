"""The weather mask: weak regions of the range-Doppler picture, grown from strong seeds."""

import numpy as np

from ..arrays import Mask, Real, from_gate
from ..spectra import smooth
from .design import Design, sample_stride
from .survey import sampled

REACH = 2  # gates each way that evidence is pooled over; with fewer, weak rain is lost
NOISE_DOUBT = 1.04  # the noise is itself an estimate; less lets it through, and more loses weak rain
QUIET = 3.0  # cells under this show the noise's correlation; with more, rain's is taken for it
# Beside a strong gate, one needs a share of what is sure of that, or sigmas of its own. Asking more loses the edges
# of weak rain, and asking less smears strong rain into dry gates.
OWN_SIGMAS, NEIGHBOUR_SIGMAS, NEIGHBOUR_SHARE = 3.5, 6.0, 0.25


def range_correlation(level: Real) -> float:
    """How alike the noise power is in adjacent gates, from the signs of its steps along Doppler."""
    following = np.roll(level, -1, axis=1)
    step = np.sign(following - level) * (np.maximum(level, following) < QUIET)
    product = (step[:-1] * step[1:])[sampled(len(level), sample_stride(*level.shape))[:-1]]
    return float(np.sin(np.pi / 2 * max(product.sum(), 0) / max(np.abs(product).sum(), 1)))


def exceeded_by_noise(sigmas: float, box: int, correlation: float) -> float:
    """The level that averaged noise passes as rarely as a normal variable passes `sigmas`."""
    gates = 2 * REACH + 1
    inflation = 1 + 2 * sum((1 - lag / gates) * correlation**lag for lag in range(1, gates))
    variance = inflation / (9 * 2 * box * gates)  # of the cube root of a gamma variable (Wilson-Hilferty)
    return float(NOISE_DOUBT * (1 - variance + sigmas * np.sqrt(variance)) ** 3)


def candidates(level: Real, design: Design) -> tuple[Mask, Mask]:
    """Cells that may be weather, and cells that surely are. `level` is 1 in noise."""
    correlation = range_correlation(level)
    seed = exceeded_by_noise(design.seed_sigmas, design.box, correlation)
    grow = exceeded_by_noise(design.grow_sigmas, design.box, correlation)
    # One gate gives just over half of a seed's excess at most, so a seed takes two gates.
    excess = np.minimum(smooth(level, np.full(design.box, 1 / design.box)) - 1, (REACH + 1) * (seed - 1))
    mean = 1 + np.mean([from_gate(excess, offset) for offset in range(-REACH, REACH + 1)], axis=0)
    return mean > grow, mean > seed


def own_echo(level: Real, mask: Mask) -> Mask:
    """(gate,): false where the mask only spilled over from a stronger gate nearby."""
    excess = ((level - 1) * mask).sum(axis=1)
    spread = np.sqrt(mask.sum(axis=1) / 2)
    strongest = np.max([from_gate(excess, offset) for offset in range(-REACH, REACH + 1) if offset], axis=0)
    return excess > np.clip(NEIGHBOUR_SHARE * (strongest - NEIGHBOUR_SIGMAS * spread), 0, OWN_SIGMAS * spread)
