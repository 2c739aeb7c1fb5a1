"""Any input to sweeps. The format is found from the content."""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataWarning, InputError, display_name, naming
from ..model.samples import join
from ..model.sweep import PER_RAY, SCALARS, Sweep, from_arguments
from ..support.paths import PathLike, given
from .corrections import completed
from .formats import cinrad, gamic, iwrf, radarkit, vaisala
from .labelled import containers, layouts
from .options import OptionsFor, ReadOptions, implausible, read_options
from .pulses import windows
from .pulses.series import Piece, SweepEnd
from .pulses.table import OPENS_VOLUME
from .refusals import Refusals
from .sources import bundles, foreign
from .sources.compression import decompressed
from .sources.source import Allocate, Notes, Report, Source, plain_buffer
from .sources.streams import Joined, Peekable, best_stream, open_binary

FORMATS = (iwrf, vaisala, radarkit, gamic, cinrad)
_SNIFF, _SEARCH = 4096, 1 << 20  # bytes read to recognise a format, and to find one behind a damaged start


class Part(NamedTuple):
    """Some rays of a sweep. A `SweepEnd` follows its last part."""

    sweep: Sweep
    format: str
    cut: int = 0  # see `Piece`
    is_doppler_half: bool = False


class Heading(NamedTuple):
    """What the start of an input says of its place in a volume."""

    radar: str
    time: float  # Unix seconds
    cut: int  # from 1; 0 if unknown
    opens_volume: bool
    angle: float  # degrees of tilt
    prt: float


@dataclass
class Reading:
    """How to read an input, and how far that has come."""

    options_for: OptionsFor
    report: Report | None = None  # takes the warnings
    allocate: Allocate = plain_buffer
    stored_at: Mapping[str, str] = field(default_factory=dict)  # copies of inputs, to be read in their place
    name: str = ""  # of the input or the member that is being read
    threads: int = 1  # that may read a plain file
    stop: threading.Event = field(default_factory=threading.Event)  # ends a pipe
    _streams: list[Peekable] = field(default_factory=list)

    @property
    def bytes_read(self) -> int:
        return sum(stream.count for stream in self._streams)


def read(path: PathLike | Sequence[PathLike], **options: Any) -> Iterator[Sweep]:
    """Yield the sweeps of a file, a tar or zip of files, an fsspec URL, or standard input (`-`), one at a time.

    A list of paths is read, in order, as one stream: for a recording that was cut into files.

    Damage and sweeps that cannot be processed are reported as `DataWarning`. A file that gives
    no ray at all raises `InputError`.

    Args:
        pulses: Transmitted pulses per ray, in place of the file's dwell.
        azimuth_step: Degrees; centre the dwells on whole multiples of this.
        packing: Of Vaisala's 16-bit samples, `high_snr` or `legacy`.
        beat_side, doppler_sign: 1 or -1, in place of what an IDRA file shows: the sign of the echoes' beat
            frequencies, and whether their phase falls (1) or rises as they recede.
        flip_velocity: Mirror Q, which turns the signs of velocity and PHIDP.
        swap_channels: The file's H is V, and its V is H.
        azimuth_offset: Degrees, added to every azimuth.
        odim_source: The radar's identifiers in ODIM output, such as `NOD:bejab,WMO:06410`.
        gate_spacing, first_gate: Metres, in place of the file's ranges.
        radar_id: Which radar of an IWRF stream that holds several.
        variables: For labelled arrays, the file's name for each argument of `Sweep`, such as
            `{"hh": "I_H,Q_H"}`.
        axes: The order of their axes, such as `"ray,pulse,gate"`.
        options: Any scalar argument of `Sweep`, such as `latitude`, `radar_constant` or `gas_attenuation`,
            in place of the file's.
    """
    checked = read_options(options)
    for problem in implausible(checked.stated):
        warnings.warn(problem, DataWarning, stacklevel=2)
    paths = [path] if isinstance(path, str | bytes | os.PathLike) else path
    return whole_sweeps(parts([given(each) for each in paths], Reading(lambda radar: checked), paths is path))


