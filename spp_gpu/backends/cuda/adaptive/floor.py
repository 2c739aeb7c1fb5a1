"""Launches floor.cu."""

import numpy as np

from cpu_reference.adaptive.floor import TILES

from ...tables import Design, Tiling
from .. import fft
from ..launch import Kernel
from ..memory import scratch, upload
from ..noise import THREADS, NoiseEstimate
from ..workspace import Workspace
from .buffers import Buffers

TAPER = fft.HANN  # of the noise's tiles

_classify = Kernel("adaptive/floor.cu", "classify")
_enter_tiles = Kernel("adaptive/floor.cu", "enter_tiles")
_sum_quiet_tiles = Kernel("adaptive/floor.cu", "sum_quiet_tiles")
_find_floor = Kernel("adaptive/floor.cu", "find_floor")


class Floor:
    def __init__(self, work: Workspace, design: Design, buffers: Buffers, tiling: Tiling) -> None:
        self.work = work
        self.sample_stride = design.sample_stride
        self.ray_tiles = NoiseEstimate(work, tiling, TAPER)
        self.usable = upload(design.usable)
        self.noise_gates = scratch(work.shape.rays, np.int32)
        self.gate_tiles = buffers.planes[0]  # a row for each gate
        self.noise_levels = buffers.planes[1]  # as (ray, gate)

    def __call__(self) -> None:
        """Find each ray's noise and each gate's profile, from the spectra and the raw covariances."""
        work, shape = self.work, self.work.shape
        _classify(
            shape.rays,
            THREADS,
            shape,
            sums=work.sums,
            gates=work.gates,
            noise_levels=self.noise_levels,
            noise_gates=self.noise_gates,
        )
        if shape.pulses >= TILES**2:
            _enter_tiles.warps(shape.all_gates, shape, series=work.series, tiles=self.gate_tiles)
            _sum_quiet_tiles.warps(shape.all_gates, shape, tiles=self.gate_tiles, gates=work.gates)
        self.ray_tiles.add_tiles((self.usable, self.noise_gates, self.sample_stride))
        search = self.ray_tiles.search
        _find_floor(
            shape.rays,
            THREADS,
            shape,
            tiles=search.tiles,
            tile_count=search.tile_count,
            start_percent=search.start_percent,
            cuts=search.cuts,
            sums=work.sums,
            noise_levels=self.noise_levels,
            noise_gates=self.noise_gates,
            delay=work.geometry.delay,
            sender=work.geometry.sender,
            shifts=work.shifts,
            known=work.known_noise,
            gates=work.gates,
            noises=work.noises,
        )
