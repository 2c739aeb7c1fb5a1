"""The time from a file to a file, and each stage's alone."""

from __future__ import annotations

import bz2
import gzip
import lzma
from functools import partial
from pathlib import Path

import numpy as np

from .. import backends, engine
from ..errors import BackendError
from ..model.moments import Moments
from ..model.sweep import Sweep
from ..readers.options import ReadOptions
from ..readers.reading import Part, Reading, parts
from ..readers.sources.compression import zstd
from ..runs.conversion import Task, convert
from ..runs.settings import load
from ..writers.options import WriteOptions
from ..writers.writing import gathering
from .speed import Contenders

WHOLE, STAGES = "file to file", ("reading", "filtering", "writing")


def _packets(kind: int, count: int, fields: dict[int, tuple[str, object]], payload: int = 0) -> np.ndarray:
    """(packet, byte) of IWRF. `fields` gives the type and the values at each offset."""
    packets = np.zeros((count, 256 + payload), np.uint8)
    for offset, (form, values) in ({0: ("<i4", 0x77770000 + kind), 4: ("<i4", 256 + payload)} | fields).items():
        packets[:, offset : offset + np.dtype(form).itemsize].view(form)[:, 0] = values
    return packets


def iwrf_bytes(sweep: Sweep, number: int = 0) -> bytes:
    """A uniform sweep as a recording of 16-bit samples, simultaneous or alternating."""
    cycle = [[sweep.hh, sweep.vv]] if sweep.vh is None else [[sweep.hh, sweep.vh], [sweep.vv, sweep.hv]]
    (rays, gates, _), prt = sweep.shape, sweep.prt / len(cycle)
    numbers = np.array(cycle).transpose(2, 4, 0, 1, 3).reshape(-1, 2 * gates).copy().view(np.float32)
    index, scale = np.arange(len(numbers)), abs(numbers).max(axis=1) / 30_000
    seconds, nanoseconds = np.divmod(np.rint(1e9 * prt * (index + number * len(index))).astype(np.int64), 10**9)
    whole = {
        64: 8,
        76: number,
        108: gates,
        112: 2,
        116: 2,
        120: 3 if len(cycle) == 1 else 1 - index % 2,
        32: nanoseconds,
    }
    real = {80: 0.5, 88: 0.5, 92: index * 360 / len(index), 96: prt, 100: prt, 204: scale}
    real |= {216: sweep.range[0], 220: np.ptp(sweep.range) / max(gates - 1, 1)}
    fields: dict[int, tuple[str, object]] = {24: ("<i8", seconds + 1_700_000_000), 56: ("<i8", index)}
    fields |= {at: (form, values) for form, each in (("<i4", whole), ("<f4", real)) for at, values in each.items()}
    pulses = _packets(12, len(index), fields, 8 * gates)
    pulses[:, 256:].view("<i2")[:] = np.rint(numbers / scale[:, None])
    radar = _packets(2, 1, {80: ("<f4", 100 * sweep.wavelength)})
    processing = _packets(5, 1, {56: ("<i4", 5 if len(cycle) == 1 else 3), 100: ("<i4", len(index) // rays)})
    return b"".join(each.tobytes() for each in (radar, processing, _packets(8, 1, {}, 256), pulses))


def whole(path: Path, backend: str, threads: int | None, filter: str = "adaptive") -> None:
    """From the file at `path` to CfRadial beside it."""
    if error := convert(
        Task((str(path),), f"{path}.nc"), load(flags={"backend": backend, "filter": filter}), threads
    ).error:
        raise BackendError(error)


def tidy(path: Path) -> None:
    """Between runs, as an archive's outputs are new, and replacing a file takes time."""
    Path(f"{path}.nc").unlink(missing_ok=True)


def contenders(path: Path, backend: str, threads: int | None) -> Contenders:
    """The whole way, and then each of STAGES alone."""
    reading = Reading(lambda radar: ReadOptions(), lambda warning: None, backends.buffers_for(backend))
    sweeps = [part.sweep for part in parts([str(path)], reading) if isinstance(part, Part)]

    def filtered() -> list[Moments]:
        return [engine.start(engine.new_job(each, "adaptive", False, threads), backend)() for each in sweeps]

    def write() -> None:
        with gathering(f"{path}.nc", WriteOptions(), lambda warning: None) as volume:
            for moments in results:
                volume.add(moments)

    results, stages = filtered(), (partial(_read, path, reading), filtered, write)
    return {WHOLE: lambda: whole(path, backend, threads), **dict(zip(STAGES, stages, strict=True))}


def compressed(recording: bytes, folder: Path) -> Contenders:
    """Reading a recording as it is, and under each compression, which is named with the share of the size left."""
    timed: Contenders = {}
    reading = Reading(lambda radar: ReadOptions(), lambda warning: None, backends.buffers_for("cpu"))
    ways = {"plain": bytes, "zstd": zstd.compress, "gzip": partial(gzip.compress, compresslevel=6)}
    for name, compress in (ways | {"xz": partial(lzma.compress, preset=1), "bzip2": bz2.compress}).items():
        size = (path := folder / name).write_bytes(compress(recording))  # type: ignore[operator]
        timed[f"{name}, {size / len(recording):.0%}"] = partial(_read, path, reading)
    return timed


def _read(path: Path, reading: Reading) -> int:
    return sum(1 for _ in parts([str(path)], reading))
