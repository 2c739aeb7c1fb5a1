"""Sizes past which input is refused. They lie well above what radars produce."""

from ..errors import InputError

MAX_PULSES = 16_384  # of one channel in a ray
MAX_GATES = 65_536
MAX_CELLS = 2**25  # gates times pulses
MAX_RAYS = 1_000_000  # in one array of a file
MAX_PACKET = 10_000_000  # bytes
PIECE_BYTES = 1 << 25  # readers hand on rays when they hold this much


def check_size(gates: int, pulses: int) -> None:
    if gates > MAX_GATES or pulses > MAX_PULSES or gates * pulses > MAX_CELLS:
        limits = f"{MAX_GATES:,} gates, {MAX_PULSES:,} pulses and {MAX_CELLS:,} samples"
        raise InputError(f"a ray of {gates:,} gates × {pulses:,} pulses is past the limits of {limits}")
