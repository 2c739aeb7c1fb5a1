"""Every command's flags and help."""

from __future__ import annotations

import argparse
import tomllib
from typing import Any

from .. import __version__
from ..backends import BACKENDS
from ..filters import FILTERS
from ..readers.options import OVERRIDES
from ..simulation import WAVEFORMS

Parser = argparse.ArgumentParser


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


def _parameter(text: str) -> tuple[str, object]:
    name, value = _pair(text)
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return name, float(value)
        except ValueError:
            return name, value


def _rays(text: str) -> slice:
    try:
        first, stop = (int(part) if part else None for part in text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected FIRST:STOP, as in 10:20, not {text!r}") from None
    return slice(first, stop)


def _region(text: str) -> tuple[float, ...]:
    try:
        (near, far), (low, high) = (map(float, span.split(":")) for span in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NEAR:FAR,LOW:HIGH, as in 3000:9000,-5:2, not {text!r}") from None
    return near, far, low, high


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)


def _add_reading(command: Parser) -> None:
    add = command.add_argument_group("reading").add_argument
    add("--settings", metavar="FILE", help="a TOML file; flags win over it")
    add("--pulses", type=int, metavar="N", help="transmitted pulses per ray, in place of the file's dwell")
    add("--azimuth-step", type=float, metavar="DEG", help="centre the dwells on whole multiples of this angle")
    add("--packing", metavar="NAME", help="of Vaisala's 16-bit samples: high_snr (default) or legacy")
    add("--flip-velocity", action=argparse.BooleanOptionalAction, help="turn the signs of velocity and PHIDP")
    add("--swap-channels", action=argparse.BooleanOptionalAction, help="the file's H is V, and its V is H")
    add("--azimuth-offset", type=float, metavar="DEG", help="added to every azimuth")
    add("--odim-source", metavar="IDS", help="the radar's identifiers in ODIM output, as in NOD:bejab,WMO:06410")
    add("--beat-side", type=int, metavar="SIGN", help="of IDRA: 1 or -1, the sign of the echoes' beat frequencies")
    add("--doppler-sign", type=int, metavar="SIGN", help="of IDRA: 1 if phase falls as targets recede, else -1")
    add("--gate-spacing", type=float, metavar="M", help="metres, in place of the file's")
    add("--first-gate", type=float, metavar="M", help="metres to the first gate")
    add("--radar-id", type=int, metavar="N", help="which radar of an IWRF stream that holds several")
    add("--variable", type=_pair, action="append", metavar="NAME=THEIRS", help="of labelled arrays, as in hh=I_H,Q_H")
    add("--axes", metavar="ORDER", help="of labelled arrays, as in ray,pulse,gate")
    group = command.add_argument_group(
        "values in place of the file's",
        "metres, seconds, degrees and dB; linear noise; gas attenuation in dB/km, two-way",
    )
    for name in OVERRIDES:
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="X")


def _add_filtering(command: Parser, one_filter: bool = True, parameters: bool = True) -> None:
    add = command.add_argument_group("filtering").add_argument
    if one_filter:
        add("--filter", metavar="NAME", help=f"{', '.join(FILTERS)} (default: adaptive)")
    if parameters:
        add("-p", "--parameter", type=_parameter, action="append", metavar="NAME=VALUE", help="of the filter")
    add("--backend", metavar="NAME", help=f"{', '.join(BACKENDS)} (default: auto)")


def _add_one_sweep(command: Parser, output: str, what: str) -> None:
    command.add_argument("input", metavar="INPUT")
    command.add_argument("-o", "--output", default=output, help=f"{what} (default: {output})")
    command.add_argument("--sweep", type=int, default=0, metavar="N", help="which sweep, from 0")


def _add_truth(command: Parser) -> None:
    add = command.add_argument_group("truth", "a file from `simulate` brings its own").add_argument
    add("--rays", type=_rays, default=slice(None), metavar="FIRST:STOP", help="use only these rays")
    add("--region", type=_region, action="append", metavar="NEAR:FAR,LOW:HIGH", help="a box of weather in m and m/s")


