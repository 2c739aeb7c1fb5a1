"""One module for each waveform: a dwell becomes uniform series for a back end, and their moments one result."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..backends.job import Job
from ..errors import InputError
from ..filters import Unfiltered
from ..model.moments import LIGHT
from ..model.sweep import Sweep
from ..volumes import dual_prf
from ..volumes.dual_prf import SAME, RayByRay
from .alternating import Alternating
from .batch import Batch
from .coded import Coded
from .plan import Plan
from .staggered import Staggered


def plan(job: Job) -> Plan:
    sweep, prt = job.sweep, np.asarray(job.sweep.prt)
    if sweep.tx_phase is not None or sweep.cohered:
        return Coded(job, plan)
    if prt.ndim == 1 or np.ndim(sweep.vv_delay) or (prt.ndim == 2 and (prt != prt[0]).any()):
        return RayByRay(job, plan)
    if prt.ndim == 0:
        return Alternating(job) if abs(abs(job.delay) - 0.5) < 0.01 else Plan(job)
    prts = prt[0]
    is_first, is_second = (abs(prts - prts[at]) <= 5 * SAME * prts[at] for at in (0, 1 + np.argmax(abs(np.diff(prts)))))
    is_staggered, lead = is_first[0::2].all() and is_second[1::2].all(), int(is_first.argmin())
    if is_first.all():
        return plan(job.on(sweep.replace(prt=prts.mean())))
    if not is_staggered and not is_second[lead:].all():
        raise InputError(
            "prt must alternate between two intervals, or hold two blocks of one each; others are not supported"
        )
    name = Staggered.name if is_staggered else Batch.name
    if sweep.vv_delay:
        raise InputError(f"{name} with alternating H and V is not supported")
    if job.want_mask:
        raise InputError(f"a ray of {name} has no one spectrum, so masks and spectra are not supported")
    if is_staggered:
        return Staggered(job, float(prts[0::2].mean()), float(prts[1::2].mean()))
    first, second = slice(lead), slice(lead, None)
    return Batch(job, first, second, prts) if prts[0] > prts[-1] else Batch(job, second, first, prts)


def one_spectrum(job: Job, ray: int) -> Job:
    """The uniform job whose spectra are those of a ray."""
    return plan(Job(job.sweep[ray], job.filter, want_mask=True)).jobs[0]


def describe(sweep: Sweep, prts: NDArray[np.float64]) -> tuple[str, str]:
    """The waveform's name and its Nyquist velocity. `sweep` holds the first rays, and `prts` are those of all."""
    first = plan(Job(sweep[0], Unfiltered()))
    if first.prt_mode != "fixed" or not np.ptp(prts):
        return first.name, f"{first.nyquist:.2f}"
    also, factor = f", {first.name}" * (type(first) is not Plan), first.nyquist / sweep[0].nyquist
    if extended := dual_prf.nyquist_of(prts, LIGHT / sweep.wavelength):
        return f"dual PRF{also}", f"{extended * factor:.2f}"
    return f"PRF sectors{also}", " to ".join(
        f"{factor * sweep.wavelength / (4 * prt):.2f}" for prt in (prts.max(), prts.min())
    )
