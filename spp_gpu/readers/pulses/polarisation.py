"""How pulses and receiver channels make up the series hh, vv, vh and hv."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Polarisation:
    sent: tuple[bool | None, ...]  # for each pulse of a cycle: H, V (false), or either (None)
    series: dict[str, tuple[tuple[int, int], ...]]  # name: the (pulse of the cycle, channel) of its samples
    vv_delay: int = 0  # pulses

    @property
    def channels(self) -> int:
        return 1 + max(channel for slots in self.series.values() for _, channel in slots)

    @property
    def interval(self) -> int:
        """Pulses between two samples of a series."""
        return len(self.sent) // len(self.series["hh"])


def _alternating(sent: tuple[bool, ...], **slots: tuple[int, int]) -> Polarisation:
    return Polarisation(sent, {name: (slot,) for name, slot in slots.items()}, vv_delay=1)


SIMULTANEOUS = Polarisation((None,), {"hh": ((0, 0),), "vv": ((0, 1),)})
SWITCHED = Polarisation((None, None), {"hh": ((0, 0), (1, 1)), "vv": ((0, 1), (1, 0))})
CO_ONLY = _alternating((True, False), hh=(0, 0), vv=(1, 0))
CO_CROSS = _alternating((True, False), hh=(0, 0), vv=(1, 0), vh=(0, 1), hv=(1, 1))
FIXED_RECEIVERS = _alternating((True, False), hh=(0, 0), vv=(1, 1), vh=(0, 1), hv=(1, 0))
# Only the middle pair of each four gives evenly spaced series.
HHVV = _alternating((True, True, False, False), hh=(1, 0), vv=(2, 1), vh=(1, 1), hv=(2, 0))

SINGLE = "single polarisation"  # what a refusal says
