"""The tables and the picture of docs/quality.md: python -m benchmarks.quality docs/images/quality.png"""

import sys
from dataclasses import replace

import numpy as np

import spp_gpu as spp
from cpu_reference.closing import close
from spp_gpu.evaluation.compare import usable_filters
from spp_gpu.plot import figure
from spp_gpu.simulation.scene import ABSENT, RADARS, Scene
from spp_gpu.support.tables import markdown
from tests.sweeps import pulse_pairs

RAYS, GATES = {"x": 8, "c": 40}, 200
NEAR = np.arange(GATES) < GATES // 2
SNRS, CLUTTER = np.arange(-15, 13, 3), (20, 40, 60)
MOMENTS = {"DBZH": ".2f", "VRADH": ".2f", "WRADH": ".2f", "ZDR": ".2f", "RHOHV": ".3f", "PHIDP": ".1f"}


def scene(band, rain=ABSENT, ground=ABSENT):
    """Rain and ground clutter in the near half of each ray, in dB over the noise."""
    made, nyquist = Scene(RADARS[band], RAYS[band], GATES), RADARS[band].nyquist
    made.add_rain(np.where(NEAR, rain, ABSENT), 0.35 * nyquist, 0.1 * nyquist)
    made.add_ground(np.where(NEAR, ground, ABSENT), 0.2)
    return made


def results(made):
    return {name: spp.process(made.sweep(), name) for name in usable_filters(made.sweep())}


def kept(result, gates):
    return result["DBZH"].notnull().values[:, gates].mean()


def mean_decibels(values):
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.nan_to_num(10 ** (values / 10)).mean())


def show(title, headings, rows):
    print(f"\n{title}\n\n{markdown([headings, *rows])}")


def weak_rain(band, panel):
    curves, rows = [results(scene(band, snr)) for snr in SNRS], []
    for name, noise in results(scene(band)).items():
        shares, false = [kept(each[name], NEAR) for each in curves], kept(noise, slice(None))
        colour = f"C{['adaptive', 'paper', 'threshold', 'gmap', 'clean_ap', 'obspol', 'mdsldr'].index(name)}"
        panel.plot(SNRS, shares, "o-", color=colour, label=f"{name} ({false:.1%} false)")
        rows.append([name, f"{false:.1%}", *(f"{share:.0%}" for share in shares[1:-2])])
    panel.set(title=f"{band.upper()} band, {RADARS[band].pulses} pulses", xlabel="SNR (dB)", ylabel="Rain gates kept")
    panel.legend(fontsize=8)
    show(f"Weak rain, {band}", ["filter", "noise gates", *(f"{snr} dB" for snr in SNRS[1:-2])], rows)


def suppression(band):
    scenes, rows = [results(scene(band, ground=level)) for level in CLUTTER], []
    for name in scenes[0]:
        powers = [[mean_decibels(each[name][field].values[:, NEAR]) for field in ("DBTH", "DBZH")] for each in scenes]
        cells = [
            f"{before - after:.0f} dB, {kept(each[name], NEAR):.0%}" if np.isfinite(after) else "all"
            for (before, after), each in zip(powers, scenes, strict=True)
        ]
        rows.append([name, *cells])
    show(f"Power removed and gates left, {band}", ["filter", *(f"clutter {level} dB" for level in CLUTTER)], rows)


def bias(band):
    rows = []
    for label, ground in (("none", ABSENT), ("30 dB over", 50)):
        for name, result in results(made := scene(band, 20, ground)).items():
            errors = {field: (result[field].values - made.truth[field])[:, NEAR] for field in MOMENTS}
            found = kept(result, NEAR)
            cells = [
                f"{np.nanmedian(errors[field]):+{form}}" if found > 0.05 else "" for field, form in MOMENTS.items()
            ]
            rows.append([label, name, f"{found:.0%}", *cells])
    show(f"Median error in rain 20 dB over the noise, {band}", ["clutter", "filter", "kept", *MOMENTS], rows)


def scatter():
    """The textbook sees the same samples before any clutter is added."""
    rows, names = [], ("DBZH", "ZDR", "PHIDP", "WRADH")
    cases = {
        "rain at 8 dB": (8, 2, ABSENT),
        "fast rain 10 dB under clutter": (20, 2, 30),
        "narrow snow": (20, 0.7, ABSENT),
    }
    for label, (snr, width, ground) in cases.items():
        for band, pulses in (("s", 16), ("c", 43), ("s", 64), ("c", 128)):
            made = Scene(replace(RADARS[band], pulses=pulses), 60, GATES)
            made.add_rain(np.where(NEAR, snr, ABSENT), 0.85 * made.radar.nyquist, width)
            textbook = pulse_pairs(made)
            made.add_ground(np.where(NEAR, ground, ABSENT))
            result = spp.process(made.sweep())
            spreads = [
                [np.nanstd((each - made.truth[name])[:, NEAR]) for each in (result[name].values, textbook[name])]
                for name in names
            ]
            rows.append([label, f"{band.upper()}, {pulses}", *("{:.2f} / {:.2f}".format(*each) for each in spreads)])
    show("Scatter of adaptive / of the textbook", ["scene", "dwell", *names], rows)