def parser() -> Parser:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    top = Parser(
        "spp-gpu",
        description="Take clutter out of dual-polarisation weather-radar I/Q.",
        epilog="examples:\n  spp-gpu demo\n  spp-gpu process scan.iwrf_ts -o scan.nc\n  spp-gpu process --help",
        **style,
    )
    top.add_argument("--version", action="version", version=f"spp-gpu {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *examples: str) -> Parser:
        epilog = "examples:\n" + "\n".join(f"  spp-gpu {name} {example}".rstrip() for example in examples)
        return commands.add_parser(name, help=summary, description=summary, epilog=epilog, **style)

    own = command(
        "process",
        "filter I/Q files, or a whole archive, into CfRadial or ODIM",
        "scan.iwrf_ts -o scan.nc",
        "scan.ts -o scan.nc --filter paper -p radius=2 --pulses 32",
        "archive/ -o moments/ --workers 8 --settings radars.toml",
        "level1/ -o moments/ --volumes",
        "part1.ts part2.ts --join -o volume.nc",
        "- -o live/ < stream.iwrf_ts",
    )
    add = own.add_argument
    add(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="files, folders, patterns, tar or zip files, fsspec URLs, or - for a pipe",
    )
    add("-o", "--output", required=True, help="a .nc or .h5 file for one input; otherwise a folder")
    add("--join", action="store_true", help="read the inputs, in order, as one stream")
    add("--volumes", action="store_true", help="group the files of each volume, one cut in each, into one output")
    add("--later-trips", action=argparse.BooleanOptionalAction, help="report them on a longer range axis (default: on)")
    add("--format", metavar="NAME", help="cfradial1 (default), cfradial2 or odim")
    add("--compress", action=argparse.BooleanOptionalAction, help="pack the fields in steps of 0.01 and deflate them")
    add("--fields", metavar="A,B", help="write only these, as in DBZH,ZDR")
    add("--mask", action=argparse.BooleanOptionalAction, help="also write the range-Doppler mask")
    add("--spectra", action=argparse.BooleanOptionalAction, help="also write the filtered spectra")
    add("--workers", type=int, metavar="N", help="processes (default: a few per GPU, or one per core; 0: none)")
    add("--scheduler", metavar="ADDRESS", help="of an existing Dask cluster")
    add("--threads", type=_count, metavar="N", help="of the cpu back end (default: all cores, or 1 in a worker)")
    add("--timeout", type=float, metavar="S", help="fail a file that makes no progress for so long (default: 600)")
    add("--redo", action="store_true", help="also make again the outputs of an older spp-gpu")
    add("--report", metavar="FILE", help="write the JSON report here; an output folder always gets one")
    _add_filtering(own)
    _add_reading(own)

    own = command("info", "describe I/Q files and results", "scan.iwrf_ts", "iq.mat --variable hh=H --variable vv=V")
    own.add_argument("inputs", nargs="+", metavar="INPUT")
    _add_reading(own)

    own = command("simulate", "write a simulated sweep with its truth", "-o storm.npz", "-o x.npz --band x --rays 60")
    add = own.add_argument
    add("-o", "--output", default="storm.npz", help="a .npz file (default: storm.npz)")
    add("--band", default="c", help="c (43 pulses, default), s (64), or x (512, alternating H and V)")
    add("--rays", type=_count, help="default: 360, or 140 at X band")
    add("--gates", type=_count, default=400, help="default: 400")
    add("--pulses", type=_count, help="in place of the band's")
    add("--waveform", default="uniform", metavar="NAME", help=f"{', '.join(WAVEFORMS)} (default: uniform)")
    add("--faults", action="store_true", help="add a magnetron's jitter, mains hum and DC offsets")
    add("--seed", type=int, default=0)

    own = command(
        "plot",
        "draw a sweep before and after the filter, one ray step by step, or an archive's report",
        "scan.iwrf_ts -o scan.png",
        "scan.nc --field VRADH --sweep 1",
        "moments/spp-gpu-report.json",
        "storm.npz --ray 130 --filter paper",
    )
    _add_one_sweep(own, "plot.png", "a .png, .pdf, .svg or .jpg file")
    own.add_argument("--field", default="DBZH", help="default: DBZH")
    own.add_argument("--ray", type=int, metavar="N", help="draw this ray's spectrum and each step's mask (needs I/Q)")
    _add_filtering(own)
    _add_reading(own)

    own = command("demo", "simulate a storm, filter it and draw it", "", "-o here --filter paper")
    own.add_argument("-o", "--output", default="spp-demo", help="a folder (default: spp-demo)")
    _add_filtering(own)

    own = command(
        "compare",
        "run several filters on one sweep: a picture and a table",
        "storm.npz",
        "scan.ts --filters adaptive,gmap --rays 10:20 --region 3000:9000,2:8",
    )
    _add_one_sweep(own, "compare.png", "the picture")
    own.add_argument("--filters", metavar="A,B", help="default: all that the sweep allows")
    _add_filtering(own, one_filter=False, parameters=False)
    _add_truth(own)
    _add_reading(own)

    own = command(
        "tune",
        "set the paper's filter for a radar, and write a settings file",
        "storm.npz -o tuned.toml",
        "scan.ts --rays 10:20 --region 3000:9000,2:8 -p sigma=2",
    )
    _add_one_sweep(own, "tuned.toml", "the settings file")
    own.add_argument("--figure", metavar="FILE", help="the curves (default: the output's name with .png)")
    own.add_argument("--clutter-bins", type=_count, metavar="L", help="the widest clutter (default: measured)")
    own.add_argument("-p", "--parameter", type=_parameter, action="append", metavar="NAME=VALUE", help="to start from")
    _add_truth(own)
    _add_reading(own)

    own = command(
        "match",
        "set a radar up from the moments that its own processor made of the same scan",
        "scan.ts KOUN_20240601_120000_V06 -o radar.toml",
        "scan.rkc scan.h5 --settings old.toml -o new.toml",
    )
    add = own.add_argument
    add("input", metavar="IQ", help="a file with rain in it")
    add("product", metavar="PRODUCT", help="CfRadial, ODIM, NEXRAD Level II, Sigmet RAW, or what else xradar opens")
    add("-o", "--output", default="radar.toml", help="the settings file (default: radar.toml)")
    add("--figure", metavar="FILE", help="the picture (default: the output's name with .png)")
    _add_filtering(own)
    _add_reading(own)

    own = command("doctor", "check the back ends against the reference", "", "--arch sm_90 --arch sm_120")
    own.add_argument("--arch", action="append", help="instead, compile every kernel for this GPU; none is needed")

    own = command("bench", "time the filters against stock libraries on this machine", "", "--band s --rays 40")
    add = own.add_argument
    add("--band", action="append", choices=("c", "s", "x"), help="43, 64 or 512 pulses (default: all)")
    add("--rays", type=_count, help="in place of whole sweeps")
    add("--rounds", type=_count, default=3, help="the best counts (default: 3)")
    add("--threads", type=_count, help="also time this many (default: all cores)")
    return top
