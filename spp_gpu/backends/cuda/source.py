"""The kernels' text, their signatures, and compiling them without a GPU."""

from __future__ import annotations

import io
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cpu_reference import adaptive, noise, products
from cpu_reference.waveforms import alternating, batch, coded, overlay, staggered, trips

from ...errors import BackendError

FOLDER = Path(__file__).parent
OPTIONS = ("-std=c++17",)
_RENAMED = {"floor": "along", "products": "flag"}  # C has taken the first name, and the second holds only flags
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_COMMENT = re.compile("//.*")
_KERNEL = re.compile(r"^KERNEL (\w+)\(([^)]*)\)", re.MULTILINE)
_PARAMETER = re.compile(r"(?:const )?([\w ]+?)(\*?) (\w+)")


class Parameter(NamedTuple):
    kind: str  # the C type
    is_array: bool
    name: str


class Usage(NamedTuple):
    kernel: str
    registers: int
    spilled: int  # bytes
    stack: int
    shared: int


def files() -> list[str]:
    return sorted(path.relative_to(FOLDER).as_posix() for path in FOLDER.rglob("*.cu"))


def _constants() -> str:
    """The reference's numbers, a namespace for each module, so that each is written down once."""
    stages = [each for each in vars(adaptive).values() if getattr(each, "__package__", "") == adaptive.__name__]
    text = ""
    for module in (adaptive, noise, products, alternating, batch, coded, overlay, staggered, trips, *stages):
        space = module.__name__.rpartition(".")[2]
        numbers = {
            name: value for name, value in vars(module).items() if name.isupper() and type(value) in (int, float)
        }
        body = " ".join(
            f"[[maybe_unused]] constexpr {type(value).__name__} {name} = {value!r};" for name, value in numbers.items()
        )
        text += f"namespace {_RENAMED.get(space, space)} {{ {body} }}\n"
    return text


def _expanded(path: Path) -> str:
    """Includes are pasted in, because CuPy's cache would not notice a changed header."""
    own = path.read_text(encoding="utf-8")

    def paste(include: re.Match[str]) -> str:
        resume = own.count("\n", 0, include.start()) + 2
        return f'{_expanded(path.parent / include[1])}#line {resume} "{path.name}"'

    return f'#line 1 "{path.name}"\n' + _INCLUDE.sub(paste, own)


@cache
def text(file: str) -> str:
    return _constants() + _expanded(FOLDER / file)


def signatures(code: str) -> dict[str, list[Parameter]]:
    found = {}
    for name, parameters in _KERNEL.findall(_COMMENT.sub("", code)):
        matches = [_PARAMETER.fullmatch(" ".join(each.split())) for each in parameters.split(",")]
        found[name] = [Parameter(match[1], bool(match[2]), match[3]) for match in matches if match]
    return found


def record_size(name: str) -> int:
    """The number of floats in a structure of common.cuh."""
    body = re.search(rf"struct {name} {{(.*?)}};", (FOLDER / "common.cuh").read_text(encoding="utf-8"), re.DOTALL)
    assert body
    return len(re.findall("[,;]", _COMMENT.sub("", body[1])))


def compile_for(file: str, architecture: str) -> tuple[bytes, list[Usage]]:
    """The cubin of one file for an architecture such as `sm_90`, and what each kernel uses. No GPU is needed."""
    log = io.StringIO()
    try:
        from cupy.cuda import compiler

        # CuPy's public calls ask the driver for the architecture.
        options = (*OPTIONS, "-ftz=true", f"-arch={architecture}", "--ptxas-options=-v")
        cubin, _ = compiler._NVRTCProgram(text(file), method="cubin").compile(options, log)
    except ImportError:
        raise BackendError(
            "compiling needs CuPy and NVRTC: in the spp-gpu folder, run pip install '.[cuda13]'"
        ) from None
    except Exception as error:
        raise BackendError(f"{file} does not compile for {architecture}: {error}") from None

    def number(pattern: str, report: str) -> int:
        return sum(map(int, re.findall(pattern, report)))

    patterns = (r"Used (\d+) registers", r"(\d+) bytes spill", r"(\d+) bytes stack frame", r"(\d+) bytes smem")
    reports = log.getvalue().split("Compiling entry function '")[1:]
    return cubin, [
        Usage(report.partition("'")[0], *(number(pattern, report) for pattern in patterns)) for report in reports
    ]
