"""The adaptive filter's tables, and the memory that one thread reuses from ray to ray."""

from typing import NamedTuple

import numpy as np

from cpu_reference.adaptive.floor import TILES

from ...plan import Series
from ...tables import Design, Floats, Geometry, Ints, Tiling, Words, adaptive
from .. import closing, noise, objects
from ..jit import inline
from ..layout import aligned, block_count
from ..rows import get, new_rows
from ..simd import LANES, anywhere
from ..sums import SUM_ROWS
from ..workspace import new_mask, plane_count
from . import bursts, polynomials
from .gates import BAND, ROWS

EVIDENCE_ROWS = 7


class Scratch(NamedTuple):
    series: Floats  # (block, ...)
    calm: Ints  # (block,)
    level: Floats  # range-Doppler spectra; see `lines`
    excess: Floats
    phases: Floats  # see `moving`
    levels: Floats  # (1, gate)
    floors: Floats  # see `floor.under_echoes`
    evidence: Floats  # (row, bin); see `stripes`
    tiles: Floats  # of the blocks that are sampled
    factor: Floats  # (pulse, real and imaginary part)
    gain: Floats  # (1 + block, bin, lane); see `gain_row`
    gates: Floats
    holes: Words
    seeds: Words
    closing: Words
    runs: objects.Runs
    stripes: Ints  # (bin,)
    synthesis: Floats  # the polynomials, transposed
    # For one block at a time:
    coefficients: Floats  # of the polynomials, for hh and vv
    trial: Floats  # a series of two channels
    cells: Floats
    rows: Floats  # (row, bin, lane)
    seen: Floats  # sums
    bins: Ints  # (bin,)


def constants(series: Series) -> Design:
    design = adaptive(series)
    return design._replace(basis=polynomials.by_parity(design.basis), probes=polynomials.by_parity(design.probes))


def allocate(geometry: Geometry, tiling: Tiling, design: Design, channels: int) -> Scratch:
    gates, pulses, blocks = geometry.gates, geometry.pulses, block_count(geometry.gates)
    gain = aligned(1 + blocks, pulses, LANES)
    gain[0] = 1
    return Scratch(
        series=aligned(blocks, channels, 2 * pulses, LANES),
        calm=np.zeros(blocks, np.int32),
        excess=aligned(blocks + 2, pulses, LANES),
        phases=new_rows(3 * pulses * design.only_weather, gates),
        floors=new_rows(3 * TILES * (pulses >= TILES**2), gates),
        evidence=aligned(EVIDENCE_ROWS, pulses),
        levels=aligned(1, blocks * LANES),
        tiles=noise.scratch(plane_count(channels), -(-blocks // design.sample_stride) * LANES, pulses, tiling),
        factor=aligned(pulses, 2),
        trial=aligned(2, 2 * pulses, LANES),
        level=aligned(blocks + 2, pulses, LANES),
        gain=gain,
        gates=new_rows(ROWS, gates),
        holes=new_mask(geometry),
        seeds=new_mask(geometry),
        closing=closing.scratch(gates, pulses, 1),
        runs=objects.scratch(gates, pulses),
        stripes=np.zeros(pulses, np.int32),
        synthesis=polynomials.transposed(design.basis),
        coefficients=aligned(2, 2, 2 * design.basis.shape[1], LANES),
        cells=aligned(plane_count(channels), pulses, LANES),
        rows=aligned(bursts.ROWS, pulses, LANES),
        seen=aligned(SUM_ROWS, LANES),
        bins=np.zeros(pulses, np.int32),
    )


@inline
def gain_row(gates: Floats, block: int) -> int:
    """Blocks without ground clutter share row 0, which holds ones."""
    return block + 1 if anywhere(get(gates, BAND, block * LANES) > 0) else 0
