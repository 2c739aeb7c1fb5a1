"""The paper's way to set its filter for a radar, from rays whose weather is known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from cpu_reference import closing, noise, objects, spectra, threshold
from cpu_reference.arrays import Real, power

from ..backends.cpu.run import refine
from ..errors import InputError
from ..explanation import one_ray, ray_spectra
from ..filters import SPP, resolve
from ..model.sweep import Sweep
from .scores import Mask, as_mask, detection_rates

RADII = range(1, 8)
STRICTER = (1 / 2, 1 / 4, 1 / 8)  # shares of the clutter that passes where the histograms cross
COVERAGE = 0.9
CLUTTER_SNR = 10.0  # a cell without weather that is this far above the noise is clutter
ECHO_SNR, LEAST_ECHO = 4.0, 0.05  # 2 % of the cells of noise pass the first
TRUTH_MARGIN = 2  # cells around the weather that count as neither, as the window spreads weather into them
LINE_DEPTH, LINE_SHARE = 0.01, 0.95  # clutter's width is read 20 dB below its peak, at this quantile of the gates


def tune(
    sweep: Sweep,
    truth: ArrayLike | xr.Dataset,
    start: str | SPP = "paper",
    *,
    clutter_bins: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> tuple[SPP, xr.Dataset]:
    """The paper's filter with its threshold, radius, object count and width set for this sweep.

    Args:
        truth: A mask (ray, gate, bin) of the weather, or the Dataset from `simulate`.
        start: Gives the window, smoothing, notch and kind of test, which are not tuned.
        clutter_bins: L, the widest clutter along Doppler. None measures it.
        progress: Called with the number of rays just surveyed.

    Returns:
        The filter, and the curves it was read from: `weather` and `clutter` (with noise) histograms
        along `level`, `pd` and `pfa` along `radius`, and `coverage` along `objects`.
    """
    spp, weather, progress = resolve(start, sweep), as_mask(truth, sweep.shape), progress or (lambda rays: None)
    if not isinstance(spp, SPP):
        raise InputError(f"only the paper's filter can be tuned, not {spp.name!r}")
    if not weather.any():
        raise InputError("the truth holds no weather to tune on")
    levels, (clutter, lit) = np.empty(sweep.shape, np.float32), np.empty((2, *sweep.shape), bool)
    widths: list[float] = []
    for ray in range(sweep.shape[0]):
        levels[ray], clutter[ray], lit[ray], own_widths = _survey(sweep, ray, spp, weather[ray])
        widths.extend(own_widths)
        progress(1)
    passband = threshold.outside_notch(sweep.shape[2], spp.notch)
    if not (lit & passband).sum() > LEAST_ECHO * (weather & passband).sum():
        raise InputError("what is marked as weather holds only noise; `plot --ray` shows where the echoes lie")
    if not (clutter & passband).any():
        raise InputError("the truth leaves no cell of clutter or noise, so there is nothing to tune")
    limits, curves = _thresholds(spp, levels[weather & passband], levels[clutter & passband])

    def closed(limit: float, radius: int) -> Mask:
        passed = (levels < limit if spp.needs_cross_polar else levels > limit) & passband
        return refine(passed, SPP(notch=0, radius=radius, objects=weather[0].size, min_width=0))

    rates = np.array([[detection_rates(closed(limit, radius), weather) for radius in RADII] for limit in limits])
    chosen, best = divmod(int(np.argmax(rates[..., 0] - rates[..., 1])), len(RADII))
    limit, (pd, pfa) = limits[chosen], rates[chosen].T
    coverage = _coverage(closed(limit, RADII[best])[weather.any(axis=(1, 2))])
    widest = (
        int(np.quantile(np.array(widths or [0.0]), LINE_SHARE, method="higher"))
        if clutter_bins is None
        else clutter_bins
    )
    curves.update({"pd": ("radius", pd), "pfa": ("radius", pfa), "coverage": ("objects", coverage)})
    tuned = replace(
        spp,
        **{"ldr_threshold" if spp.needs_cross_polar else "rho_threshold": limit},  # type: ignore[arg-type]
        radius=RADII[best],
        objects=min(int(np.searchsorted(coverage, COVERAGE)) + 1, len(coverage)),
        coverage=None,
        min_width=widest + 2 * RADII[best],
    )
    curves = curves.assign_coords(radius=list(RADII), objects=np.arange(1, len(coverage) + 1))
    return tuned, curves.assign_attrs(clutter_bins=widest)


def _survey(sweep: Sweep, ray: int, spp: SPP, weather: Mask) -> tuple[Real, Mask, Mask, NDArray[np.intp]]:
    """One ray's sρhv or sLDR, its cells without weather, those of weather over the noise, and its clutter's widths."""
    job, series = one_ray(sweep, spp, ray)
    picture, weights = ray_spectra(job, job.channels), spectra.window(spp.window, sweep.shape[2])
    if spp.needs_cross_polar:
        levels = threshold.spectral_ldr(picture, spp.sigma, series.sender)
    else:
        levels = threshold.spectral_rhohv(picture, spp.sigma, series.delay)
    other = ~closing.dilate(weather, TRUTH_MARGIN)
    strength = power(picture[0]) * other
    floor = noise.estimate(picture, weights).h / len(weights)
    clutter, lit = strength > CLUTTER_SNR * floor, weather & (power(picture[0]) > ECHO_SNR * floor)
    # Turned so that the peak is in the middle, the line is the run of cells around it.
    middle = len(weights) // 2
    turn = (strength.argmax(axis=1)[:, None] + np.arange(len(weights)) - middle) % len(weights)
    line = np.take_along_axis(clutter & (strength > LINE_DEPTH * strength.max(axis=1, keepdims=True)), turn, axis=1)
    widths = line[:, middle:].cumprod(axis=1).sum(axis=1) + line[:, :middle][:, ::-1].cumprod(axis=1).sum(axis=1)
    return levels, other, lit, widths[line[:, middle]]


def _thresholds(spp: SPP, weather: Real, clutter: Real) -> tuple[list[float], xr.Dataset]:
    """Where the two histograms cross, and stricter levels, as closing multiplies whatever passes."""
    edges = np.linspace(-40, 20, 121) if spp.needs_cross_polar else np.linspace(0, 1, 101)
    rain, other = (
        np.histogram(np.clip(cells[np.isfinite(cells)], edges[0], edges[-1]), edges)[0] / max(len(cells), 1)
        for cells in (weather, clutter)
    )
    step = 1 if spp.needs_cross_polar else -1  # from strict to lax
    lead, false = np.cumsum((rain - other)[::step]), np.cumsum(other[::step])
    tied = np.flatnonzero(lead >= lead.max() - 1e-9)
    crossing = tied[len(tied) // 2]  # if they do not overlap, the middle of the gap
    stricter = np.minimum(np.searchsorted(false, false[crossing] * np.array(STRICTER), "right") - 1, crossing)
    level = ("level", (edges[:-1] + edges[1:]) / 2, {"long_name": "sLDR (dB)" if spp.needs_cross_polar else "sρhv"})
    curves = xr.Dataset({"weather": ("level", rain), "clutter": ("level", other)}, {"level": level})
    return [round(float(edges[::step][last + 1]), 2) for last in (crossing, *stricter)], curves


def _coverage(closed: Mask) -> NDArray[np.float64]:
    """The share of all rays' cells that lies in each ray's largest 1, 2, ... objects."""
    rays = [np.sort(np.bincount(objects.label(cells).ravel())[1:])[::-1] for cells in closed]
    held = np.zeros(max(1, *map(len, rays)))
    for areas in rays:
        held[: len(areas)] += areas
    return np.cumsum(held) / max(closed.sum(), 1)
