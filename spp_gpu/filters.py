"""What each filter is: its parameters, their limits and its presets."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar

from .errors import InputError
from .support.checks import check_name, check_number

if TYPE_CHECKING:
    from .model.sweep import Sweep

WINDOWS = ("rect", "hann", "hamming", "blackman")
MAX_RADIUS = 31


def _parameter(
    default: Any, kind: type, low: float = -math.inf, high: float = math.inf, *, optional: bool = False
) -> Any:
    return field(default=default, metadata={"limits": (kind, low, high, optional)})


@dataclass(frozen=True)
class Filter:
    """The base of all filters. `backends` lists those that have it, fastest first."""

    name: ClassVar[str]
    backends: ClassVar[tuple[str, ...]] = ("cuda", "cpu", "reference")
    min_pulses: ClassVar[int] = 1

    def __post_init__(self) -> None:
        for parameter in fields(self):
            name, value = parameter.name, getattr(self, parameter.name)
            if name == "window":
                if value not in WINDOWS:
                    raise InputError(f"window must be one of {', '.join(WINDOWS)}, not {value!r}")
                continue
            if isinstance(parameter.default, bool):
                if value not in (True, False):
                    raise InputError(f"{name} must be true or false, not {value!r}")
                object.__setattr__(self, name, bool(value))
                continue
            kind, low, high, optional = parameter.metadata["limits"]
            if value is None and optional:
                continue
            check_number(name, value, kind, low, high)
            object.__setattr__(self, name, kind(value))

    @property
    def needs_cross_polar(self) -> bool:
        return False


@dataclass(frozen=True)
class SPP(Filter):
    """The paper's filter. The defaults are its C-band preset.

    Args:
        window: `rect`, `hann`, `hamming` or `blackman`.
        sigma: Bins of Gaussian smoothing along Doppler; 0 for none.
        rho_threshold: Step 1 keeps cells whose sρhv exceeds this.
        ldr_threshold: dB. If given, step 1 instead keeps cells with both sLDRs below it, or the one that there is.
        notch: Bins cleared around zero Doppler; odd, or 0.
        radius: Cells, of the disk that step 2 closes with.
        objects: Step 3 keeps this many of the largest objects.
        coverage: If given, step 3 instead keeps the fewest that hold this share of the cells.
        min_width: Step 4 drops an object from the gates where it has fewer cells.
    """

    name: ClassVar[str] = "paper"
    window: str = "hamming"
    sigma: float = _parameter(3.0, float, 0, 4096)
    rho_threshold: float = _parameter(0.6, float, 0, 1, optional=True)
    ldr_threshold: float | None = _parameter(None, float, -200, 200, optional=True)
    notch: int = _parameter(3, int, 0, 2**31 - 1)
    radius: int = _parameter(1, int, 0, MAX_RADIUS)
    objects: int = _parameter(8, int, 0, 2**31 - 1, optional=True)
    coverage: float | None = _parameter(None, float, 0, 1, optional=True)
    min_width: int = _parameter(5, int, 0, 2**31 - 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, alternative in (("rho_threshold", "ldr_threshold"), ("objects", "coverage")):
            if getattr(self, name) is None:
                if getattr(self, alternative) is None:
                    raise InputError(f"give {name} or {alternative}")
                object.__setattr__(self, name, getattr(SPP, name))  # unused, but always a number
        if self.notch and self.notch % 2 == 0:
            raise InputError(f"notch must be odd or 0, not {self.notch}")

    @classmethod
    def c_band(cls, **changes: Any) -> SPP:
        """For simultaneous H and V, as on the paper's radar with 43 pulses."""
        return cls(**changes)

    @classmethod
    def x_band(cls, **changes: Any) -> SPP:
        """For alternating H and V with both cross-polar channels, as on its radar with 512 pulses."""
        return replace(cls(sigma=0, ldr_threshold=-7, notch=0, radius=3, min_width=11), **changes)

    @classmethod
    def obspol(cls, **changes: Any) -> SPP:
        """OBSpol (Yin et al. 2019), the paper's forerunner for alternating H and V. Its numbers are unverified."""
        # A σ of 2 smooths as its mean of 7 bins does, but has 13 taps. So lines get 6 bins wider than its limit of 11.
        return replace(cls(sigma=2, rho_threshold=0.95, radius=3, min_width=17), **changes)

    @property
    def needs_cross_polar(self) -> bool:
        return self.ldr_threshold is not None


@dataclass(frozen=True)
class Adaptive(Filter):
    """The default filter, which needs no tuning.

    Args:
        clutter_width: m/s, the spectral width of wind-blown ground clutter. Peaks at zero
            velocity up to twice as wide are removed, unless their polarimetry is weather's.
        false_alarm: The chance that a cell of pure noise starts an echo.
        only_weather: Also remove insects, birds, chaff, the sea and wind turbines.
    """

    name: ClassVar[str] = "adaptive"
    min_pulses: ClassVar[int] = 8
    clutter_width: float = _parameter(0.3, float, 0.01, 5)
    false_alarm: float = _parameter(1e-8, float, 1e-30, 1e-2)
    only_weather: bool = False


