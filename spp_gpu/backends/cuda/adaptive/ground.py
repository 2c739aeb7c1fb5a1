"""Launches ground.cu."""

import numpy as np

from ...tables import Design, word_count
from ..launch import Kernel
from ..memory import scratch, upload
from ..workspace import Workspace
from .buffers import Buffers, in_chunks
from .slow_weather import SlowWeather

_fit_probes = Kernel("adaptive/ground.cu", "fit_probes")
_find_peaks = Kernel("adaptive/ground.cu", "find_peaks")
_fit_clutter = Kernel("adaptive/ground.cu", "fit_clutter")
_subtract_clutter = Kernel("adaptive/ground.cu", "subtract_clutter")


class GroundFilter:
    def __init__(self, work: Workspace, design: Design, buffers: Buffers) -> None:
        room = work.shape
        self.work = work
        self.design = design
        self.buffers = buffers
        self.slow_weather = SlowWeather(work, design, buffers)
        self.edges = upload(design.edges)
        self.probe_table = upload(in_chunks(design.probes))
        self.clutter_fall = upload(design.clutter_fall)
        self.steady_fall = upload(design.steady_fall)
        # First of the probes, which are no more than the orders, and then of the orders.
        self.coefficients = scratch((room.rays, room.channels, room.gates, len(design.basis)), np.complex64)

    def __call__(self) -> None:
        """Remove the ground clutter from the samples."""
        self._find_peaks()
        self.slow_weather.find(self.coefficients)
        self._subtract()

    def _find_peaks(self) -> None:
        work, shape = self.work, self.work.shape
        probe_count = len(self.design.probes)
        _fit_probes.warps(
            shape.all_gates * word_count(probe_count),
            shape,
            series=work.series,
            table=self.probe_table,
            probe_count=probe_count,
            gates=work.gates,
            coefficients=self.coefficients,
        )
        _find_peaks.warps(
            shape.all_gates,
            shape,
            coefficients=self.coefficients,
            probe_edges=self.buffers.probe_edges,
            bands=self.buffers.bands,
            core=self.design.core,
            clutter_fall=self.clutter_fall,
            steady_fall=self.steady_fall,
            gates=work.gates,
        )

    def _subtract(self) -> None:
        work, shape = self.work, self.work.shape
        order_count = len(self.design.basis)
        _fit_clutter.warps(
            shape.all_gates * word_count(order_count),
            shape,
            series=work.series,
            table=self.buffers.basis_table,
            order_count=order_count,
            edges=self.edges,
            gates=work.gates,
            coefficients=self.coefficients,
        )
        _subtract_clutter.warps(
            shape.all_gates,
            shape,
            coefficients=self.coefficients,
            basis=self.buffers.basis,
            order_count=order_count,
            edges=self.edges,
            gates=work.gates,
            series=work.series,
        )
