"""CINRAD (WSR-98D) I/Q files."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator

from ..samples import Encoding
from .framing import records
from .options import OptionsFor
from .pulses import DEFAULT_DWELL, RANDOM_CODING, SINGLE_POLARISATION, Scan, Setup, Train, pulse, text
from .source import Source

NAME = "CINRAD I/Q"
_FIRST_PULSE = 384
_FILE = struct.Struct("<B16sfxB4xfffhB9x3f")
_PULSE = struct.Struct("<2i4xI12xH5hxi15xB2xh13xf")
_STARTS = {0: None, 3: None, 5: "rhi"}  # states that begin a sweep, and the mode they imply
_LIGHT = 299.792458  # m MHz


def recognises(start: bytes) -> bool:
    """The format has no magic number, so the file header and the first pulse must both be plausible."""
    if len(start) < _FIRST_PULSE + _Pulses.head:
        return False
    version, _, wavelength, polarisation, _, _, frequency, _, coding, *_ = _FILE.unpack_from(start)
    tuned = 1000 < frequency < 1e5 or 0.003 < wavelength < 0.3
    return (
        1 <= version <= 20
        and polarisation in (0, 1, 3)
        and coding < 8
        and tuned
        and _Pulses(start).measure(start, _FIRST_PULSE) > 0
    )


class _Pulses:
    head, marker_offset = 128, 2

    def __init__(self, start: bytes) -> None:
        self.sample = 4 if start[0] >= 5 else 8
        # The upper half of the time changes every 18 hours, so it is the first pulse's or the next.
        now = int.from_bytes(start[_FIRST_PULSE + 2 : _FIRST_PULSE + 4], "little")
        self.eras = [era.to_bytes(3, "little")[:2] for era in (now, now + 1)]
        self.marker = re.compile(b"|".join(map(re.escape, self.eras)))

    def measure(self, data: bytes, at: int) -> int:
        if at + self.head > len(data):
            return 0
        _, microseconds, _, _, _, prf, dwell, gates, _, state, channels, burst, _ = _PULSE.unpack_from(data, at)
        plausible = (
            0 <= microseconds <= 10**6 and min(prf, dwell, gates, burst) >= 0 and 0 <= state < 256 and channels <= 2
        )
        timely = data[at + 2 : at + 4] in self.eras or self.eras[0] == b"\0\0"  # an empty first record may have no time
        if not (plausible and timely and (prf or not gates)):
            return 0
        return self.head + self.sample * (max(channels, 1) * gates + burst)


def parse(source: Source, options_for: OptionsFor) -> Iterator[Train]:
    layout = _Pulses(source.peek(_FIRST_PULSE + _Pulses.head))
    version, site, wavelength, polarisation, base, noise, frequency, first_gate, coding, *place = _FILE.unpack_from(
        source.take(_FIRST_PULSE, "header")
    )
    radar, options = text(site), options_for(text(site))
    if base > 0 and "radar_constant" not in options.overrides:
        source.warn(f"its calibration of {base:+.1f} dBZ at 1 km is implausible; check DBZH, or set radar_constant")
    arguments = {
        "wavelength": _LIGHT / frequency if frequency > 1000 else wavelength,
        "radar_constant": base - noise if math.isfinite(base - noise) else None,
        **(dict(zip(("latitude", "longitude", "altitude"), place, strict=True)) if any(place) else {}),
    }
    degrees = 0.01 if version >= 3 else 360 / 8192
    dtype, encoding = ("<i2", Encoding.HIGH_SNR) if version >= 5 else ("<f4", Encoding.LINEAR)
    known, sweeps, was_start, mode, usual_dwell = None, 0, True, None, 0
    for data, at, length, suspect in records(source, layout):
        (seconds, microseconds, number, azimuth, elevation, prf, dwell, gates, spacing, state, channels, _,
         spare) = _PULSE.unpack_from(data, at)  # fmt: skip
        if not gates:
            continue
        is_start, channels = state in _STARTS, max(channels, 1)
        sweeps, was_start, mode = sweeps + (is_start and not was_start), is_start, _STARTS.get(state, mode)
        usual_dwell = usual_dwell if known and known[0] == sweeps else dwell  # radials differ by a few pulses
        if (key := (sweeps, spacing, channels)) != known:
            if spacing <= 0 and 1 < spare < 1e4 and not options.gate_spacing:
                source.warn(f"the gate spacing is not set; {spare:g} m was taken from an undocumented field")
            refusal = SINGLE_POLARISATION if polarisation != 3 or channels < 2 else RANDOM_CODING if coding else ""
            scan = Scan(
                dwell=usual_dwell or DEFAULT_DWELL,
                first_gate=first_gate,
                gate_spacing=spacing if spacing > 0 else spare if 1 < spare < 1e4 else None,
                number=(sweeps,) * (sweeps > 0),
                mode=mode,
                refusal=refusal,
            )
            known, setup = key, Setup(scan, dtype, channels, encoding, radar=radar, arguments=arguments)
        samples = memoryview(data)[at + layout.head : at + layout.head + layout.sample * channels * gates]
        time, position = seconds + microseconds * 1e-6, source.position - length
        elevation += 65536 * (elevation < -18000)  # some writers count on past 327.67° instead of going negative
        angles = azimuth * degrees, elevation * degrees
        yield pulse(setup, number, position, samples, time, *angles, 1 / prf, suspect=suspect)
