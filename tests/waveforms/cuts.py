"""Cuts of operational scans, small enough for every back end."""

import numpy as np

import spp_gpu as spp
from spp_gpu.evaluation.volume import Cut, record
from spp_gpu.simulation.scene import ABSENT

C_BAND, SECOND_TRIP = 0.0535, 128
SURVEILLANCE = Cut(0.5, (466,) * 15)
CUTS = {
    "split": Cut(0.5, (148,) * 40),
    "SZ-2": Cut(0.5, (136,) * 64, "sz"),
    "SZ": Cut(0.5, (136,) * 64, "sz"),
    "magnetron": Cut(0.5, (150,) * 56, "random_phase", wavelength=C_BAND),
    "dual PRF magnetron": Cut(0.5, (150,) * 40, "random_phase", (200,) * 40, C_BAND),
    "batch 3+29": Cut(0.5, (466,) * 3 + (148,) * 29),
    "batch 12+40": Cut(0.5, (300,) * 12 + (148,) * 40),
    "staggered 2/3": Cut(0.5, (160, 240) * 20),
    "staggered 3/2": Cut(0.5, (240, 160) * 20 + (240,)),
}
SPLIT = ("split", "SZ-2")


def rain(*showers, clutter=0):
    """Draws showers of (first km, last km, SNR, velocity, width), and 45 dB of clutter out to so many km."""

    def draw(scene, elevation):
        km = scene.range / 1000
        for near, far, snr, velocity, width in showers:
            scene.add_rain(np.where((km >= near) & (km <= far), snr, ABSENT), velocity, width, phidp=30 + km / 5)
        scene.add_ground(np.where(km <= clutter, 45, ABSENT))

    return draw


def recorded(name, rays, gate_spacing, **drawn):
    """The sweep, its truth, and what else `process` needs to put each trip at its range."""
    azimuth, options = 46.5 + np.arange(rays), {"later_trips": True}
    if name in SPLIT:
        turn = record(SURVEILLANCE, 46.2 + np.arange(rays + 1), gate_spacing, seed=1, **drawn)[0]
        options["surveillance"] = spp.process(turn, backend="reference")
    return *record(CUTS[name], azimuth, gate_spacing, **drawn), options
