"""Files of each pulse-by-pulse format, built from the byte layouts. Each builder returns a list of records."""

import struct
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from spp_gpu.model.samples import high_snr_values
from tests.sweeps import white

START = 1_717_243_200  # 2024-06-01T12:00:00Z
DWELL, GATES = 16, 12


@dataclass(frozen=True)
class Pulses:
    """What a radar recorded. Every member has one entry per pulse."""

    samples: list  # each (channel, gate)
    azimuth: np.ndarray
    elevation: np.ndarray
    prt: np.ndarray
    time: np.ndarray  # s since START

    def __len__(self):
        return len(self.samples)

    def but(self, **changes):
        """Short values repeat, so `prt=[1e-3, 1.5e-3]` staggers."""
        changes = {name: value if name == "samples" else np.resize(value, len(self)) for name, value in changes.items()}
        return replace(self, **changes, **({"time": np.cumsum(changes["prt"])} if "prt" in changes else {}))

    def series(self, channel, first=0, step=1, dwell=DWELL):
        """(ray, gate, pulse) of one channel, from every `step`th pulse."""
        rays = np.array(self.samples)[:, channel].reshape(-1, dwell, self.samples[0].shape[1])
        return rays[:, first::step].swapaxes(1, 2)


def pulses(rays=4, dwell=DWELL, gates=GATES, channels=2, seed=0):
    count, rng = rays * dwell, np.random.default_rng(seed)
    number = np.arange(count)
    samples = list(0.01 * white(rng, count, channels, gates))
    return Pulses(
        samples, (10 + (number + 0.5) / dwell) % 360, np.full(count, 0.5), np.full(count, 1e-3), number * 1e-3
    )


def pulses_of(sweep, start=0.0):
    """A simultaneous sweep, recorded from `start` seconds on, up to 1° to a ray. Pulses end at their last sample."""
    rays, _, dwell = sweep.shape
    after = np.broadcast_to(np.reshape(sweep.prt, (rays if np.ndim(sweep.prt) else 1, -1)), (rays, dwell))
    samples = 1e-4 * np.array([sweep.hh, sweep.vv]).transpose(1, 3, 0, 2).reshape(rays * dwell, 2, -1)
    width = min(360 / rays, 1)
    azimuth = sweep.azimuth[:, None] + width * (np.cumsum(after, axis=1) / after.sum(axis=1, keepdims=True) - 0.5)
    before, elevation = np.roll(after.ravel(), 1), np.repeat(sweep.elevation, dwell)
    recorded = [each[:, np.isfinite(each[0])] for each in samples]
    return Pulses(recorded, azimuth.ravel() % 360, elevation, before, start + np.cumsum(before))


def level_one(sweep, cut, start=0.0, **changes):
    """The records of one cut, as a WSR-88D leaves them: cohered, and calibrated as the sweep is."""
    is_sz, each = sweep.tx_phase is not None, {}
    if is_sz:
        turns = np.exp(-1j * np.radians(sweep.tx_phase))[:, None]
        each["iTxPhase"] = np.rint(sweep.tx_phase.ravel() * 65536 / 360).astype(int)
        sweep = sweep.replace(hh=sweep.hh * turns, vv=sweep.vv * turns)
    info = {
        "iMajorMode": 15 if is_sz else 12 * (np.ndim(sweep.prt) == 2),
        "iPhaseModSeq": 2 * is_sz,
        "taskID.iSweep": cut,
    }
    info |= {"iSampleSize": sweep.shape[2], "fWavelengthCM": 100 * sweep.wavelength, "fDBzCalib": sweep.radar_constant}
    info |= {"fNoiseDBm": "-80 -80", "fRangeMaskRes": sweep.range[0], "iRangeMask": "65535"}
    return vaisala(pulses_of(sweep, start), each=each, **info | changes)


def save(path, records):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(records))
    return path


def block(size, order, fields):
    """`fields` maps an offset to a struct format and its values."""
    data = bytearray(size)
    for offset, (form, *values) in fields.items():
        struct.pack_into(order + form, data, offset, *values)
    return bytes(data)