@dataclass(frozen=True)
class Unfiltered(Filter):
    """Pulse-pair moments of all the samples."""

    name: ClassVar[str] = "none"


@dataclass(frozen=True)
class MDsLDR(Filter):
    """The moving double spectral LDR filter (Yin et al. 2017). Its defaults are unverified.

    Args:
        window: As in `SPP`.
        ldr_threshold: dB; each sLDR must lie below it.
        run: Bins along Doppler, centred on a cell, that must all pass.
        box: Side of the square over which the passing cells are averaged.
        share: That average must exceed this.
        radius: Cells, of the closing disk.
    """

    name: ClassVar[str] = "mdsldr"
    backends: ClassVar[tuple[str, ...]] = ("reference",)
    window: str = "hamming"
    ldr_threshold: float = _parameter(-7.0, float, -200, 200)
    run: int = _parameter(5, int, 1, 255)
    box: int = _parameter(5, int, 1, 255)
    share: float = _parameter(0.2, float, 0, 1)
    radius: int = _parameter(3, int, 0, MAX_RADIUS)

    @property
    def needs_cross_polar(self) -> bool:
        return True


@dataclass(frozen=True)
class ThresholdFactors(Filter):
    """A fixed high-pass, pulse-pair moments and the gate tests of Vaisala's RVP processors.

    Args:
        stop_band: m/s either side of zero that the high-pass removes.
        log: dB of (signal + noise) over noise that reflectivity needs.
        sqi: |R1|/R0 that velocity and width need.
        ccor: dB; a gate that lost more than this to the high-pass is dropped.
        sig: dB of signal over noise that width needs.
    """

    name: ClassVar[str] = "threshold"
    backends: ClassVar[tuple[str, ...]] = ("reference",)
    min_pulses: ClassVar[int] = 8
    stop_band: float = _parameter(0.75, float, 0, 20)
    log: float = _parameter(0.75, float)
    sqi: float = _parameter(0.4, float, 0, 1)
    ccor: float = _parameter(-18.0, float)
    sig: float = _parameter(5.0, float)


@dataclass(frozen=True)
class GMAP(Filter):
    """Gaussian model adaptive processing (Siggia and Passarelli 2004).

    Args:
        clutter_width: m/s, the known spectral width of the ground clutter.
        log: dB of (signal + noise) over noise that a gate needs to be reported.
    """

    name: ClassVar[str] = "gmap"
    backends: ClassVar[tuple[str, ...]] = ("reference",)
    min_pulses: ClassVar[int] = 8
    clutter_width: float = _parameter(0.3, float, 0.001, 5)
    log: float = _parameter(2.0, float)


@dataclass(frozen=True)
class CleanAP(Filter):
    """CLEAN-AP (Warde and Torres 2014). Its steps and defaults are unverified.

    Args:
        clutter_width: m/s, of the widest ground clutter.
        log: dB of (signal + noise) over noise that a gate needs to be reported.
    """

    name: ClassVar[str] = "clean_ap"
    backends: ClassVar[tuple[str, ...]] = ("reference",)
    min_pulses: ClassVar[int] = 8
    clutter_width: float = _parameter(0.4, float, 0.001, 5)
    log: float = _parameter(2.0, float)


FILTERS: dict[str, Callable[[], Filter]] = {
    **{kind.name: kind for kind in (Adaptive, SPP, MDsLDR, ThresholdFactors, GMAP, CleanAP)},
    "obspol": SPP.obspol,
    "none": Unfiltered,
}


def preset_for(sweep: Sweep) -> SPP:
    """What the name `paper` means. A single sLDR lets too many cells pass by chance, unless it is smoothed."""
    return {2: SPP.c_band(), 3: SPP.x_band(sigma=1.5), 4: SPP.x_band()}[len(sweep.channels)]


def with_parameters(base: Filter, parameters: Mapping[str, Any]) -> Filter:
    for key in parameters:
        check_name(f"{base.name} parameter", key, (parameter.name for parameter in fields(base)))
    if "rho_threshold" in parameters:  # asking for the sρhv test overrules a preset's sLDR test
        parameters = {"ldr_threshold": None, **parameters}
    return replace(base, **parameters)


def resolve(choice: str | Filter, sweep: Sweep, parameters: Mapping[str, Any] | None = None) -> Filter:
    """The filter that a name means for this sweep, checked against what the sweep has."""
    if not isinstance(choice, Filter):
        check_name("filter", choice, FILTERS)
        choice = preset_for(sweep) if choice == "paper" else FILTERS[choice]()
    if parameters:
        choice = with_parameters(choice, parameters)
    if choice.needs_cross_polar and len(sweep.channels) < 3:
        raise InputError(
            f"the sLDR test of the filter {choice.name!r} needs the cross-polar channels vh and hv, or one of them"
        )
    if sweep.shape[2] < choice.min_pulses:
        raise InputError(f"the filter {choice.name!r} needs {choice.min_pulses} pulses a ray, not {sweep.shape[2]}")
    return choice
