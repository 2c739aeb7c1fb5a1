"""From what the pairs show to settings. Only what is clear is changed, and what is not clear is said."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..model.angles import signed
from ..model.named_arrays import METRES_PER_DEGREE, SITE
from ..model.sweep import RHI_MODES, Sweep
from ..readers.options import ReadOptions
from .alignment import FEWEST_GATES
from .estimates import SIGMAS, Estimate, mean_phase, regression, sign, spread, with_doubts
from .pairs import Pair, Shift

CHANGED, RIGHT, UNTOLD = "changed", "right as it is", "could not be told"
# Less is not changed, as two sound processors differ by so much. An error that may be twice as large is not told.
LEAST_RAYS, LEAST_GATES, LEAST_DBZ, LEAST_ZDR, LEAST_PHIDP = 0.12, 0.25, 0.25, 0.05, 2.0
SURE = 6.0  # standard deviations, beyond which a rough correction is better than none
AGREEING = 0.8  # the mean cosine between velocities that have folded alike
WORST_PHASES, WORST_ZDR = 0.6, 1.0  # radians and dB of misfit, at which a field shows nothing
SAME_SITE = 1000.0  # m


class Finding(NamedTuple):
    setting: str
    value: float | bool | None  # from now on
    doubt: float | None  # one standard deviation
    verdict: str
    remark: str = ""


def _offset(setting: str, now: float, error: Estimate, least: float, digits: int) -> Finding:
    if SIGMAS * error.doubt > 2 * least and not error.exceeds(SURE * error.doubt):
        return Finding(
            setting, now, error.doubt, UNTOLD, f"it may be off by {error.value:+.{digits}f}, which is too uncertain"
        )
    if not error.exceeds(least):
        return Finding(setting, now, error.doubt, RIGHT)
    return Finding(setting, round(now + error.value, digits), error.doubt, CHANGED, f"it was {now:.{digits}f}")


def _flag(setting: str, now: bool, found: int, evidence: str) -> Finding:
    if not found:
        return Finding(setting, now, None, UNTOLD, f"that needs {evidence}")
    return Finding(setting, now != (found < 0), None, CHANGED if found < 0 else RIGHT)


def _gathered(
    pairs: Sequence[Pair], name: str, shift: Shift, form: Callable[[Pair, np.ndarray], np.ndarray], smooth: bool = True
) -> list[np.ndarray]:
    """Our values and the product's in the clean gates of all pairs; none if those are too few."""
    found = []
    for pair in (each for each in pairs if each.has(name)):
        own, other = form(pair, pair.ours[name]), pair.product(form(pair, pair.theirs[name]), shift, nearest=not smooth)
        means = pair.smoothed(own, other)
        found.append([each[means[2]] for each in (means[:2] if smooth else (own, other))])
    return (
        list(map(np.concatenate, zip(*found, strict=True))) if sum(len(own) for own, _ in found) >= FEWEST_GATES else []
    )


def _zdr(pairs: Sequence[Pair], shift: Shift) -> list[np.ndarray]:
    return _gathered(pairs, "ZDR", shift, lambda pair, decibels: decibels)


def _phidp(pairs: Sequence[Pair], shift: Shift) -> list[np.ndarray]:
    return _gathered(pairs, "PHIDP", shift, lambda pair, degrees: np.exp(1j * pair.turns * np.radians(degrees)))


def _apart(ours: np.ndarray, theirs: np.ndarray, offset: float = 0.0) -> float:
    """The usual radians between two sets of phasors."""
    return float(np.median(abs(np.angle(theirs * ours.conj() * np.exp(-1j * offset)))))


def _apart_but_for_an_offset(ours: np.ndarray, theirs: np.ndarray) -> float:
    return _apart(ours, theirs, float(np.angle(np.sum(theirs * ours.conj()))))


