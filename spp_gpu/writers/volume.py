"""Results gathered for writing. Past a bound their fields wait on disk, so a volume of any size takes little memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import IO, TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cpu_reference.products import SECOND_TRIP

from ..model.moments import CALIBRATION, LIGHT, POSITIONS, Array, Attrs, Moments, describe, direction
from ..model.named_arrays import METRES_PER_DEGREE, PARKED, SITE
from ..support.checks import check_name
from . import packing
from .options import FIELD_NAMES, WriteOptions

if TYPE_CHECKING:
    from .cfradial1 import Draft

IN_MEMORY = 1 << 25  # bytes
UNDATED = np.datetime64("1970-01-02")  # results without a clock count from the day before
RAY_TYPES = {"n_samples": "i4", "noise_h": "f8", "noise_v": "f8"}  # the rest are f4
_IN_FILES = {"prt": "Time from one transmitted pulse to the next", "r_calib_radar_constant_h": "Radar constant H"}
_PARAMETERS = ("prt", "nyquist_velocity", "n_samples", "frequency", "unambiguous_range", "prt_ratio", "scan_rate")
_CONSTANT, _GAIN, _SAMPLE_CONSTANT = "r_calib_radar_constant_h", "r_calib_receiver_gain_hc", "for the samples"

Block = dict[str, Callable[[], Array]]  # each field of some rays, from wherever it waits


@dataclass
class FieldRecord:
    axes: int
    dtype: np.dtype[np.generic]
    attrs: Attrs
    low: float = np.inf
    high: float = -np.inf


@dataclass
class SweepRecord:
    """A sweep without its fields."""

    mode: str
    prt_mode: str
    polarization: str
    scalars: dict[str, float]
    range: NDArray[np.float64]
    velocity: NDArray[np.float64] | None = None
    fields: dict[str, None] = field(default_factory=dict)  # their names, in order
    blocks: list[Block] = field(default_factory=list)
    is_clear: list[Callable[[], Array]] = field(default_factory=list)  # of each block, for a format that asks
    rays: list[dict[str, Array]] = field(default_factory=list)
    delay: np.timedelta64 = field(default_factory=lambda: np.timedelta64(0, "ns"))  # added to its times

    def __len__(self) -> int:
        return sum(len(part["time"]) for part in self.rays)

    @property
    def fixed_angle(self) -> float:
        return self.scalars["sweep_fixed_angle"]

    @property
    def times(self) -> NDArray[np.datetime64]:
        return self.column("time").astype("datetime64[ns]") + self.delay

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for part in self.rays for name in part if name != "time"))

    def column(self, name: str) -> Array:
        blank = 0 if name == "n_samples" else np.nan
        values = np.concatenate([part.get(name, np.full(len(part["time"]), blank)) for part in self.rays])
        if name == "prt" and self.polarization == "hv_alt":  # the transmitter's, which sends twice for each sample
            return np.fmin(values, 2 * self.column("unambiguous_range") / LIGHT)
        if name == "scan_rate" and len(self.rays) > 1:  # a part may have been too short to tell
            return abs(values) * (direction({each: self.column(each) for each in POSITIONS}, self.mode) or 1)
        return values


def _standard(moments: Moments) -> dict[str, float]:
    """Its scalars, with the radar constant for dBm at the waveguide. That needs the receiver's gain."""
    scalars, gain = dict(moments.scalars), moments.attrs.get("spp_receiver_gain", 0.0)
    if _CONSTANT in scalars:
        scalars[_SAMPLE_CONSTANT] = scalars.pop(_CONSTANT)
        if isinstance(gain, float):
            scalars |= {_CONSTANT: scalars[_SAMPLE_CONSTANT] + gain} | ({_GAIN: gain} if gain else {})
    return scalars


def _is_clear(moments: Moments) -> NDArray[np.bool_]:
    """(ray, gate): it was measured, and holds no echo. One that is lost under another trip is not known to be clear."""
    fields, clear = moments.fields, np.ones((len(moments), len(moments.range)), bool)
    if moments.measured is not None:
        clear &= moments.measured
    if "DBZH" in fields:
        clear &= np.isnan(fields["DBZH"])
    return clear & (fields["REMOVED"] & SECOND_TRIP == 0) if "REMOVED" in fields else clear


