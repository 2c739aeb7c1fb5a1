"""What several stages of the adaptive filter share."""

import numpy as np

from cpu_reference.adaptive.design import GROUP

from ... import tables
from ..launch import WARP, Shape
from ..memory import scratch, upload
from ..workspace import new_mask

RUN = 16  # as in polynomials.cuh
GROUP_THREADS = GROUP * WARP  # of a block that has a warp for each gate of a group


def all_groups(shape: Shape) -> int:
    """The groups of gates in a batch."""
    return shape.rays * -(-shape.gates // GROUP)


def in_chunks(basis: tables.Floats) -> tables.Floats:
    """(order, pulse) as the `table` of polynomials.cuh."""
    padded = np.pad(basis, ((0, -basis.shape[0] % WARP), (0, -basis.shape[1] % RUN)))
    return padded.reshape(len(padded) // WARP, WARP, -1, 4).swapaxes(1, 2)


class Buffers:
    """Tables and scratch on the device, for batches of up to the size `room`."""

    def __init__(self, room: Shape, design: tables.Design) -> None:
        self.bands = len(design.edges) - 1
        self.basis = upload(design.basis)  # (order, pulse)
        self.basis_table = upload(in_chunks(design.basis))
        self.probe_edges = upload(design.probe_edges)  # (band + 1,)
        self.gains = upload(design.gain)  # (window, band + 1, bin)

        # Four floats for each cell. Until the spectrum is made, any stage may use them all as scratch.
        self.planes = scratch((4, room.all_gates, room.pulses), np.float32)
        self.snr = self.planes[0]  # the range-Doppler spectrum in units of the noise
        self.level = self.planes[1]  # the same, with 1 in the holes
        self.holes = new_mask(room)  # the cells that are lost
        self.spare_mask = new_mask(room)  # the bursts, then the lines, then the weak cells
