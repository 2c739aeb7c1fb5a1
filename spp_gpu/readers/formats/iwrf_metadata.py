"""What the packets between IWRF's pulses say of the radar and the sweep."""

from __future__ import annotations

import math
import struct
from functools import cached_property
from typing import NamedTuple

from ..pulses import polarisation
from ..pulses.table import Layout, Setup, from_decibels, full_scale, text

RADAR_INFO, SCAN_SEGMENT, PROCESSING, CALIBRATION, EVENT, XMIT_INFO, PULSE, RVP8_INFO = 2, 3, 5, 8, 9, 11, 12, 0x70
KINDS = (RADAR_INFO, SCAN_SEGMENT, PROCESSING, CALIBRATION, XMIT_INFO, RVP8_INFO)  # those that are kept
RHI_SCANS = (3, 9, 14, 16, 17)
_RECEIVE_MODES = {2: polarisation.CO_ONLY, 3: polarisation.CO_CROSS, 4: polarisation.FIXED_RECEIVERS}
_RECEIVE_MODES |= {5: polarisation.SIMULTANEOUS, 6: polarisation.SWITCHED, 9: polarisation.HHVV}
_MODES = {1: "sector", 2: "coplane", 3: "rhi", 4: "vertical_pointing", 7: "idle", 8: "azimuth_surveillance"}
_MODES |= {9: "elevation_surveillance", 11: "sunscan", 12: "pointing", 13: "pointing", 14: "elevation_surveillance"}
_MODES |= {15: "manual_ppi", 16: "manual_rhi", 17: "rhi"}
_TEST_SIGNALS = (2, 5, 6, 7)  # of cal_type: a tone or a noise source takes the echoes' place
_MOST_SETUPS = 1000

Place = tuple[int, int]  # a kind of packet, and an offset in it


class PulseForm(NamedTuple):
    """What a pulse's own header adds to its set-up."""

    scan_mode: int
    channels: int
    cohered: bool
    both_sent: bool
    bypassed: bool  # the splitter, so that only H is sent
    geometry: bytes
    big_endian: bool


def byte_order(packet: bytes) -> str:
    return "<" if packet[2:4] == b"ww" else ">"


def present(value: float) -> float | None:
    return value if math.isfinite(value) and abs(value + 9999) > 0.001 else None


def radar_constant(
    base: float | None, noise: float | None, constant: float | None, gain: float | None, correction: float | None
) -> float | None:
    """`Sweep`'s, from IWRF's dBZ of the noise at 1 km and that noise, or else its constant and the receiver's gain."""
    if base is not None and noise is not None and (base or not constant):
        return base - noise + (correction or 0)
    return abs(constant) - gain + (correction or 0) if constant and gain is not None else None


class Metadata:
    """The latest packet of each kind for one radar."""

    def __init__(self, packets: dict[int, bytes] | None = None) -> None:
        self.packets, self._setups = packets or {}, dict[PulseForm, Setup]()

    @property
    def is_complete(self) -> bool:
        return self.packets.keys() >= {RADAR_INFO, PROCESSING, CALIBRATION}

    def _get(self, kind: int, offset: int, form: str = "f") -> float | None:
        """A field, or None where the packet or the value is missing."""
        packet = self.packets.get(kind, b"")
        if offset + 4 > len(packet):
            return None
        return present(struct.unpack_from(byte_order(packet) + form, packet, offset)[0])

    def _positive(self, *places: Place, form: str = "f") -> float | None:
        """The first of some fields that is set."""
        return next((value for place in places if (value := self._get(*place, form) or 0) > 0), None)

    def _code(self, *places: Place) -> int:
        return int(self._positive(*places, form="i") or 0)

    @cached_property
    def radar(self) -> str:
        places = (RADAR_INFO, 192), (CALIBRATION, 480), (RADAR_INFO, 224)
        return next(filter(None, (text(self.packets.get(kind, b"")[at : at + 32]) for kind, at in places)), "")

    @property
    def prt(self) -> float:
        return (self._positive((PROCESSING, 72)) or 0) * 1e-6

    @property
    def dwell(self) -> int:
        return self._code((PROCESSING, 100), (RVP8_INFO, 176))

    @property
    def full_scale(self) -> float:
        return full_scale(self._get(RVP8_INFO, 200))

    def _polarisation(self, form: PulseForm) -> polarisation.Polarisation | None:
        """By the mode of the receivers, or else by that of the transmitter, or else by the pulse's flag."""
        sent = self._code((PROCESSING, 128), (XMIT_INFO, 68)) or (4 if form.both_sent else 0)
        implied = {3: 3 if form.channels > 1 else 2, 4: 5, 5: 9}.get(sent, 1)
        found = _RECEIVE_MODES.get(self._code((PROCESSING, 56), (XMIT_INFO, 64)) or implied)
        return found if found and found.channels <= form.channels and not form.bypassed else None

    def _refusal(self, received: polarisation.Polarisation | None) -> str:
        if self._code((PROCESSING, 80)) in _TEST_SIGNALS:
            return "a calibration with a test signal"
        return "" if received else polarisation.SINGLE if self.packets else _UNDESCRIBED

    def setup(self, form: PulseForm) -> Setup:
        if form not in self._setups:
            if len(self._setups) > _MOST_SETUPS:
                self._setups.clear()
            self._setups[form] = self._new_setup(form)
        return self._setups[form]

    def _new_setup(self, form: PulseForm) -> Setup:
        start, spacing = map(present, struct.unpack("<>"[form.big_endian] + "2f", form.geometry))
        received = self._polarisation(form)
        wavelength = self._positive((RADAR_INFO, 80), (CALIBRATION, 56), (RVP8_INFO, 196))
        layout = Layout(
            received or polarisation.SIMULTANEOUS,
            first_gate=start or self._get(PROCESSING, 92),
            gate_spacing=spacing or self._positive((PROCESSING, 96)),
            coded=self._code((PROCESSING, 60), (XMIT_INFO, 72)) in (2, 3),
            refusal=self._refusal(received),
        )
        arguments = {
            "wavelength": wavelength and wavelength / 100,
            "radar_constant": radar_constant(*(self._get(CALIBRATION, at) for at in (148, 116, 108, 132, 280))),
            "receiver_gain": self._get(CALIBRATION, 132) or 0.0,
            "zdr_offset": self._get(CALIBRATION, 212),
            "ldr_offset": self._get(CALIBRATION, 216),
            # Alternating pulses need the system's phase out of PHIDP, or the velocity is unfolded wrongly.
            "phidp_offset": -(self._get(CALIBRATION, 224) or 0) if layout.polarisation.vv_delay else None,
            "recorded_noise_h": from_decibels(self._get(CALIBRATION, 116)),
            "recorded_noise_v": from_decibels(self._get(CALIBRATION, 124)),
            "beam_width": self._positive((RADAR_INFO, 72), (CALIBRATION, 60)),
            **{name: self._get(RADAR_INFO, 56 + 4 * i) for i, name in enumerate(("latitude", "longitude", "altitude"))},
        }
        mode = _MODES.get(form.scan_mode if form.scan_mode > 0 else self._code((SCAN_SEGMENT, 56)))
        return Setup(layout, self.radar, arguments, mode, cohered=form.cohered)


_UNDESCRIBED = "a stream with no metadata (if it continues another file, use --join)"