def parts(samples):
    return np.stack([samples.real, samples.imag], axis=-1)


_CODES = np.argsort(high_snr_values()).astype(np.uint16)
_VALUES = high_snr_values()[_CODES].astype(float)


def high_snr(values):
    return _CODES[np.searchsorted(_VALUES, values)]


def _packet(kind, size, order, fields, radar, payload=b""):
    return block(size, order, {0: ("2i", 0x77770000 + kind, size + len(payload)), 20: ("i", radar), **fields}) + payload


def _iwrf_encoded(samples, encoding):
    """The numbers, their scale and their offset."""
    if encoding == 3:
        return (
            np.rint([(20 * np.log10(abs(samples)) + 50) / 0.002, np.angle(samples) / np.pi * 32767])
            .transpose(1, 2, 0)
            .astype("i2"),
            0.002,
            -50,
        )
    if encoding in (2, 5):
        scale = abs(samples).max() / (30_000 if encoding == 2 else 1e9)
        return np.rint((parts(samples) - 1e-4) / scale).astype("i2" if encoding == 2 else "i4"), scale, 1e-4
    return (parts(samples).astype("f4") if encoding == 1 else high_snr(parts(samples) / 10 ** (6 / 20))), 0, 0


def iwrf(
    pulses,
    *,
    encoding=1,
    order="<",
    mode=5,
    dwell=DWELL,
    phase=1,
    prf=1,
    burst=0,
    radar=0,
    name="TEST",
    wavelength=0.1,
    **each,
):
    """Three packets of metadata, then one per pulse. `each` holds scan, sweep, flag, moving, cohered, spacing, sent."""
    each = {"scan": 8, "sweep": 0, "flag": 3, "moving": 0, "cohered": 0, "spacing": 150, "sent": 0, "state": 0} | each
    each = {key: np.resize(values, len(pulses)).tolist() for key, values in each.items()}
    records = [
        _packet(
            2, 256, order, {56: ("3f", 40, -105, 1600), 80: ("f", 100 * wavelength), 192: ("32s", name.encode())}, radar
        ),
        _packet(5, 256, order, {56: ("3i", mode, phase, prf), 100: ("i", dwell)}, radar),
        _packet(8, 512, order, {116: ("f", -40), 148: ("f", -30), 212: ("f", 0.25)}, radar),
    ]
    for i, samples in enumerate(pulses.samples):
        numbers, scale, offset = _iwrf_encoded(np.pad(samples, ((0, 0), (burst, 0)), constant_values=0.02), encoding)
        fields = {
            24: ("qi", *divmod(START * 10**9 + round(pulses.time[i] * 1e9), 10**9)),
            56: ("q4i2f", i, each["scan"][i], 1, 0, each["sweep"][i], -9999, -9999),
            88: ("4f", pulses.elevation[i], pulses.azimuth[i], pulses.prt[i], pulses.prt[i]),
            108: ("6i", *samples.shape[::-1], encoding, each["flag"][i], each["moving"][i], each["cohered"][i]),
            172: ("2f", each["sent"][i], each["sent"][i]),
            204: ("2fi2f", scale, offset, burst, 1000, each["spacing"][i]),
            228: ("i", each["state"][i]),
        }
        payload = numbers.astype(numbers.dtype.newbyteorder(order)).tobytes()
        records.append(_packet(12, 256, order, fields, radar, payload))
    return records