def whole_sweeps(stream: Iterator[Part | SweepEnd]) -> Iterator[Sweep]:
    """A calibration or a dwell that changes within a sweep divides it, as a `Sweep` has only one."""
    held: list[Sweep] = []

    def constants(sweep: Sweep) -> list[object]:
        shapes = [sweep.shape[2], np.ndim(sweep.prt) == 2, sweep.tx_phase is None]
        return [*shapes, *(getattr(sweep, name) for name in SCALARS)]

    for part in stream:
        if isinstance(part, SweepEnd):
            yield _joined(held, part.mode)
            continue
        if held and constants(part.sweep) != constants(held[0]):
            yield _joined(held, None)
        held.append(part.sweep)


def _joined(held: list[Sweep], mode: str | None) -> Sweep:
    """Empties `held`."""
    first, changes = held[0], dict[str, object](mode=mode or held[0].mode)
    if len(held) > 1:
        changes |= join([part.channels for part in held]) | {"range": max((part.range for part in held), key=len)}
        for name in PER_RAY:
            values = [getattr(part, name) for part in held]
            if any(np.ndim(value) or value != values[0] for value in values):
                rows = (
                    each if np.ndim(each) else np.full(part.shape[0], each)
                    for part, each in zip(held, values, strict=True)
                )
                changes[name] = np.concatenate(list(rows))
    held.clear()
    return first.replace(**changes)


def parts(paths: Sequence[str], reading: Reading, joined: bool = False) -> Generator[Part | SweepEnd]:
    """Stream inputs in parts of bounded size, whatever the size of their sweeps."""
    name = name_of(paths)
    with naming(name), closing(_opened(paths, reading)) as inputs:
        if not (first := next(inputs, None)):
            raise InputError("it holds no file of I/Q")
        if joined:
            streams = _of_one_format(chain([first], inputs))
            source = Source(Joined(streams), Notes(name, reading.report), reading.allocate)
            source.joined = True
            yield from _parts(source, reading.options_for)
            return
        for stream, notes, local_path in chain([first], inputs):
            source = Source(stream, notes, reading.allocate)
            source.local_path, reading.name = local_path, notes.name
            with naming(notes.name):
                yield from _parts(source, reading.options_for)


def heading(path: str, reading: Reading) -> Heading:
    """Of a pulse format, only the first few records are read."""
    with naming(path), closing(_opened([path], reading)) as inputs:
        for stream, notes, local_path in inputs:
            source = Source(stream, notes)
            source.local_path = local_path
            if found := _pulse_format(source):
                if not len(pulses := windows.first_pulses(found.Parser(source, reading.options_for), source)):
                    break
                angle = np.where(np.isnan(pulses.fixed_angle), pulses.elevation, pulses.fixed_angle)[0]
                place = int(pulses.cut[0]), bool(pulses.flags[0] & OPENS_VOLUME), float(angle), float(pulses.prt[0])
                return Heading(pulses.setup[0].radar, int(pulses.time[0]) / 1e9, *place)
            with closing(_parts(source, reading.options_for)) as found_parts:
                if isinstance(part := next(found_parts), Part) and (sweep := part.sweep).time is not None:
                    time, prt = int(sweep.time[0].astype(np.int64)) / 1e9, float(np.min(sweep.prt))
                    return Heading(sweep.attrs["instrument_name"], time, 0, False, sweep.fixed_angle, prt)
        raise InputError("it shows no time")


def name_of(paths: Sequence[str]) -> str:
    return " + ".join(map(display_name, paths if len(paths) < 4 else [paths[0], "...", paths[-1]]))


Opened = tuple[Peekable, Notes, str | None]  # the last is the path, if the bytes lie in a file as they are


def _opened(paths: Sequence[str], reading: Reading) -> Generator[Opened]:
    def unpacked(name: str, raw: Peekable, path: str) -> Opened:
        reading._streams.append(raw)
        stream = decompressed(raw, (notes := Notes(display_name(name), reading.report)).warn)
        return stream, notes, path if stream is raw and os.path.isfile(path) else None

    for path in paths:
        if path not in reading.stored_at and bundles.is_bundle(path):
            for member in bundles.members(path, Notes(display_name(path), reading.report).warn):
                start = member.stream.peek(foreign.START)
                if (
                    start
                    and not member.is_link
                    and not foreign.is_hidden(member.name)
                    and not foreign.is_foreign(member.name, start)
                ):
                    yield unpacked(member.path, member.stream, "")
            continue
        with open_binary(stored := reading.stored_at.get(path, path)) as file:
            yield unpacked(path, Peekable(best_stream(file, reading.stop, reading.threads)), stored * (stored != "-"))


