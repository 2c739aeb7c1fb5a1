"""`spp-gpu bench`."""

from argparse import Namespace

import numba

from ..engine import process
from ..evaluation import speed
from .console import markdown, progress_bar
from .doctor import machine


def run(options: Namespace) -> None:
    print(machine(), flush=True)
    threads = options.threads or numba.get_num_threads()
    for band in options.band or speed.SIZES:
        scene = speed.scene(band, options.rays)
        for name in speed.FILTERS:
            process(scene[0], name, "cpu")  # compile outside the clock
        for order in speed.ORDERS:
            sweep = speed.in_order(scene, order)
            timed = speed.on_cpu(sweep, threads) | speed.on_gpu(sweep)
            with progress_bar(options.rounds * len(timed), " runs") as bar:
                seconds = speed.best_times(timed, options.rounds, bar.update)
            figures = {name: speed.figures(sweep, own, seconds[speed.BASELINE]) for name, own in seconds.items()}
            rows = [[name, *(f"{value:.1f}" for value in row.values())] for name, row in figures.items()]
            size = "{} rays × {} gates × {} pulses".format(*sweep.shape)
            print(f"\n{size}, {len(sweep.channels)} channels, {order} adjacent in memory\n")
            print(markdown([["one thread, unless stated", *figures[speed.BASELINE]], *rows]), end="\n\n")
            for name in speed.FILTERS:
                shares = ", ".join(f"{stage} {share:.0%}" for stage, share in speed.stage_shares(sweep, name).items())
                print(f"{name}: {shares}", flush=True)