def papers_claims():
    """On whole storms with rain, ground clutter and stripes, with the paper's own presets."""
    rates = []
    for seed in range(3):
        sweep, truth = spp.simulate("x", rays=24, gates=200, seed=seed)
        passed = spp.weather_mask(sweep, replace(spp.SPP.x_band(), radius=0, objects=10**9, min_width=0))
        rates.append([spp.detection_rates([close(ray, r) for ray in passed], truth) for r in range(1, 8)])
    pd, pfa = np.mean(rates, axis=0).T
    rows = [
        [name, *(f"{value:.3f}" for value in row)] for name, row in (("Pd", pd), ("Pfa", pfa), ("Pd − Pfa", pd - pfa))
    ]
    show("After closing, x", ["radius", *range(1, 8)], rows)
    rows = []
    for band, rays, rival in (("x", 48, "mdsldr"), ("c", 180, "threshold")):
        sweep, truth = spp.simulate(band, rays=rays, gates=200)
        snr = truth["DBZH"].values - Scene(RADARS[band], 1, 200).to_dbz
        for name in ("paper", rival, "adaptive"):
            reported = spp.process(sweep, name)["DBZH"].notnull().values
            rows.append(
                [band.upper(), name, f"{reported[snr < 3].mean():.0%}", f"{reported[np.isnan(snr)].mean():.1%}"]
            )
    show("Storms", ["band", "filter", "rain below 3 dB kept", "dry gates reported"], rows)


def hard_cases():
    """Where the adaptive filter is weakest: the share of gates that it reports."""
    patches = np.where(np.arange(GATES) % 10 < 5, 45, ABSENT)
    cases = {
        "rain at −6 dB": lambda s, nyquist: s.add_rain(-6, 0.35 * nyquist, 0.1 * nyquist),
        "rain at 15 dB beside a stripe": lambda s, nyquist: (s.add_rain(15, 0.35 * nyquist, 2), s.add_stripe(25)),
        "debris of ρhv 0.5 at 0 m/s, 2 m/s wide": lambda s, nyquist: s.add_rain(35, 0, 2, rhohv=0.5, ldr=-12),
        "still snow, half of it under clutter": lambda s, nyquist: (s.add_rain(20, 0, 0.3), s.add_ground(patches)),
        "wide rain under clutter 50 dB stronger": lambda s, nyquist: (
            s.add_rain(20, 3, 0.4 * nyquist),
            s.add_ground(70),
        ),
        "no weather: clutter under a stripe": lambda s, nyquist: (s.add_ground(patches - 15), s.add_stripe(14)),
        "no weather: clutter of 55 dB, 1° of jitter": lambda s, nyquist: (s.add_ground(55), s.add_jitter(1)),
    }
    dwells, rows = [("s", 16), ("s", 32), ("c", 43), ("s", 64), ("x", 512)], []
    for name, fill in cases.items():
        rows.append([name])
        for band, pulses in dwells:
            fill(made := Scene(replace(RADARS[band], pulses=pulses), 4096 // pulses, GATES), made.radar.nyquist)
            rows[-1].append(f"{kept(spp.process(made.sweep()), slice(None)):.0%}")
    show("Gates that adaptive reports", ["scene", *(f"{band.upper()}, {pulses}" for band, pulses in dwells)], rows)


def vaisalas_case():
    rows = [["64"], ["128"]]
    for row in rows:
        for width in (1, 2, 3, 4):
            made = Scene(replace(RADARS["s"], pulses=int(row[0])), 10, GATES)
            made.add_rain(20, 0, width)
            made.add_ground(60, 0.3)
            result = spp.process(made.sweep(), "gmap")
            before, after = (mean_decibels(result[field].values - made.to_dbz) for field in ("DBTH", "DBZH"))
            row.append(f"{before - after:.1f}")
    show("Rejection by gmap, dB", ["pulses", *(f"{width} m/s" for width in (1, 2, 3, 4))], rows)


if __name__ == "__main__":
    picture, panels = figure.grid(2, 2, (4.4, 3.2), "Weak rain on simulated I/Q")
    for each_band, each_panel in zip(RAYS, panels, strict=True):
        weak_rain(each_band, each_panel)
        suppression(each_band)
        bias(each_band)
    scatter()
    papers_claims()
    hard_cases()
    vaisalas_case()
    figure.save(picture, sys.argv[1], dpi=90)
