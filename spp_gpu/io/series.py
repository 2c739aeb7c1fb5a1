"""The bytes of some rays to the series hh, vv, vh and hv."""

from __future__ import annotations

from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..limits import check_size
from ..samples import Packed, join, to_numpy
from .pulses import Setup, Train
from .rays import Ray, column, gate_count, pulse_count


def channels(rays: list[Ray]) -> dict[str, Any]:
    """Each series as `Packed` if the file has 16 bits, else as complex (ray, gate, pulse)."""
    parts = [_series(list(group)) for _, group in groupby(rays, _form)]
    return {name: join([part[name] for part in parts]) for name in parts[0]}


def _form(ray: Ray) -> Any:
    """Equal for rays that can be decoded in one go, and unique for a ray whose own pulses differ."""
    forms = {(id(train.setup), train.data.shape[1]) for train in ray}
    return forms if len(forms) == 1 else id(ray)


def _series(rays: list[Ray]) -> dict[str, Any]:
    setup, dwell = rays[0][0].setup, pulse_count(rays[0])
    if isinstance(_form(rays[0]), int):
        values: Any = _decode_each(rays[0])[None]
        scale = offset = None
    else:
        trains = [train for ray in rays for train in ray]
        values, scale, offset = (array.reshape(len(rays), dwell, *array.shape[1:]) for array in _stack(trains))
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


def _stack(trains: list[Train]) -> tuple[NDArray[Any], NDArray[np.float32], NDArray[np.float32]]:
    """Numbers (pulse, channel, gate, 2) in the machine's byte order, and each pulse's scale and offset."""
    setup = trains[0].setup
    values = np.concatenate([train.data for train in trains]).view(setup.dtype)
    values = values.astype(values.dtype.newbyteorder("="), copy=False).reshape(len(values), setup.channels, -1, 2)
    with np.errstate(over="ignore"):
        scale, offset = (np.array(column(trains, name), np.float32) for name in ("scale", "offset"))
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
    gates, pulses = max(map(gate_count, ray)), pulse_count(ray)
    check_size(gates, pulses // ray[0].setup.scan.polarisation.interval)
    decoded, first = np.full((pulses, max(train.setup.channels for train in ray), gates), np.nan, np.complex64), 0
    for train in ray:
        values, scale, offset = _stack([train])
        count, channels, own_gates, _ = values.shape
        samples = to_numpy(_samples(values, scale[:, None], offset[:, None], train.setup))
        decoded[first : first + count, :channels, :own_gates] = samples.swapaxes(1, 2)
        first += count
    return decoded
