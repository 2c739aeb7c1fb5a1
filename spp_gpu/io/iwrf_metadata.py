"""What the packets between IWRF's pulses say of the radar and the sweep."""

from __future__ import annotations

import math
import struct
from typing import Any

from ..samples import Encoding
from ..sweep import RHI_MODES
from . import pulses as kinds
from .pulses import DEFAULT_DWELL, Scan, Setup, text

RADAR_INFO, SCAN_SEGMENT, PROCESSING, CALIBRATION, EVENT, XMIT_INFO, PULSE, RVP8_INFO = 2, 3, 5, 8, 9, 11, 12, 0x70
KINDS = (RADAR_INFO, SCAN_SEGMENT, PROCESSING, CALIBRATION, XMIT_INFO, RVP8_INFO)  # those that are kept
# iq_encoding: number type and meaning
_ENCODINGS = {1: ("f4", Encoding.LINEAR), 2: ("i2", Encoding.LINEAR), 3: ("i2", Encoding.DBM_PHASE)}
_ENCODINGS |= {4: ("i2", Encoding.HIGH_SNR), 5: ("i4", Encoding.LINEAR)}
_POLARISATIONS = {2: kinds.CO_ONLY, 3: kinds.CO_CROSS, 4: kinds.FIXED_RECEIVERS, 5: kinds.SIMULTANEOUS}
_POLARISATIONS |= {6: kinds.SWITCHED, 9: kinds.HHVV}
_PRF_REFUSALS = {2: kinds.STAGGERED, 3: kinds.STAGGERED, 4: kinds.STAGGERED, 5: "multi-PRT (staggered)", 6: kinds.BATCH}
_MODES = {1: "sector", 2: "coplane", 3: "rhi", 4: "vertical_pointing", 7: "idle", 8: "azimuth_surveillance"}
_MODES |= {9: "elevation_surveillance", 11: "sunscan", 12: "pointing", 13: "pointing", 14: "elevation_surveillance"}
_MODES |= {15: "manual_ppi", 16: "manual_rhi", 17: "rhi"}


def byte_order(data: bytes, at: int) -> str:
    return "<" if data[at + 2 : at + 4] == b"ww" else ">"


class Metadata:
    """The latest packet of each kind for one radar."""

    def __init__(self) -> None:
        self.packets: dict[int, bytes] = {}

    def get(self, kind: int, offset: int, form: str = "f") -> Any:
        """A field, or None where the packet or the value is missing."""
        packet = self.packets.get(kind, b"")
        if offset + struct.calcsize(form) > len(packet):
            return None
        (value,) = struct.unpack_from(byte_order(packet, 0) + form, packet, offset)
        return text(value) if isinstance(value, bytes) else _present(value)

    def positive(self, *places: tuple[int, int], form: str = "f") -> Any:
        """The first of some fields that is set."""
        return next((value for place in places if (value := self.get(*place, form) or 0) > 0), None)

    def radar_constant(self) -> float | None:
        base, noise = self.get(CALIBRATION, 148), self.get(CALIBRATION, 116)
        constant, gain = self.get(CALIBRATION, 108), self.get(CALIBRATION, 132)
        correction = self.get(CALIBRATION, 280) or 0.0
        if base is not None and noise is not None and (base or not constant):
            return float(base - noise + correction)
        return abs(constant) - gain + correction if constant and gain is not None else None


def _present(value: Any) -> Any:
    return value if math.isfinite(value) and abs(value + 9999) > 0.001 else None


def make_setup(meta: Metadata, order: str, scan: bytes, geometry: bytes, shape: tuple[int, ...], sweeps: int) -> Setup:
    channels, encoding, burst, cohered, both_sent, upright = shape
    scan_mode, _, volume, sweep, fixed_el, fixed_az = struct.unpack(order + "4i2f", scan)
    start, spacing = (_present(value) for value in struct.unpack(order + "2f", geometry))
    mode = _MODES.get(scan_mode if scan_mode > 0 else meta.get(SCAN_SEGMENT, 56, "i"))
    mode = "vertical_pointing" if mode == "azimuth_surveillance" and upright else mode
    receive = meta.positive((PROCESSING, 56), (XMIT_INFO, 64), form="i") or (5 if both_sent else 1)
    phase = meta.positive((PROCESSING, 60), (XMIT_INFO, 72), form="i")
    polarisation = _POLARISATIONS.get(receive)
    refusal = _PRF_REFUSALS.get(meta.positive((PROCESSING, 64), (XMIT_INFO, 76), form="i"), "")
    if phase == 3 or (phase == 2 and cohered != 1):
        refusal = kinds.SZ_CODING if phase == 3 else f"{kinds.RANDOM_CODING} that was not cohered"
    if polarisation is None or polarisation.channels > channels:
        refusal = kinds.SINGLE_POLARISATION
    wavelength = meta.positive((RADAR_INFO, 80), (CALIBRATION, 56), (RVP8_INFO, 196))
    held_azimuth = mode in RHI_MODES
    dtype, meaning = _ENCODINGS[encoding]
    return Setup(
        Scan(
            polarisation or kinds.SIMULTANEOUS,
            meta.positive((PROCESSING, 100), (RVP8_INFO, 176), form="i") or DEFAULT_DWELL,
            first_gate=start or meta.get(PROCESSING, 92),
            gate_spacing=spacing or meta.positive((PROCESSING, 96)),
            number=(volume, sweep, sweeps) if sweep >= 0 or sweeps else (),
            mode=mode,
            refusal=refusal,
        ),
        order + dtype,
        channels,
        meaning,
        burst,
        radar=meta.get(RADAR_INFO, 192, "32s")
        or meta.get(CALIBRATION, 480, "32s")
        or meta.get(RADAR_INFO, 224, "32s")
        or "",
        arguments={
            "wavelength": wavelength and wavelength / 100,
            "radar_constant": meta.radar_constant(),
            "zdr_offset": meta.get(CALIBRATION, 212),
            "ldr_offset": meta.get(CALIBRATION, 216),
            "beam_width": meta.positive((RADAR_INFO, 72), (CALIBRATION, 60)),
            "fixed_angle": None if mode == "vertical_pointing" else _present(fixed_az if held_azimuth else fixed_el),
            **{name: meta.get(RADAR_INFO, 56 + 4 * i) for i, name in enumerate(("latitude", "longitude", "altitude"))},
        },
    )
