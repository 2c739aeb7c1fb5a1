"""The memory that one thread reuses from ray to ray."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..job import FIELDS
from ..tables import Floats, Geometry, Tiling, Words, word_count
from .clock import Ticks
from .decode import Sources
from .jit import inline, stage
from .layout import aligned, block_count
from .moments import SUM_ROWS
from .simd import LANES


class Rays(NamedTuple):
    """A run of rays, and where their results go."""

    sources: Sources
    first: int  # the row of the results that the first ray has
    length: int
    fields: Floats  # (field, ray, gate)
    noise: NDArray[np.float64]  # see `Job.given_noise`; the NaNs of the first two columns are filled in
    masks: Words  # (ray, gate, word), or empty if they are not wanted
    ticks: Ticks


class Workspace(NamedTuple):
    """What every filter needs."""

    spare: Floats  # a series of two channels, for any stage's own use
    barred: Floats  # (tile, lane), for `noise.add_plane`
    tile_sums: Floats
    ones: Floats  # (bin, lane)
    flat: Floats  # (pulse,) ones
    sums: Floats  # (block, row, lane)
    mask: Words
    out: Floats  # (field, gate)


def allocate(geometry: Geometry, tiling: Tiling) -> Workspace:
    pulses, blocks = geometry.pulses, block_count(geometry.gates)
    ones = aligned(pulses, LANES)
    ones[:] = 1
    return Workspace(
        spare=aligned(2, pulses + 2, LANES),
        barred=aligned(pulses // tiling.bins, LANES),
        tile_sums=aligned(pulses // tiling.bins, LANES),
        ones=ones,
        flat=np.ones(pulses, np.float32),
        sums=aligned(blocks, SUM_ROWS, LANES),
        mask=new_mask(geometry),
        out=aligned(len(FIELDS), blocks * LANES),
    )


def plane_count(channels: int) -> int:
    return 5 if channels > 2 else 4


def new_mask(geometry: Geometry) -> Words:
    return aligned(word_count(geometry.pulses), block_count(geometry.gates) * LANES, dtype=np.uint32)


@inline
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@stage
def deliver(out: Floats, mask: Words, rays: Rays, row: int) -> None:
    for field in range(len(out)):
        copy(out[field], rays.fields[field, row])
    if len(rays.masks):
        for gate in range(rays.masks.shape[1]):
            for word in range(len(mask)):
                rays.masks[row, gate, word] = mask[word, gate]
