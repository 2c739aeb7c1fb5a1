"""What the stages know of each gate. These are the rows of one array; see `cpu.rows`."""

from cpu_reference.adaptive.design import PROBES

(
    STILL,  # 1 where an echo at zero Doppler dominates
    RHOHV_REAL,  # of the samples as they came
    RHOHV_IMAG,
    REFERENCE,  # 1 in a clutter reference gate
    WEIGHT,  # of a reference gate, and later of a gate of pure noise
    BRIDGED,  # share of the pulses
    PEAK_END,  # the band where a peak at zero Doppler ends, or 0
    STEADY,  # 1 where that peak is too steady for weather
    STRONGEST,  # energy of a slow order; 0 where the slow echo was not described
    MEAN_ORDER,
    POOL_REAL,  # the phasor from H to V of the gate's pool
    POOL_IMAG,
    POOL_BALANCE,  # √(h / v), or 0 if the pool is no weather
    POOL_INCOHERENCE,
    BAND,  # the band that clutter was removed below
    KEPT,  # the share of the orders that are left
    CLUTTER,  # the hh power removed
    END_CORRECTION,
    MULTILAG_ONE,  # ρ(1) and ρhv without lag 0; the first is 0 where they cannot be of use
    MULTILAG_RHOHV,
    MISFIT,  # of the first to the pulse pairs, in standard errors
    WHITE,  # 1 where the samples are uncorrelated in time
    LEVEL,
    PROFILE,  # the gate's noise over the ray's
    PHASE_REAL,  # the signature of the whole echo, and then of what is left
    PHASE_IMAG,
    BALANCE,
    POWER,
    TOLERANCE,
    TRUSTED,  # that power, where it is too strong to be a residue of clutter
    TAPER,
    HIGHEST,  # cell
    TURBINE,
    FLAGS,
    CUT,  # 1 where lines or non-meteorological echoes were cut from the gate
    EXCESS,  # over the noise, in the mask
    CELLS,
    HIGH_LDR,
    LOW_LDR,
    SPARE,  # six rows, for a stage's own use
) = range(40)
COVARIANCE_ROWS = 5  # h, v, the real and imaginary parts of cross, and the floor
PLAIN = SPARE + 6  # the covariances of the slow orders
WHITENED = PLAIN + COVARIANCE_ROWS
SHAPE = WHITENED + COVARIANCE_ROWS  # the first whitened probes of hh, as a unit vector
ROWS = SHAPE + 2 * PROBES