def vaisala(pulses, *, tag="rvpts", sent=None, each=None, **changes):
    """The info block, then one record per pulse, with the keys of `each`. Its mask selects ranges 500 m apart."""

    def text(kind, pairs):
        return "\n".join(
            [f"{tag}{kind} start", *(f"{k}={v}" for k, v in pairs.items()), f"{tag}{kind} end \n"]
        ).encode()

    info = {"iMajorMode": 0, "iPolarization": 3, "iPhaseModSeq": 0, "sSiteName": "TEST", "iSampleSize": DWELL}
    info |= {"fSyClkMHz": 72, "fWavelengthCM": 10, "fSaturationDBM": 8, "fDBzCalib": -30, "fNoiseDBm": "-40 -41"}
    records = [text("PulseInfo", info | {"fRangeMaskRes": 250, "iRangeMask": "21845 21845"} | changes)]
    for i, samples in enumerate(pulses.samples):
        seconds, milliseconds = divmod(round(pulses.time[i] * 1e3), 1000)
        header = {"iTimeUTC": START + seconds, "iMSecUTC": milliseconds, "iPrevPRT": round(pulses.prt[i] * 72e6)}
        header |= {
            key: round(angle[i] % 360 * 65536 / 360)
            for key, angle in (("iAz", pulses.azimuth), ("iEl", pulses.elevation))
        }
        header |= {
            "iNumVecs": samples.shape[1] + 2,
            "iVIQPerBin": len(samples),
            "iSeqNum": 2**31 + i,
            "iPolarBits": 1 - i % 2,
        }
        header |= {key: values[i] for key, values in (each or {}).items()}
        if sent is not None:  # degrees
            header["RX[0].iBurstArg"] = round((sent[i - 1] - sent[i]) % 360 * 65536 / 360)
        codes = high_snr(parts(np.pad(samples, ((0, 0), (2, 0)), constant_values=1)) / 10 ** (8 / 20))
        records.append(text("PulseHdr", header) + codes.astype("<u2").tobytes())
    return records


def radarkit(pulses, *, version=7, order="<", raw=False, waveform=2, rhi=False):
    """The headers, then one record per pulse. Raw files hold the samples times 10⁵."""
    radar, config = (132, 1204) if version == 5 else (256, 1328)
    prt, calibration = {5: (533, 649), 8: (36, 156)}.get(version, (20, 140))
    header = {0: ("128s", b"RadarKit/IQ"), 128: ("I", version), 2645 if version == 5 else 132: ("B", 2 - raw)}
    header |= {radar + 8: ("H", 2), radar + 140: ("2d3f128s", 40, -105, 0, 1600, 0.1, b"TEST")}
    header |= {config + prt + 68: ("f", 150), config + calibration - 8: ("2f", 1e-4, 1e-4)}  # gate size and noise
    header |= {config + prt: ("f", pulses.prt[0]), config + calibration: ("4f", 10, 10, 0.25, 0)}
    shape = block(512, order, {0: ("BII", 1, 4, waveform), 153: ("B", 1)}) + bytes(64 + 12 * 4)
    records = [block(4096, order, header) + shape * (version > 5)]
    for i, samples in enumerate(pulses.samples):
        gates, new = samples.shape[1], version > 6
        fields = {0: ("Q", i), 32: ("2I", gates * (2 - raw), gates), 44 if new else 40: ("I", 1 | 32 << rhi)}
        fields[48] = ("2q", *divmod(START * 10**6 + round(pulses.time[i] * 1e6), 10**6))
        fields[88 if new else 86] = ("3f", 150, pulses.elevation[i], pulses.azimuth[i])
        numbers = np.rint(parts(samples) * 1e5).astype(order + "i2") if raw else parts(samples).astype(order + "f4")
        records.append(block(192 if new else 106, order, fields) + numbers.tobytes())
    return records


def cinrad(pulses, *, version=5, polarisation=3, coding=0, spacing=150, dwell=DWELL):
    """The header with an empty record after it, as real files have, then one record per pulse."""
    header = {0: ("B16s", version, b"TEST"), 22: ("B", polarisation), 27: ("3fhB", -30, -40, 2997.92458, 1000, coding)}
    records = [block(384, "<", header | {51: ("3f", 40, -105, 1600)}) + block(128, "<", {0: ("i", START)})]
    for i, samples in enumerate(pulses.samples):
        fields = {0: ("2i", *divmod(START * 10**6 + round(pulses.time[i] * 1e6), 10**6)), 12: ("I", i)}
        angles = round(pulses.azimuth[i] * 100), round(pulses.elevation[i] * 100)
        fields[28] = ("H5hxi", *angles, round(1 / pulses.prt[i]), dwell, samples.shape[1], spacing, i > 0)
        numbers = parts(np.append(samples, [0.5] * 3))  # the burst comes last
        payload = high_snr(numbers).astype("<u2") if version >= 5 else numbers.astype("<f4")
        records.append(block(128, "<", fields | {60: ("B2xh", len(samples), 3)}) + payload.tobytes())
    return records


