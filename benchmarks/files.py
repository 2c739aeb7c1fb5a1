"""IWRF files of simulated sweeps."""

import numpy as np

from tests.formats.builders import Pulses, iwrf


def iwrf_bytes(sweep, number=0):
    """One sweep in scaled 16 bits, simultaneous or alternating."""
    (rays, gates, _), alternating = sweep.shape, sweep.vh is not None
    cycle = [[sweep.hh, sweep.vh], [sweep.vv, sweep.hv]] if alternating else [[sweep.hh, sweep.vv]]
    samples = np.array(cycle).transpose(2, 4, 0, 1, 3).reshape(-1, 2, gates)
    index, prt = np.arange(len(samples)), sweep.prt / len(cycle)
    sent = Pulses(samples, index * 360 / len(index), 0.5 + 0 * index, prt + 0 * index, prt * index)
    form = {"mode": 3, "flag": [1, 0]} if alternating else {}
    records = iwrf(sent, encoding=2, dwell=len(samples) // rays, sweep=number, wavelength=sweep.wavelength, **form)
    return b"".join(records)
