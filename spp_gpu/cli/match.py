"""`spp-gpu match`."""

import os
from argparse import Namespace
from pathlib import Path

from ..errors import InputError
from ..matching.match import match
from ..plot import figure
from ..support.atomic_files import check_distinct
from . import inputs


def run(options: Namespace) -> None:
    picture = options.figure or os.fspath(Path(options.output).with_suffix(".png"))
    figure.image_format(picture)
    if os.path.realpath(picture) == os.path.realpath(options.output):
        raise InputError(f"{options.output}: the settings and the picture need a file each")
    check_distinct([options.output, picture], [options.input, options.product, options.settings])
    found = match(options.input, options.product, settings=options.settings, **inputs.flags(options))
    found.plot(picture)
    found.save(options.output)
    print(f"{found}\n\nThe picture is {picture}.")
    print(f"Use the settings with: spp-gpu process INPUT -o OUTPUT --settings {options.output}")
