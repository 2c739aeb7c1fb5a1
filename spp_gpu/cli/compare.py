"""`spp-gpu compare`."""

from argparse import Namespace

from ..errors import naming
from ..evaluation.compare import compare, table, usable_filters
from ..filters import resolve
from ..plot import figure, sweeps
from ..readers.options import split
from ..support.tables import markdown
from . import inputs
from .console import progress_bar


def run(options: Namespace) -> None:
    figure.image_format(options.output)
    inputs.check_not_input(options, options.output)
    sweep, chosen = inputs.one_sweep(options, inputs.settings(options))
    with naming(options.input):
        sweep, truth = inputs.with_truth(options, sweep)
        names = split(options.filters) if options.filters else usable_filters(sweep)
        methods = [resolve(name, sweep, chosen.parameters if name == chosen.filter else None) for name in names]
        with progress_bar(sweep.shape[0] * len(methods), " rays") as bar:
            compared = compare(sweep, methods, truth, backend=chosen.backend, progress=bar.update)
    figure.save(sweeps.comparison(compared, inputs.title(options)), options.output)
    print(f"{markdown(table(compared))}\n\n{options.output}")
