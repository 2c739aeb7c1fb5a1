"""`spp-gpu tune`."""

import os
from argparse import Namespace
from pathlib import Path

from ..errors import InputError, naming
from ..evaluation.tune import tune
from ..filters import SPP, resolve
from ..plot import figure, tuning
from ..runs.settings import dump
from ..support.atomic_files import replacing
from . import inputs
from .console import progress_bar


def run(options: Namespace) -> None:
    picture = options.figure or os.fspath(Path(options.output).with_suffix(".png"))
    figure.image_format(picture)
    inputs.check_not_input(options, options.output, picture)
    if Path(options.output).resolve() in [Path(other).resolve() for other in (picture, options.settings) if other]:
        raise InputError(f"{options.output}: the tuned settings need a file of their own")
    sweep, chosen = inputs.one_sweep(options, inputs.settings(options, filter="paper"))
    with naming(options.input):
        sweep, truth = inputs.with_truth(options, sweep)
        if truth is None:
            raise InputError("it has no truth; mark the weather with --rays and --region (`plot --ray` shows it)")
        start = resolve("paper", sweep, chosen.parameters)
        assert isinstance(start, SPP)
        with progress_bar(sweep.shape[0], " rays") as bar:
            tuned, curves = tune(sweep, truth, start, clutter_bins=options.clutter_bins, progress=bar.update)
    figure.save(tuning.curves(tuned, curves, inputs.title(options)), picture)
    with replacing(options.output) as partial:
        partial.write_text(text := dump(tuned, chosen.reading), encoding="utf-8")
    print(f"{text}\nThe widest clutter has {curves.attrs['clutter_bins']} bins. The curves are in {picture}.")
    print(f"Use it with: spp-gpu process INPUT -o OUTPUT --settings {options.output}")
