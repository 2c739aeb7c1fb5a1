import argparse
import json
import os
import runpy
import sys

from . import __doc__ as usage
from . import compiler, driver

parser = argparse.ArgumentParser(
    "python -m tests.gpu_emulator", description=usage, formatter_class=argparse.RawTextHelpFormatter
)
parser.add_argument(
    "--check", choices=("race", "address", "ptx"), default="", help="ptx runs what NVRTC makes of the text"
)
parser.add_argument("--seed", type=int, default=0, help="of the order in which threads, blocks and streams run")
parser.add_argument("--deferred", action="store_true", help="do no copy or launch until the host waits for it")
parser.add_argument("--idle", action="store_true", help="do none at all, and give zeros: the host's share is left")
parser.add_argument("--memory", type=int, default=1 << 34, help="bytes that a device says it has")
parser.add_argument("--devices", type=int, default=1)
parser.add_argument("--capability", type=int, default=80, help="of the devices; CUDA 13 compiles for none under 75")
parser.add_argument("--broken", default="", metavar="DEVICE", help="this device fails once it has passed a trial")
parser.add_argument("--children", action="store_true", help="emulate in the Python processes that are started, too")
parser.add_argument("-m", dest="is_module", action="store_true")
parser.add_argument("script")
parser.add_argument("arguments", nargs=argparse.REMAINDER)
options = parser.parse_args()

if options.check == "address" and "libasan" not in os.environ.get("LD_PRELOAD", ""):
    environment = {**os.environ, "LD_PRELOAD": compiler.sanitiser_libraries(), "ASAN_OPTIONS": "detect_leaks=0"}
    os.execve(sys.executable, sys.orig_argv, environment)
os.environ.pop("LD_PRELOAD", None)  # g++ should run without it

chosen = {name: getattr(options, name) for name in driver.Options._fields}
if options.children:
    paths = [compiler.HERE / "inherited", compiler.HERE.parents[1], *filter(None, [os.environ.get("PYTHONPATH")])]
    os.environ |= {driver.OPTIONS: json.dumps(chosen), "PYTHONPATH": os.pathsep.join(map(str, paths))}
    sys.path.append(str(paths[0]))  # for children that are given this path
driver.install(driver.Options(**chosen))
sys.argv = [options.script, *options.arguments]
if options.is_module:
    runpy.run_module(options.script, run_name="__main__", alter_sys=True)
else:
    sys.path.insert(0, os.path.dirname(os.path.abspath(options.script)))
    runpy.run_path(options.script, run_name="__main__")
