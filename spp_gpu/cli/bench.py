"""`spp-gpu bench`."""

import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

from .. import backends
from ..backends.cpu.run import default_threads
from ..engine import process
from ..evaluation import file_speed, speed, volume
from ..model.sweep import Sweep
from ..support.tables import markdown
from .console import progress_bar
from .doctor import machine

VOLUME = "VCP 212"
COMPRESSED_CELLS = 1 << 20  # few, as compressing is slow


def run(options: Namespace) -> None:
    print(machine(), flush=True)
    threads = options.threads or default_threads()
    for band in options.band or speed.SIZES:
        scene = speed.scene(band, options.rays)
        for name in speed.FILTERS:
            process(scene[0], name, "cpu")  # compile outside the clock
        for order in speed.ORDERS:
            _in_memory(speed.in_order(scene, order), order, threads, options.rounds)
        _file_to_file(scene, threads, options.rounds)
    _volume(options.rays or 360, threads, options.rounds)
    _compression(scene[: max(COMPRESSED_CELLS // scene[0].hh.size, 1)], options.rounds)


def _named(backend: str, threads: int) -> str:
    return backend if backends.is_on_gpu(backend) else f"{backend}, {threads} thread{'s' * (threads > 1)}"


def _best_times(timed: speed.Contenders, rounds: int) -> dict[str, float]:
    with progress_bar(rounds * len(timed), " runs") as bar:
        return speed.best_times(timed, rounds, bar.update)


def _in_memory(sweep: Sweep, order: str, threads: int, rounds: int) -> None:
    seconds = _best_times(speed.on_cpu(sweep, threads) | speed.on_gpu(sweep), rounds)
    figures = {name: speed.figures(sweep, own, seconds[speed.BASELINE]) for name, own in seconds.items()}
    rows = [[name, *(f"{value:.1f}" for value in row.values())] for name, row in figures.items()]
    size = "{} rays × {} gates × {} pulses".format(*sweep.shape)
    print(f"\n{size}, {len(sweep.channels)} channels, {order} adjacent in memory\n")
    print(markdown([["one thread, unless stated", *figures[speed.BASELINE]], *rows]), end="\n\n")
    for name in speed.FILTERS:
        shares = ", ".join(f"{stage} {share:.0%}" for stage, share in speed.stage_shares(sweep, name).items())
        print(f"{name}: {shares}", flush=True)


def _file_to_file(sweep: Sweep, threads: int, rounds: int) -> None:
    rows = [["ns per cell", file_speed.WHOLE, *file_speed.STAGES, "the limit"]]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "scan")).write_bytes(file_speed.iwrf_bytes(sweep))
        for backend in backends.compiled():
            seconds = _best_times(file_speed.contenders(path, backend, threads), rounds)
            costs = (f"{speed.figures(sweep, each, each)['ns per cell']:.1f}" for each in seconds.values())
            rows.append([_named(backend, threads), *costs, max(file_speed.STAGES, key=seconds.__getitem__)])
    print(f"\n16-bit IWRF to CfRadial with adaptive, and each stage alone\n\n{markdown(rows)}", flush=True)


def _volume(rays: int, threads: int, rounds: int) -> None:
    """Cut by cut, as a whole volume would fill the memory."""
    ways = {_named(each, count): (each, count) for each in backends.compiled() for count in sorted({1, threads})}
    seconds, recorded, surveillance = dict.fromkeys(ways, 0.0), 0.0, None
    for cut, sweep in volume.whole(VOLUME, rays):
        run = partial(process, sweep, later_trips=True, surveillance=surveillance)
        surveillance = process(sweep) if cut.is_surveillance else None
        timed: speed.Contenders = {
            name: partial(run, backend=each, threads=count) for name, (each, count) in ways.items()
        }
        seconds = {name: seconds[name] + best for name, best in _best_times(timed, rounds).items()}
        recorded += speed.duration(sweep)
    rows = [
        [name, f"{each:.2f}", f"{recorded / each:.0f}", f"{365 * each / recorded:.1f}"]
        for name, each in seconds.items()
    ]
    print(f"\nA volume of {VOLUME} in memory with adaptive, which took {recorded:.0f} s to record\n")
    print(markdown([["", "seconds", "× real time", "days for a year"], *rows]), flush=True)


def _compression(sweep: Sweep, rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        seconds = _best_times(file_speed.compressed(file_speed.iwrf_bytes(sweep), Path(folder)), rounds)
    costs = [f"{speed.figures(sweep, each, each)['ns per cell']:.1f}" for each in seconds.values()]
    print(f"\nReading on one core, and the size that is left\n\n{markdown([['', *seconds], ['ns per cell', *costs]])}")
