"""`spp-gpu simulate`."""

from argparse import Namespace

from ..errors import InputError
from ..evaluation.storm import simulate
from ..writers import npz
from ..writers.options import FILE_SUFFIXES


def run(options: Namespace) -> None:
    if options.output.lower().endswith(FILE_SUFFIXES):
        raise InputError(f"{options.output}: a simulated sweep is written as .npz; `process` makes a .nc file of that")
    rays = options.rays or (140 if options.band == "x" else 360)
    sweep, truth = simulate(
        options.band,
        rays=rays,
        gates=options.gates,
        pulses=options.pulses,
        seed=options.seed,
        waveform=options.waveform,
        faults=options.faults,
    )
    npz.save(sweep, options.output, truth)
    print("{}: {} rays × {} gates × {} pulses, simulated".format(options.output, *sweep.shape))
