"""The memory that one thread reuses from ray to ray."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..tables import Floats, Geometry, Tiling, Words, word_count
from .clock import Ticks
from .decode import Sources, ray_scale
from .jit import inline, stage
from .layout import aligned, block_count
from .simd import LANES
from .sums import SUM_ROWS


class Rays(NamedTuple):
    """One series of a run of rays, and where its results go. The first axis of each array is the ray."""

    sources: Sources
    scales: NDArray[np.float64]  # by which the samples are multiplied; 0 until the first series has found them
    noise: NDArray[np.float64]  # see `Job.given_noise`; the NaNs of the first two columns are filled in
    products: Floats
    first_gate: int  # of the series, in the products
    masks: Words  # (ray, gate, word), or empty if they are not wanted
    spectra: Floats  # (ray of the job, gate, bin), or the same
    numbers: NDArray[np.intp]  # of these rays in the job
    cleaned: Floats  # (ray, block) of series, for a filter that changes the samples; or empty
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
    )


def plane_count(channels: int) -> int:
    return 5 if channels > 2 else 4


def new_mask(geometry: Geometry) -> Words:
    return aligned(word_count(geometry.pulses), block_count(geometry.gates) * LANES, dtype=np.uint32)


@inline
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@stage
def scale_of(rays: Rays, ray: int, geometry: Geometry, spare: Floats) -> float:
    if rays.scales[ray] == 0:
        rays.scales[ray] = ray_scale(rays.sources, ray, geometry.gates, geometry.pulses, spare)
    return rays.scales[ray]  # type: ignore[no-any-return]


@stage
def deliver_mask(mask: Words, masks: Words, ray: int) -> None:
    for gate in range(masks.shape[1] if len(masks) else 0):
        for word in range(len(mask)):
            masks[ray, gate, word] = mask[word, gate]