def _format_of(start: bytes) -> ModuleType | None:
    return next((each for each in FORMATS if each.recognises(start)), None)


def _of_one_format(inputs: Iterator[Opened]) -> Iterator[Peekable]:
    """A later file may begin anywhere, but not as another format."""
    first = None
    for stream, notes, _ in inputs:
        found = _format_of(start := stream.peek(_SNIFF))
        if containers.kind_of(start):
            raise InputError(f"{notes.name} holds named arrays; only files of pulses can be joined")
        if found and first and found is not first:
            raise InputError(f"{notes.name} is {found.NAME}, and cannot be joined to {first.NAME}")
        first = first or found
        yield stream


def _parts(source: Source, options_for: OptionsFor) -> Generator[Part | SweepEnd]:
    notes, refusals = source.notes, Refusals(source.notes.refuse)
    shared: dict[str, object] = {}  # what a sweep's first part settles for the rest
    for format, piece in _pieces(source, options_for):
        if isinstance(piece, SweepEnd):
            shared = {}
            yield from [piece] * refusals.end_sweep()
            continue
        options = options_for(piece.radar)
        try:
            sweep = from_arguments(completed(piece, options, notes.name) | shared)
        except InputError as error:
            refusals.refuse(str(error), piece.cut, piece.arguments.get("fixed_angle"))
            continue
        refusals.accept()
        for problem in () if shared else _doubts(sweep, options):
            notes.warn_once(problem)
        shared = {key: getattr(sweep, key) for key in ("mode", "fixed_angle", "antenna_rate")}
        yield Part(sweep, format, piece.cut, piece.is_doppler_half)
    refusals.finish()
    if not refusals.any_rays:
        cause = notes.last_refusal or notes.last_problem
        raise InputError(f"it holds no ray that can be processed{': ' * bool(cause)}{cause}")


def _doubts(sweep: Sweep, options: ReadOptions) -> Iterable[str]:
    """About the values that the user did not give."""
    spacing = np.diff(sweep.range[:2]).sum() or None
    own = {"prt": np.max(sweep.prt), "wavelength": sweep.wavelength, "gate_spacing": spacing}
    return implausible({name: value for name, value in own.items() if name not in options.stated})


def _pieces(source: Source, options_for: OptionsFor) -> Iterator[tuple[str, Piece | SweepEnd]]:
    if found := _pulse_format(source):
        parser = found.Parser(source, options_for)
        yield from ((found.NAME, piece) for piece in windows.pieces(parser, source, options_for))
    elif kind := containers.kind_of(source.peek(_SNIFF)):
        with source.as_file() as path, containers.open_store(path, kind, source.allocate) as store:
            name, pieces = layouts.pieces(store, source.notes, options_for)
            yield from ((name or kind, piece) for piece in pieces)


def _pulse_format(source: Source) -> ModuleType | None:
    """None for a container of named arrays."""
    if not (start := source.peek(8)):
        raise InputError(source.notes.last_problem or "the file is empty")
    start = start if iwrf.recognises(start) else source.peek(_SNIFF)  # a pipe may not have sent more yet
    if containers.kind_of(start):
        return None
    if start[257:262] == b"ustar":
        raise InputError("it is a tar file, whose name must end in .tar, or .tar.gz and the like if it is compressed")
    found = _format_of(start) or next(
        (each for each in (iwrf, vaisala, gamic) if each.begins_inside(source.peek(_SEARCH))), None
    )
    if found is None:
        raise InputError(
            "the format is not recognised: it is not IWRF, Vaisala TS, RadarKit, CINRAD, GAMIC, .npz, NetCDF, HDF5 or "
            "MATLAB"
            + "; if it continues another file, use --join"
            * (not source.joined and not foreign.is_foreign("", start))
        )
    return found