class Volume:
    def __init__(
        self, spool: IO[bytes], options: WriteOptions, warn: Callable[[str], object], tick: Callable[[], object]
    ) -> None:
        """`tick` is called whenever a block has been handled."""
        self.sweeps: list[SweepRecord] = []
        self.fields: dict[str, FieldRecord] = {}
        self.options, self.warn, self._spool, self._tick = options, warn, spool, tick
        self._attrs: dict[str, list[object]] = {}
        self._is_open, self._bytes_held = False, 0
        self.draft: Draft | None = None  # that takes fields as they come

    def add(self, moments: Moments) -> None:
        """Some rays of the sweep in progress, or of a new one."""
        if not self._is_open:
            polarization = str(moments.attrs.get("polarization_mode", "hv_sim"))
            self.sweeps.append(
                SweepRecord(moments.mode, moments.prt_mode, polarization, _standard(moments), moments.range)
            )
        sweep, self._is_open = self.sweeps[-1], True
        sweep.range = max(sweep.range, moments.range, key=len)
        sweep.prt_mode = sweep.prt_mode if moments.prt_mode == "fixed" else moments.prt_mode
        if (velocity := moments.velocity) is not None and (
            sweep.velocity is None or velocity.shape[-1] > len(sweep.velocity)
        ):
            sweep.velocity = velocity if velocity.ndim == 1 else velocity[0]
        for name, value in moments.attrs.items():
            seen = self._attrs.setdefault(name, [])
            if not any(value is each or np.array_equal(value, each) for each in seen):  # type: ignore[arg-type]
                seen.append(value)
        sweep.rays.append(moments.rays)
        if self.options.format == "odim":
            sweep.is_clear.append(self._kept(_is_clear(moments)))
        wanted = self.options.fields
        names = [name for name, values in moments.fields.items() if not wanted or name in wanted or values.ndim > 2]
        sweep.fields |= dict.fromkeys(names)
        fields = {name: self._entered(name, moments) for name in names}
        written = self.draft.take(self, moments.range, fields) if self.draft else None
        sweep.blocks.append(written or {name: self._kept(values) for name, values in fields.items()})
        self._tick()

    def _entered(self, name: str, moments: Moments) -> Array:
        values = packing.filled(moments.fields[name])
        attrs = moments.field_attrs[name] if name in moments.field_attrs else describe(name)
        record = self.fields.setdefault(name, FieldRecord(values.ndim, values.dtype, attrs))
        record.dtype = np.result_type(record.dtype, values.dtype)
        if self.options.compress and len(known := values[values != packing.FILL] if values.dtype.kind == "f" else ()):
            record.low, record.high = min(record.low, float(np.min(known))), max(record.high, float(np.max(known)))
        return values

    def _kept(self, values: Array) -> Callable[[], Array]:
        self._bytes_held += values.nbytes
        if self._bytes_held <= IN_MEMORY:
            return lambda: values
        position = self._spool.tell()
        np.lib.format.write_array(self._spool, values, allow_pickle=False)
        return partial(self._spooled, position)

    def _spooled(self, position: int) -> Array:
        self._spool.seek(position)
        return np.lib.format.read_array(self._spool)

    def end_sweep(self, mode: str | None = None) -> None:
        self.sweeps[-1].mode, self._is_open = mode or self.sweeps[-1].mode, False

    def close(self) -> None:
        """Settle what the sweeps share."""
        for name in self.options.fields or ():
            check_name("field", name, {**self.fields, **dict.fromkeys(FIELD_NAMES)})
            if name not in self.fields:
                self.warn(f"there is no field {name} to write")
        first, advice = self.sweeps[0].scalars, "only the first is kept; write each radar to a file of its own"
        sites = np.array([[sweep.scalars[name] for name in SITE] for sweep in self.sweeps])
        metres = np.fmax.reduce(sites) - np.fmin.reduce(sites)
        if (metres * [METRES_PER_DEGREE, METRES_PER_DEGREE, 1] > PARKED).any():
            self.warn(f"the sweeps come from more than one site, and {advice}")
        if any(abs(sweep.scalars["frequency"] / first["frequency"] - 1) > 1e-3 for sweep in self.sweeps):
            self.warn(f"the sweeps have more than one wavelength, and {advice}")
        self.put_in_turn([sweep for sweep in self.sweeps if sweep.times.max() < UNDATED])

    def put_in_turn(self, sweeps: list[SweepRecord]) -> bool:
        """Delay each sweep that would begin before the one before it has ended. True if any was."""
        moved = False
        for before, sweep in pairwise(sweeps):
            if (overlap := before.times.max() - sweep.times.min()) > np.timedelta64(0, "ns"):
                sweep.delay, moved = sweep.delay + overlap + np.timedelta64(1, "ms"), True
        return moved

    def packing(self, name: str, unsigned: bool = False) -> packing.Packing:
        record = self.fields[name]
        if not self.options.compress:
            return packing.plain(record.dtype)
        return packing.packed(name, record.dtype, record.low, record.high, unsigned)

    def blocks(self, sweep: SweepRecord, name: str) -> Iterator[tuple[slice, Array | None]]:
        """A field part by part, with the sweep's rays that each holds. None stands for a part that lacks it."""
        first = 0
        for block, rays in zip(sweep.blocks, sweep.rays, strict=True):
            yield slice(first, first := first + len(rays["time"])), block[name]() if name in block else None
            self._tick()

    @property
    def scalars(self) -> dict[str, float]:
        """The first that is known of each; of the calibration, only what all sweeps agree on, as files hold one."""
        merged: dict[str, float] = {}
        for sweep in self.sweeps[::-1]:
            merged |= {name: value for name, value in sweep.scalars.items() if value == value or name not in merged}
        for name in (*CALIBRATION, _GAIN, _SAMPLE_CONSTANT):
            if len({sweep.scalars.get(name) for sweep in self.sweeps}) > 1:
                del merged[name]
        for name, column in (("r_calib_noise_hc", "noise_h"), ("r_calib_noise_vc", "noise_v")):
            noise = np.concatenate([sweep.column(column) for sweep in self.sweeps]).astype(float)
            if (noise > 0).any():
                merged[name] = float(10 * np.log10(np.median(noise[noise > 0])))
        if (constant := merged.pop(_SAMPLE_CONSTANT, None)) is not None and "r_calib_noise_hc" in merged:
            merged["r_calib_base_dbz_1km_hc"] = constant + merged["r_calib_noise_hc"]
        return merged

    @property
    def attrs(self) -> dict[str, object]:
        """The results' attributes; where sweeps differ, each value is a line."""
        own = {
            name: values[0] if len(values) == 1 else "\n".join(map(str, values)) for name, values in self._attrs.items()
        }
        own.pop("polarization_mode", None)
        made = f"filter {own.get('spp_filter')} on the {own.get('spp_backend')} back end"
        return {
            "title": "Clutter-filtered weather radar moments",
            "institution": "",
            "references": "Wang et al. 2021, doi:10.11999/JEIT200605",
            "source": own.get("source_file", "I/Q arrays"),
            "history": f"spp-gpu {own.get('spp_version')}: {made}",
            "comment": "",
            "instrument_name": "",
            "platform_is_mobile": "false",
            **own,
        }

    @property
    def coverage(self) -> tuple[np.datetime64, np.datetime64]:
        times = np.concatenate([sweep.times for sweep in self.sweeps]).astype("datetime64[s]")
        return times.min(), times.max()