def signs(pairs: Sequence[Pair], shift: Shift, options: ReadOptions) -> Iterator[Finding]:
    """Flipping turns velocity and PHIDP, and swapping turns ZDR and PHIDP, so any two of them tell both."""
    speeds = _gathered(
        pairs, "VRADH", shift, lambda pair, speed: np.exp(1j * np.pi * speed / pair.nyquist), smooth=False
    )
    levels, phases = _zdr(pairs, shift), _phidp(pairs, shift)
    velocity = sign(_apart, speeds[0], speeds[0].conj(), speeds[1], WORST_PHASES) if speeds else 0
    zdr = sign(lambda own, other: spread(other - own), levels[0], -levels[0], levels[1], WORST_ZDR) if levels else 0
    phidp = sign(_apart_but_for_an_offset, phases[0], phases[0].conj(), phases[1], WORST_PHASES) if phases else 0
    yield _flag("flip_velocity", options.flip_velocity, velocity or phidp * zdr, "wind in the product's velocities")
    yield _flag("swap_channels", options.swap_channels, zdr or phidp * velocity, "a ZDR or a PHIDP that varies in both")


def geometry(pairs: Sequence[Pair], degrees: Estimate, metres: Estimate, options: ReadOptions) -> Iterator[Finding]:
    ours, theirs, now = pairs[0].ours, pairs[0].theirs, options.azimuth_offset or 0.0
    if ours.moments.mode not in RHI_MODES:
        found = _offset("azimuth_offset", now, degrees, LEAST_RAYS * ours.step, 2)
    else:  # its azimuth is only what each file says
        apart = signed(theirs.moments.scalars["sweep_fixed_angle"] - ours.moments.scalars["sweep_fixed_angle"])
        found = _offset("azimuth_offset", now, Estimate(float(apart), 0.0), 2 * LEAST_RAYS, 2)._replace(doubt=None)
        if degrees.exceeds(2 * LEAST_RAYS * ours.step):
            found = found._replace(remark=f"the elevations differ by {degrees.value:+.2f}°, which no setting corrects")
    yield found._replace(value=round(float(signed(found.value or 0)), 2))
    yield _offset(
        "first_gate", float(ours.metres[0]), metres, LEAST_GATES * np.sqrt(pairs[0].coarser[1]) * ours.spacing, 1
    )


def calibration(pairs: Sequence[Pair], shift: Shift, sweep: Sweep, earlier: dict[str, Finding]) -> Iterator[Finding]:
    """Of pairs that were made with the `earlier` findings. `shift` is what is left of it."""
    if earlier["first_gate"].verdict == UNTOLD and abs(shift.metres) > pairs[0].ours.spacing:
        yield from (
            Finding(name, getattr(sweep, name), None, UNTOLD, "that needs the range")
            for name in ("radar_constant", "gas_attenuation")
        )
    else:
        yield from _reflectivity(pairs, shift, sweep)
    levels, phases = _zdr(pairs, shift), _phidp(pairs, shift)
    if levels and earlier["swap_channels"].verdict != UNTOLD:
        yield _offset("zdr_offset", sweep.zdr_offset, with_doubts(regression, levels[1] - levels[0])[0], LEAST_ZDR, 2)
    else:
        cause = "which channel is which" if levels else "the product's ZDR"
        yield Finding("zdr_offset", sweep.zdr_offset, None, UNTOLD, f"that needs {cause}")
    signs_known = UNTOLD not in (earlier[name].verdict for name in ("flip_velocity", "swap_channels"))
    fits = phases and sign(_apart_but_for_an_offset, phases[0], phases[0].conj(), phases[1], WORST_PHASES)
    if phases and (fits == 1 or (signs_known and not fits and _apart_but_for_an_offset(*phases) < WORST_PHASES)):
        rough = mean_phase(turns := phases[1] * phases[0].conj())
        (left,) = with_doubts(mean_phase, turns * np.exp(-1j * rough))
        error = Estimate(
            *(float(each) / pairs[0].turns for each in (signed(np.degrees(rough + left.value)), np.degrees(left.doubt)))
        )
        found = _offset("phidp_offset", sweep.phidp_offset, error, LEAST_PHIDP, 1)
        yield found._replace(value=round(float(signed(found.value or 0)), 1)) if found.verdict == CHANGED else found
    else:
        cause = (
            "the product's PHIDP has the other sign"
            if fits == -1
            else "that needs a PHIDP in the product that follows ours"
        )
        yield Finding("phidp_offset", sweep.phidp_offset, None, UNTOLD, cause)


