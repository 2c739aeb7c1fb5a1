"""`spp-gpu simulate`."""

from argparse import Namespace

from ..errors import InputError
from ..evaluation.storm import simulate
from ..io import npz


def run(options: Namespace) -> None:
    if options.output.endswith(".nc"):
        raise InputError(f"{options.output}: a simulated sweep is written as .npz; `process` makes a .nc file of that")
    rays = options.rays or (140 if options.band == "x" else 360)
    sweep, truth = simulate(options.band, rays=rays, gates=options.gates, pulses=options.pulses, seed=options.seed)
    npz.save(sweep, options.output, truth)
    print("{}: {} rays × {} gates × {} pulses, simulated".format(options.output, *sweep.shape))
