"""The bytes of some rays to the series hh, vv, vh and hv."""

from __future__ import annotations

from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..limits import check_size
from ..samples import Packed, join
from .pulses import Pulse, Setup
from .rays import Ray, gate_count


def channels(rays: list[Ray]) -> dict[str, Any]:
    """Each series as `Packed` if the file has 16 bits, else as complex (ray, gate, pulse)."""
    parts = [_series(list(group)) for _, group in groupby(rays, _form)]
    return {name: join([part[name] for part in parts]) for name in parts[0]}


def _form(ray: Ray) -> Any:
    """Equal for rays that can be decoded in one go, and unique for a ray whose own pulses differ."""
    forms = {(id(pulse.setup), len(pulse.data)) for pulse in ray}
    return forms if len(forms) == 1 else id(ray)


def _series(rays: list[Ray]) -> dict[str, Any]:
    setup, dwell = rays[0][0].setup, len(rays[0])
    if isinstance(_form(rays[0]), int):
        values: Any = _decode_each(rays[0])[None]
        scale = offset = None
    else:
        pulses = [pulse for ray in rays for pulse in ray]
        values, scale, offset = (array.reshape(len(rays), dwell, *array.shape[1:]) for array in _stack(pulses))
    polarisation, series = setup.scan.polarisation, {}
    for name, slots in polarisation.series.items():
        when = slice(slots[0][0], None, polarisation.interval)
        if len(slots) == 1:
            picked = values[:, when, slots[0][1]]
        else:
            picked = values[:, np.arange(dwell), np.resize([channel for _, channel in slots], dwell)]
        samples = (
            picked.transpose(0, 2, 1)
            if scale is None or offset is None
            else _samples(picked, scale[:, when], offset[:, when], setup)
        )
        series[name] = samples.conj() if setup.conjugate else samples
    return series


def _stack(pulses: list[Pulse]) -> tuple[NDArray[Any], NDArray[np.float32], NDArray[np.float32]]:
    """Numbers (pulse, channel, gate, 2) in the machine's byte order, and each pulse's scale and offset."""
    setup = pulses[0].setup
    values = np.frombuffer(bytearray().join([pulse.data for pulse in pulses]), setup.dtype)
    values = values.astype(values.dtype.newbyteorder("="), copy=False).reshape(len(pulses), setup.channels, -1, 2)
    with np.errstate(over="ignore"):
        scale, offset = (
            np.array([pulse.scale for pulse in pulses], np.float32),
            np.array([pulse.offset for pulse in pulses], np.float32),
        )
    return values[:, :, setup.burst :], scale, offset


def _samples(values: NDArray[Any], scale: NDArray[np.float32], offset: NDArray[np.float32], setup: Setup) -> Any:
    """From (ray, pulse, gate, 2)."""
    if values.itemsize == 2:
        return Packed(values, scale, offset, setup.encoding)
    if values.dtype.kind != "f":
        return Packed(values, scale, offset, setup.encoding).decode()
    return values.view(np.complex64)[..., 0].transpose(0, 2, 1)


def _decode_each(ray: Ray) -> NDArray[np.complex64]:
    """(pulse, channel, gate) of pulses that differ in length or encoding. What a pulse lacks is missing."""
    check_size(max(map(gate_count, ray)), len(ray) // ray[0].setup.scan.polarisation.interval)
    decoded = np.full((len(ray), max(p.setup.channels for p in ray), max(map(gate_count, ray))), np.nan, np.complex64)
    for row, pulse in zip(decoded, ray, strict=True):
        values, scale, offset = _stack([pulse])
        scale, offset = (np.broadcast_to(each, values.shape[:2]) for each in (scale, offset))
        samples = _samples(values, scale, offset, pulse.setup)
        row[: values.shape[1], : values.shape[2]] = (samples.decode() if isinstance(samples, Packed) else samples)[0].T
    return decoded
