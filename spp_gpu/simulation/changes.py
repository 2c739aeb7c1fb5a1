"""The same samples as another wind or another receiver would give them. No filter should mind the difference."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..model.samples import to_numpy
from ..model.sweep import Sweep
from .time_series import doppler_phasor

SENT_IN_V = ("vv", "hv")
RECEIVED_IN_V = ("vv", "vh")


def shift_doppler(sweep: Sweep, velocity: ArrayLike) -> Sweep:
    """With `velocity`, in m/s as a scalar or (ray,), added to that of every echo. White noise stays white."""
    rays, _, pulses = sweep.shape
    prt = np.asarray(sweep.prt)
    intervals = np.broadcast_to(prt if prt.ndim == 2 else prt.reshape(-1, 1), (rays, pulses))
    h_times = np.cumsum(intervals, axis=1) - intervals
    v_times = h_times + np.reshape(sweep.vv_delay, (-1, 1))
    ray_velocity = np.asarray(velocity, float).reshape(-1, 1)

    shifted = {}
    for name, samples in sweep.channels.items():
        times = v_times if name in SENT_IN_V else h_times
        shifted[name] = to_numpy(samples) * doppler_phasor(ray_velocity, times, sweep.wavelength)[:, None]
    return sweep.replace(**shifted)


def change_v_receiver(sweep: Sweep, gain: float, phase: float) -> Sweep:
    """With `gain` dB and `phase` degrees added to the V receiver: ZDR falls by the one, and PHIDP rises by the other.

    The receiver's noise follows its gain, and so does the noise that the sweep gives or has recorded for it.
    """
    power_gain = 10 ** (gain / 10)
    voltage_gain = np.complex64(np.sqrt(power_gain) * np.exp(1j * np.radians(phase)))
    changed = {}
    for name, samples in sweep.channels.items():
        if name in RECEIVED_IN_V:
            changed[name] = to_numpy(samples) * voltage_gain
    for name in ("noise_v", "recorded_noise_v"):
        noise = getattr(sweep, name)
        if noise is not None:
            changed[name] = noise * power_gain
    return sweep.replace(**changed)