def half_turn(pairs: Sequence[Pair], shift: Shift, found: Finding, was: float) -> Finding:
    """Where H and V alternate, an offset of PHIDP that is 180° wrong shows only as a fold of every velocity.

    The pairs were made with the offset that was `found`.
    """

    def phasors(pair: Pair, speed: np.ndarray) -> np.ndarray:
        return np.exp(1j * np.pi * speed / pair.ours.moments.rays["nyquist_velocity"].min())

    speeds = _gathered(pairs, "VRADH", shift, phasors, smooth=False)
    vote = float(np.mean(speeds[0] * speeds[1].conj()).real) if speeds else 0.0
    if vote > AGREEING or found.verdict == UNTOLD:
        return found
    if vote < -AGREEING:
        turned = round(float(signed((found.value or 0) + 180)), 1)
        return found._replace(value=turned, verdict=CHANGED, remark=f"it was {was:.1f}")
    return Finding(found.setting, was, None, UNTOLD, "H and V alternate, so that needs velocities that fold as ours do")


def _reflectivity(pairs: Sequence[Pair], shift: Shift, sweep: Sweep) -> Iterator[Finding]:
    """The constant, and the gases as the slope with range. The constant is fitted once the slope is settled."""
    columns = []
    for pair in pairs:
        own, other, gates = pair.levels(shift)
        columns.append([other[gates] - own[gates], np.broadcast_to(pair.ours.metres / 1000, gates.shape)[gates]])
    difference, km = map(np.concatenate, zip(*columns, strict=True))
    near, far = np.quantile(km, [0.02, 0.98])
    slope = with_doubts(regression, difference, km)[1]
    gases = _offset("gas_attenuation", sweep.gas_attenuation, slope, 2 * LEAST_DBZ / max(far, 1e-3), 4)
    if (gases.value or 0) < 0:
        is_none = not Estimate(gases.value or 0, slope.doubt).exceeds(2 * LEAST_DBZ / far)
        remark = f"the product falls with range by {-slope.value:.3f} dB/km more than ours"
        gases = (
            gases._replace(value=0.0)
            if is_none
            else Finding(gases.setting, sweep.gas_attenuation, slope.doubt, UNTOLD, remark)
        )
    (error,) = with_doubts(regression, difference - ((gases.value or 0) - sweep.gas_attenuation) * km)
    constant = _offset("radar_constant", sweep.radar_constant, error, LEAST_DBZ, 2)
    if gases.verdict == UNTOLD and constant.verdict != UNTOLD:
        constant = constant._replace(remark=f"it holds from {near:.0f} to {far:.0f} km")
    yield from (constant, gases)


def site(sweep: Sweep, theirs: dict[str, float]) -> Iterator[Finding]:
    """It is taken over only where the I/Q has none."""
    for name in SITE:
        own, other = getattr(sweep, name), theirs.get(name)
        if other is None:
            yield Finding(name, own, None, UNTOLD, "the product has none")
        elif own is None:
            yield Finding(name, round(other, 6), None, CHANGED, "from the product")
        else:
            apart = abs(own - other) * 10 if name == "altitude" else abs(signed(own - other)) * METRES_PER_DEGREE
            is_same = apart < SAME_SITE
            yield Finding(name, own, None, RIGHT if is_same else UNTOLD, f"the product says {other:g}" * (not is_same))
