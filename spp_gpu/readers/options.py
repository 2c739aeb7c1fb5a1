"""What a user can tell the readers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from ..errors import InputError
from ..model.limits import MAX_PULSES
from ..support.checks import check_flag, check_name, check_number
from ..writers.options import ODIM_SOURCE

# Arguments of `Sweep` that replace what a file says.
OVERRIDES = (
    *("latitude", "longitude", "altitude", "wavelength", "prt", "vv_delay", "azimuth", "elevation", "radar_constant"),
    *("zdr_offset", "ldr_offset", "phidp_offset", "noise_h", "noise_v", "antenna_rate", "beam_width"),
    "gas_attenuation",
)
VARIABLES: tuple[str, ...] = (
    "hh",
    "vv",
    "vh",
    "hv",
    "range",
    "time",
    "mode",
    "fixed_angle",
    "tx_phase",
    "cohered",
    *OVERRIDES,
)
VARIABLES += ("recorded_noise_h", "recorded_noise_v")
PACKINGS = ("high_snr", "legacy")
AXES = ("ray", "gate", "pulse")
_LIMITS: dict[str, tuple[float, float]] = {"latitude": (-90, 90), "longitude": (-360, 360)}
_LIMITS |= dict.fromkeys(("wavelength", "prt", "beam_width"), (1e-9, 1000))
_LIMITS |= {
    "gate_spacing": (0.01, 1e5),
    "azimuth_step": (0.01, 90),
    "azimuth_offset": (-360, 360),
    "gas_attenuation": (0, 100),
}
_PLAUSIBLE = {"wavelength": (1e-3, 0.5, "metres"), "prt": (1e-6, 0.1, "seconds"), "vv_delay": (-0.1, 0.1, "seconds")}
_PLAUSIBLE |= {
    "gate_spacing": (1, 1e4, "metres"),
    "first_gate": (-1e5, 1e6, "metres"),
    "altitude": (-500, 3e4, "metres"),
}
_PLAUSIBLE |= {
    "elevation": (-90, 180, "degrees"),
    "azimuth": (-360, 360, "degrees"),
    "beam_width": (0.05, 30, "degrees"),
}
_PLAUSIBLE |= {"antenna_rate": (-720, 720, "degrees a second"), "zdr_offset": (-30, 30, "dB")}
_PLAUSIBLE |= {"gas_attenuation": (0, 2, "dB/km")}


@dataclass(frozen=True)
class ReadOptions:
    """See `spp_gpu.read`."""

    pulses: int | None = None
    flip_velocity: bool = False
    gate_spacing: float | None = None
    first_gate: float | None = None
    radar_id: int | None = None
    azimuth_step: float | None = None
    azimuth_offset: float | None = None
    swap_channels: bool = False
    odim_source: str | None = None
    packing: str | None = None
    beat_side: int | None = None
    doppler_sign: int | None = None
    variables: Mapping[str, str] = field(default_factory=dict)
    axes: str | None = None
    overrides: Mapping[str, float] = field(default_factory=dict)

    @property
    def stated(self) -> dict[str, object]:
        """By name, all that is not left at its default."""
        values = asdict(self)
        values |= values.pop("overrides")
        return {key: value for key, value in values.items() if value is not False and value not in (None, {})}


OPTION_NAMES = (*(option.name for option in fields(ReadOptions) if option.name != "overrides"), *OVERRIDES)
OptionsFor = Callable[[str], ReadOptions]  # from the radar's name in the file


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    """Check names and values, and sort them into options and overrides."""
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        check_name("setting", name, OPTION_NAMES)
        if name in ("flip_velocity", "swap_channels"):
            check_flag(name, value)
        elif name == "variables":
            if not isinstance(value, Mapping) or not all(isinstance(text, str) for text in value.values()):
                raise InputError(f"variables must map names to text, not {value!r}")
            for variable in value:
                check_name("variable", variable, VARIABLES)
        elif name == "odim_source":
            if not isinstance(value, str) or not ODIM_SOURCE.fullmatch(value):
                raise InputError(f"odim_source must be pairs such as NOD:bejab,WMO:06410, not {value!r}")
        elif name == "packing":
            check_name(name, value, PACKINGS)
        elif name in ("beat_side", "doppler_sign"):
            if isinstance(value, bool) or value not in (1, -1):
                raise InputError(f"{name} must be 1 or -1, not {value!r}")
        elif name == "axes":
            if not isinstance(value, str) or sorted(split(value)) not in (sorted(AXES), sorted(AXES[1:])):
                raise InputError(f"axes must list ray, gate and pulse, or gate and pulse, with commas, not {value!r}")
        elif name in ("pulses", "radar_id"):
            check_number(name, value, int, *((1, 4 * MAX_PULSES) if name == "pulses" else ()))
        else:
            check_number(name, value, float, *_LIMITS.get(name, ()))
    overrides = {name: given.pop(name) for name in OVERRIDES if name in given}
    return ReadOptions(**given, overrides=overrides)


def implausible(values: Mapping[str, object]) -> Iterator[str]:
    """A warning for each value that no weather radar has."""
    for name, (low, high, unit) in _PLAUSIBLE.items():
        if isinstance(value := values.get(name), int | float) and not low <= value <= high:
            yield f"{name} = {value:g} is not plausible: it is in {unit}, and lies between {low:g} and {high:g}"


def split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]
