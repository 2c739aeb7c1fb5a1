"""The SPP filter of Wang et al. (2021), doi:10.11999/JEIT200605."""

from dataclasses import replace

from . import closing, threshold
from . import objects as labelling
from .arrays import Complex, Mask, Real, power
from .noise import estimate, prefer_given
from .products import Filtered, Products, Radar
from .spectra import blank_missing, lag_one_gain, spectra
from .spectra import window as make_window
from .sums import masked_sums, unshrunk


def refine(
    passed: Mask, *, notch: int, radius: int, objects: int, coverage: float | None, min_width: int
) -> tuple[Mask, dict[str, Real | Mask]]:
    """Steps 2 to 4 on a (gate, bin) mask: the final mask, and the masks on the way."""
    closed = closing.close(passed, radius)
    kept = labelling.largest(labelling.label(closed), objects, coverage)
    mask = labelling.wide_enough(kept, min_width) & threshold.outside_notch(passed.shape[1], notch)
    return mask, {"threshold": passed, "closing": closed, "objects": kept > 0}


def run(
    ray: Complex,
    radar: Radar,
    *,
    window: str,
    sigma: float,
    rho_threshold: float,
    ldr_threshold: float | None,
    notch: int,
    radius: int,
    objects: int,
    coverage: float | None,
    min_width: int,
) -> Filtered:
    weights = make_window(window, ray.shape[-1])
    picture = spectra(blank_missing(ray), weights)
    if ldr_threshold is None:
        passed = threshold.spectral_rhohv(picture, sigma, radar.delay) > rho_threshold
    else:
        passed = threshold.spectral_ldr(picture, sigma, radar.sender) < ldr_threshold
    passed &= threshold.outside_notch(len(weights), notch)
    mask, steps = refine(passed, notch=notch, radius=radius, objects=objects, coverage=coverage, min_width=min_width)
    return measure(picture, mask, weights, radar, steps)


def measure(picture: Complex, mask: Mask, weights: Real, radar: Radar, steps: dict[str, Real | Mask]) -> Filtered:
    """The products of the masked cells of (channel, gate, bin) spectra made with `weights`."""
    noise = prefer_given(replace(estimate(picture, weights), cross=0j), radar.noise_h, radar.noise_v, radar.sender)
    sums = unshrunk(masked_sums(picture, mask, noise, radar.delay, radar.stagger), lag_one_gain(weights))
    return Filtered(Products.of(sums, power(picture[0]).sum(-1), noise.h), mask, noise, steps)
