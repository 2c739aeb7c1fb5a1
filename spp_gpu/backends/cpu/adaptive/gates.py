"""What the stages know of each gate. These are the rows of one array; see `cpu.rows`."""

from cpu_reference.adaptive.design import PROBES

(
    WITNESS,  # 1 where clutter dominates
    WEIGHT,  # of a witness, and later of a gate of pure noise
    BRIDGED,  # share of the pulses
    KNEE,  # the band that clutter would be removed below
    STEADY,
    PHASE_REAL,  # the signature of the slow echo, then of the whole echo, and then of what is left
    PHASE_IMAG,
    BALANCE,
    POWER,
    TOLERANCE,
    FIRM,  # that power, where the echo is surely weather
    BAND,  # the band that clutter was removed below
    KEPT,  # the share of the orders that are left
    CLUTTER,  # the hh power removed
    LEVEL,
    PROFILE,  # the gate's noise over the ray's
    TAPER,
    HIGHEST,  # cell
    TURBINE,
    FLAGS,
    CUT,  # 1 where lines or aliens were cut from the gate
    EXCESS,  # over the noise, in the mask
    CELLS,
    HIGH_LDR,
    LOW_LDR,
    SPARE,  # six rows, for a stage's own use
) = range(26)
SHAPE = SPARE + 6  # the first probes of hh, as a unit vector
ROWS = SHAPE + 2 * PROBES