def gamic(pulses, *, sweep=0, single=False, reversed_indicator=False):
    """One record per pulse, with H and V in turn from gate to gate. There are two more gates than are valid."""
    records, sweeps, rates = [], np.resize(sweep, len(pulses)), np.rint(1 / pulses.prt).astype(int)
    for i, samples in enumerate(pulses.samples):
        payload = parts(np.pad(samples[: 2 - single], ((0, 0), (0, 2)), constant_values=9).T).astype("<f4").tobytes()
        angles = (round(each[i] % 360 * 65536 / 360) % 65536 for each in (pulses.azimuth, pulses.elevation))
        words = {0: ("2I", 12, 254 + len(payload) // 4), 6 if single else 10: ("I", samples.shape[1] + 2)}
        words |= {141: ("2I", *angles), 147: ("3I", i, rates.max(), rates.min()), 240: ("3f", 0.1, 0.9, 0.9)}
        words[152] = ("IfI", int((rates[i] < rates.max()) != reversed_indicator), 150, samples.shape[1])
        words[155] = ("2I", *divmod(START * 10**6 + round(pulses.time[i] * 1e6), 10**6))
        words |= {244: ("4f", 1e-4, 2e-4, -30, -29), 249: ("3fi", 0.25, 0, 0, sweeps[i])}
        record = block(1024, "<", {4 * word: value for word, value in words.items()}) + payload
        records.append(record + bytes(-len(record) % 4096))
    return records


def ts2netcdf(path, pulses, *, alternating=False, first="h", kept=slice(None), **attrs):
    """Alternating pulses hold the co-polar receiver and then the cross-polar one."""
    samples, columns = np.array(pulses.samples)[kept], {"time_offset": pulses.time, "prt": pulses.prt}
    columns |= {"azimuth": pulses.azimuth, "elevation": pulses.elevation, "tx_phase_deg": 0 * pulses.prt - 9999}
    h, v = (slice(int(first != each), None, 2) if alternating else slice(None) for each in "hv")
    series = {"Hc": (h, 0), "Vc": (v, 0), "Vx": (h, 1), "Hx": (v, 1)} if alternating else {"Hc": (h, 0), "Vc": (v, 1)}
    attrs = {"radar_name": "TEST", "radar_wavelength_cm": 10.0, "radar_latitude_deg": 40.0} | attrs
    attrs = {"cal_noise_dbm_hc": -40.0, "cal_base_dbz_1km_hc": -30.0, "cal_zdr_correction_db": 0.25} | attrs
    variables = {"base_time": float(START), "range": ("gates", 1000 + 150.0 * np.arange(samples.shape[2]))}
    for name in ("Hc", "Vc", "Hx", "Vx"):
        rows, channel = series.get(name, (h, 0))
        own = samples[rows, channel] if name in series else np.full_like(samples[rows, 0], -9999 - 9999j)
        variables |= {f"I{name}": (("time", "gates"), own.real), f"Q{name}": (("time", "gates"), own.imag)}
        variables |= {f"{key}_{name.lower()}": ("time", each[kept][rows]) for key, each in columns.items()}
    xr.Dataset(variables, attrs=attrs).to_netcdf(path, format="NETCDF3_64BIT")
    return path


BUILDERS = {"iwrf": iwrf, "vaisala": vaisala, "radarkit": radarkit, "cinrad": cinrad, "gamic": gamic}
