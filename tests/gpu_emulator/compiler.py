"""Builds the runtime and the kernels with g++, cached by their text."""

import hashlib
import os
import re
import subprocess
import tempfile
from pathlib import Path

from . import ptx

HERE = Path(__file__).parent
CACHE = HERE / "__pycache__" / "libraries"
CHECKS = {
    "": ["-O2", "-fsanitize=alignment"],
    "ptx": ["-O1", "-fwrapv", "-ffp-contract=off", "-w"],
    "race": [
        "-O1",
        "-fsanitize=thread",
        "--param=tsan-distinguish-volatile=1",
        "--param=tsan-instrument-func-entry-exit=0",
    ],
    "address": ["-O1", "-g", "-fsanitize=address", "--param=asan-stack=0"],  # it does not know the fibers' stacks
}


def _build(code, flags):
    digest = hashlib.sha256(repr((code, flags)).encode()).hexdigest()[:20]
    library = CACHE / f"{digest}.so"
    if not library.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            compile_only = ["g++", "-std=c++17", "-fPIC", "-fno-strict-aliasing", *flags, "-c", "-x", "c++", "-"]
            subprocess.run([*compile_only, "-o", f"{folder}/code.o"], input=code, text=True, check=True)
            # Linking without the flags leaves the sanitisers' hooks to be found at run time.
            subprocess.run(
                ["g++", "-shared", "-Wl,-Bsymbolic", f"{folder}/code.o", "-o", f"{folder}/code.so"], check=True
            )
            os.replace(f"{folder}/code.so", library)
    return str(library)


def runtime():
    return _build((HERE / "runtime.cpp").read_text(), ["-O2"])


def kernels(source, check):
    """A library with the entry points `emu_NAME` and `size_NAME` for each kernel of the unchanged CUDA `source`."""
    vocabulary = (HERE / "cuda.h").read_text()
    if check == "ptx":
        return _build(vocabulary + (HERE / "ptx.h").read_text() + ptx.translated(ptx.compiled(source)), CHECKS[check])
    names = re.findall(r"^(?:KERNEL|\s*extern \"C\" __global__ void) (\w+)\(", source, re.MULTILINE)
    entries = "".join(f'\nextern "C" void emu_{name}(void** packed) {{ emu_call({name}, packed); }}' for name in names)
    entries += "".join(f'\nextern "C" int size_{name}(int i) {{ return emu_size({name}, i); }}' for name in names)
    return _build(vocabulary + source + entries, CHECKS[check])


def sanitiser_libraries():
    """What must be loaded before Python starts, for AddressSanitizer."""
    find = [["g++", f"-print-file-name={name}"] for name in ("libasan.so", "libstdc++.so")]
    return ":".join(subprocess.check_output(command, text=True).strip() for command in find)
