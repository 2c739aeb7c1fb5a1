"""Launches slow_weather.cu."""

import cupy
import numpy as np

from cpu_reference.adaptive.design import PROBES

from ...tables import Design
from ..launch import Kernel, records
from ..memory import scratch
from ..workspace import Workspace
from .buffers import Buffers

_describe_slow_echoes = Kernel("adaptive/slow_weather.cu", "describe_slow_echoes")
_pool_slow_echoes = Kernel("adaptive/slow_weather.cu", "pool_slow_echoes")
_find_slow_weather = Kernel("adaptive/slow_weather.cu", "find_slow_weather")


class SlowWeather:
    def __init__(self, work: Workspace, design: Design, buffers: Buffers) -> None:
        gates = work.shape.all_gates
        self.work = work
        self.design = design
        self.buffers = buffers
        self.plain = records("Covariance", gates)
        self.whitened = records("Covariance", gates)
        self.pools = records("Covariance", gates)
        self.shapes = scratch((gates, PROBES), np.complex64)

    def find(self, coefficients: cupy.ndarray) -> None:
        """Mark the gates whose peak is weather, from their `coefficients` (ray, channel, gate, probe)."""
        shape, gates = self.work.shape, self.work.gates
        _describe_slow_echoes.warps(
            shape.all_gates,
            shape,
            coefficients=coefficients,
            probe_edges=self.buffers.probe_edges,
            bands=self.buffers.bands,
            core=self.design.core,
            gates=gates,
            plain=self.plain,
            whitened=self.whitened,
            shapes=self.shapes,
        )
        _pool_slow_echoes.warps(
            shape.all_gates,
            shape,
            whitened=self.whitened,
            shapes=self.shapes,
            clutter_order=self.design.clutter_order,
            meets_ground=self.design.meets_ground,
            gates=gates,
            pools=self.pools,
        )
        _find_slow_weather.warps(shape.all_gates, shape, plain=self.plain, pools=self.pools, gates=gates)
