"""What the stages know of each gate. These are the rows of one array; see `cpu.rows`."""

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
    HIDDEN,  # 1 under a stripe, and later only where that may have hidden clutter
    CUT,  # 1 where the gate has holes
    EXCESS,  # over the noise, in the mask
    CELLS,
    HIGH_LDR,
    LOW_LDR,
    SPARE,  # six rows, for a stage's own use
) = range(27)
ROWS = SPARE + 6
