"""The moving double spectral LDR filter, after Yin, Unal and Russchenberg (2017)."""

import numpy as np

from .. import closing, paper, threshold
from ..arrays import Complex, Mask, Real, from_gate
from ..products import Filtered, Radar
from ..spectra import blank_missing, spectra
from ..spectra import window as make_window


def count_around(mask: Mask, gates: int, bins: int) -> Real:
    """The true cells in a centred box of `gates` x `bins`. Doppler wraps."""
    along = np.sum([np.roll(mask, bins // 2 - shift, axis=1) for shift in range(bins)], axis=0)
    return np.sum([from_gate(along, shift - gates // 2) for shift in range(gates)], axis=0)


def run(
    ray: Complex, radar: Radar, *, window: str, ldr_threshold: float, run: int, box: int, share: float, radius: int
) -> Filtered:
    weights = make_window(window, ray.shape[-1])
    picture = spectra(blank_missing(ray), weights)
    passed = threshold.spectral_ldr(picture, 0, radar.sender) < ldr_threshold
    whole_runs = count_around(passed, 1, run) == run
    dense = count_around(whole_runs, box, box) > share * box**2
    steps: dict[str, Real | Mask] = {"threshold": passed, "runs": whole_runs, "boxes": dense}
    return paper.measure(picture, closing.close(dense, radius), weights, radar, steps)
