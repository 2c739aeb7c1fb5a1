"""What the user's options make of the arguments that a file gives for a `Sweep`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..model.named_arrays import SITE
from ..model.sweep import CHANNELS, RHI_MODES, guess_mode
from .options import ReadOptions
from .pulses.series import Piece

Arguments = dict[str, Any]
_PAIRS = (("hh", "vv"), ("vh", "hv"), ("noise_h", "noise_v"), ("recorded_noise_h", "recorded_noise_v"))
_TWINS = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}


def completed(piece: Piece, options: ReadOptions, path: str) -> Arguments:
    if piece.problem:
        raise InputError(piece.problem)
    arguments: Arguments = {name: value for name, value in piece.arguments.items() if value is not None}
    for name in SITE:
        if np.ndim(value := arguments.get(name, 0.0)) == 0 and value != value:  # NaN says unknown
            del arguments[name]
    if options.swap_channels:
        arguments = {_TWINS.get(name, name): value for name, value in arguments.items()}
        arguments["vv_delay"] = np.negative(arguments.get("vv_delay", 0.0)) + 0.0
    gain = arguments.pop("receiver_gain", None)
    arguments |= options.overrides
    if "elevation" in options.overrides and arguments.get("mode") not in RHI_MODES:
        arguments.pop("fixed_angle", None)
    if options.azimuth_offset and arguments.keys() >= {"azimuth", "elevation"}:
        arguments |= _turned(arguments, options.azimuth_offset)
    if options.gate_spacing or (options.first_gate is not None and "range" in arguments):
        arguments["range"] = _ranges(arguments, options)
    if options.flip_velocity:
        arguments |= {name: arguments[name].conj() for name in CHANNELS if name in arguments}
        arguments |= {"tx_phase": np.negative(arguments["tx_phase"])} if "tx_phase" in arguments else {}
    optional = {"spp_receiver_gain": None if "radar_constant" in options.overrides else gain}
    optional["spp_odim_source"] = options.odim_source
    arguments["attrs"] = {
        "spp_calibrated": int("radar_constant" in arguments),
        **arguments.get("attrs", {}),
        **{name: value for name, value in optional.items() if value is not None},
        "instrument_name": piece.radar,
        "source_file": path,
        "spp_velocity_flipped": int(options.flip_velocity),
        "spp_channels_swapped": int(options.swap_channels),
        "spp_azimuth_offset": float(options.azimuth_offset or 0),
    }
    return arguments


def _turned(arguments: Arguments, degrees: float) -> Arguments:
    azimuth, elevation = (np.atleast_1d(arguments[name]).astype(float) for name in ("azimuth", "elevation"))
    is_rhi = (arguments.get("mode") or guess_mode(*np.broadcast_arrays(azimuth, elevation))) in RHI_MODES
    names = ["azimuth", "fixed_angle"] if is_rhi and "fixed_angle" in arguments else ["azimuth"]
    return {name: np.round(np.add(arguments[name], degrees), 9) % 360 for name in names}


def _ranges(arguments: Arguments, options: ReadOptions) -> np.ndarray:
    ranges = np.atleast_1d(arguments.get("range", 0.0)).astype(float)
    steps = options.gate_spacing * np.arange(arguments["hh"].shape[1]) if options.gate_spacing else ranges - ranges[0]
    return steps + (ranges[0] if options.first_gate is None else options.first_gate)  # type: ignore[no-any-return]
