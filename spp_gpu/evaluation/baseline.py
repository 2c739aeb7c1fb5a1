"""The paper's mask from stock libraries, in single precision: what speeds are compared with."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from cpu_reference.spectra import bin_phase, gaussian, window
from cpu_reference.threshold import outside_notch

from ..filters import SPP
from ..model.sweep import Sweep

Mask = NDArray[np.bool_]


def disk(radius: int) -> Mask:
    offsets = np.arange(-radius, radius + 1)
    return offsets[:, None] ** 2 + offsets**2 <= radius**2


class ScipyFilter:
    """Ray by ray with scipy.fft and scipy.ndimage. It makes the mask only, and no moments."""

    xp: Any = np
    fft: Any = fft
    ndimage: Any = ndimage

    def __init__(self, sweep: Sweep, spp: SPP) -> None:
        pulses, xp = sweep.shape[2], self.xp
        self.spp = spp
        self.channels = [sweep.hh, sweep.vv] + ([sweep.vh, sweep.hv] if spp.needs_cross_polar else [])
        # The shift of zero Doppler to the middle is folded into the window, which saves a copy.
        shift = np.exp(2j * np.pi * (pulses // 2) * np.arange(pulses) / pulses)
        self.window = xp.asarray(window(spp.window, pulses) * shift / pulses, np.complex64)
        lag = np.exp(1j * bin_phase(pulses) * sweep.vv_delay / sweep.prt)
        self.lag = xp.asarray(lag, np.complex64) if sweep.vv_delay else None
        self.taps = xp.asarray(gaussian(spp.sigma), np.float32)
        self.passband, self.disk = xp.asarray(outside_notch(pulses, spp.notch)), xp.asarray(disk(spp.radius))

    def __call__(self) -> Mask:
        return self.xp.stack([self.refine(self.threshold(ray)) for ray in range(len(self.channels[0]))])

    def smooth(self, values: Any) -> Any:
        return self.ndimage.convolve1d(values, self.taps, axis=-1, mode="wrap") if self.spp.sigma else values

    def threshold(self, ray: int) -> Mask:
        spectra = [
            self.fft.fft(self.xp.asarray(channel[ray]) * self.window, overwrite_x=True) for channel in self.channels
        ]
        powers = [self.smooth(s.real**2 + s.imag**2) for s in spectra]
        if self.spp.ldr_threshold is not None:
            limit = 10 ** (self.spp.ldr_threshold / 10)
            return (powers[2] < limit * powers[0]) & (powers[3] < limit * powers[1]) & self.passband
        cross = spectra[0] * spectra[1].conj()
        cross = cross if self.lag is None else cross * self.lag
        coherent = self.smooth(cross.real) ** 2 + self.smooth(cross.imag) ** 2
        return (coherent > self.spp.rho_threshold**2 * powers[0] * powers[1]) & self.passband

    def close(self, padded: Mask) -> Mask:
        return self.ndimage.binary_closing(padded, self.disk)

    def label(self, mask: Mask) -> tuple[Any, int]:
        return self.ndimage.label(mask, self.xp.ones((3, 3), bool))

    def refine(self, mask: Mask) -> Mask:
        xp, spp, pad = self.xp, self.spp, 2 * self.spp.radius
        if pad:
            padded = xp.pad(xp.pad(mask, ((0, 0), (pad, pad)), "wrap"), ((pad, pad), (0, 0)))
            mask = self.close(padded)[pad:-pad, pad:-pad]
        labels, count = self.label(mask)
        root = xp.asarray(_joined_across_wrap(_on_host(labels[:, 0]), _on_host(labels[:, -1]), int(count)))
        area = xp.bincount(root, xp.bincount(labels.ravel(), minlength=len(root)))
        area[0] = 0
        order = xp.argsort(-area, kind="stable")[: spp.objects]
        order = order[area[order] > 0]
        rank = xp.zeros(len(root), np.int32)
        rank[order] = xp.arange(1, len(order) + 1)
        ranked = rank[root][labels]
        slots = ranked + (len(order) + 1) * xp.arange(len(mask), dtype=np.int32)[:, None]
        return (ranked > 0) & (xp.bincount(slots.ravel()) >= spp.min_width)[slots] & self.passband


class OpenCvFilter(ScipyFilter):
    """The strongest version from stock libraries: OpenCV smooths, closes and labels."""

    def __init__(self, sweep: Sweep, spp: SPP) -> None:
        import cv2

        super().__init__(sweep, spp)
        self.cv2: Any = cv2
        cv2.setNumThreads(1)

    def smooth(self, values: Any) -> Any:
        if not (reach := len(self.taps) // 2):
            return values
        wrapped = self.cv2.copyMakeBorder(values, 0, 0, reach, reach, self.cv2.BORDER_WRAP)
        return self.cv2.sepFilter2D(wrapped, -1, self.taps, np.ones(1, np.float32))[:, reach:-reach]

    def close(self, padded: Mask) -> Mask:
        return self.cv2.morphologyEx(padded.view(np.uint8), self.cv2.MORPH_CLOSE, self.disk.view(np.uint8)).view(bool)

    def label(self, mask: Mask) -> tuple[Any, int]:
        count, labels = self.cv2.connectedComponents(mask.view(np.uint8), connectivity=8)
        return labels, count - 1


class CupyFilter(ScipyFilter):
    """The same with cupyx.scipy, on a GPU."""

    def __init__(self, sweep: Sweep, spp: SPP) -> None:
        import cupy
        import cupyx.scipy.fft
        import cupyx.scipy.ndimage

        self.xp, self.fft, self.ndimage = cupy, cupyx.scipy.fft, cupyx.scipy.ndimage
        super().__init__(sweep, spp)


def _on_host(values: Any) -> Any:
    return values if isinstance(values, np.ndarray) else values.get()


def _joined_across_wrap(first: Any, last: Any, count: int) -> Any:
    """Each label's lowest partner, given the labels in the first and the last Doppler bin."""
    pairs = np.hstack([[first, last], [first[1:], last[:-1]], [first[:-1], last[1:]]])
    pairs, root = pairs[:, pairs.all(axis=0)], np.arange(count + 1)
    while (root[pairs[0]] != root[pairs[1]]).any():
        np.minimum.at(root, root[pairs].max(axis=0), root[pairs].min(axis=0))
        while (root != root[root]).any():
            root = root[root]
    return root