def seconds_since(start: np.datetime64, times: NDArray[np.datetime64]) -> tuple[NDArray[np.float64], dict[str, str]]:
    """Times as CfRadial counts them, and their attributes."""
    attrs = {"units": f"seconds since {start}Z", "standard_name": "time", "calendar": "standard"}
    return (times.astype("datetime64[us]") - start) / np.timedelta64(1, "s"), attrs


def cfradial_attrs(name: str) -> dict[str, object]:
    """Those of a variable, with the sub-convention that it belongs to."""
    group = (
        "instrument_parameters" if name in _PARAMETERS else "radar_calibration" if name.startswith("r_calib") else ""
    )
    group = "radar_parameters" if name.startswith("radar_") else group
    meant = {"long_name": _IN_FILES[name]} if name in _IN_FILES else {}
    return describe(name) | meant | ({"meta_group": group} if group else {})


def gate_spacing(metres: NDArray[np.float64]) -> float | None:
    """None unless it is even."""
    steps = np.diff(metres)
    return float(steps.mean()) if len(steps) and np.ptp(steps) < 1e-3 * abs(steps[0]) else None


def range_attrs(metres: NDArray[np.float64]) -> dict[str, object]:
    spacing = gate_spacing(metres)
    attrs = {
        "axis": "radial_range_coordinate",
        "spacing_is_constant": str(spacing is not None).lower(),
        "meters_to_center_of_first_gate": metres[0],
    }
    return describe("range") | attrs | ({} if spacing is None else {"meters_between_gates": spacing})


def widened(
    values: Array | None, shape: tuple[int, ...], form: packing.Packing, gates: NDArray[np.intp] | None = None
) -> Array:
    """A block as a file's numbers, in a `shape` that may have more gates and bins. `gates` are its columns there."""
    if values is not None and values.shape == shape:
        return form.numbers(values)
    wide = np.full(shape, form.blank, form.dtype)
    if values is not None:
        columns = slice(values.shape[1]) if gates is None else gates[: values.shape[1]]
        wide[(slice(None), columns, *map(slice, values.shape[2:]))] = form.numbers(values)
    return wide
