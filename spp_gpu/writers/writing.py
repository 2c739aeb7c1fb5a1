"""Results to a file."""

from __future__ import annotations

import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import DataWarning, InputError, naming
from ..support.atomic_files import explaining, partial_name, replacing
from ..support.paths import PathLike, given
from .options import UNSTATED, Unstated, WriteOptions, write_options
from .volume import Volume

if TYPE_CHECKING:
    import xarray as xr


def write(
    results: xr.Dataset | Iterable[xr.Dataset],
    path: PathLike,
    format: str = UNSTATED,
    *,
    compress: bool = False,
    fields: str | Iterable[str] | None = None,
) -> None:
    """Write one result of `process`, or several as the sweeps of a volume. The file appears whole or not at all.

    A result may have been masked with `where`, or cut down to some fields.

    Args:
        format: `cfradial1` (version 1.4, for Py-ART and xradar), `cfradial2` (for xradar) or `odim` (ODIM_H5).
        compress: Pack the fields in steps of 0.01 (0.0001 for RHOHV and SQIH), and deflate them.
        fields: Only these, as a list or as in `"DBZH,ZDR"`.
    """
    import xarray as xr

    from ..model.datasets import from_dataset

    def warn(problem: str) -> None:
        warnings.warn(problem, DataWarning, stacklevel=2)

    with gathering(given(path), write_options(format, compress, fields), warn) as volume:
        for result in [results] if isinstance(results, xr.Dataset) else results:
            volume.add(from_dataset(result))
            volume.end_sweep()


@contextmanager
def gathering(
    path: str | os.PathLike[str],
    options: WriteOptions,
    warn: Callable[[str], object],
    tick: Callable[[], object] = lambda: None,
) -> Iterator[Volume]:
    """A volume that is written to `path` if the block ends well."""
    # The spool lies beside the output, where there must be room for as much anyway.
    output = os.fspath(path)
    if isinstance(options.format, Unstated) and output.lower().endswith((".h5", ".hdf5", ".hdf")):
        warn(f"{output}: it is CfRadial, as no format was given; for ODIM, set the format odim")
    with replacing(path) as partial, tempfile.TemporaryFile(dir=partial.parent) as spool, ExitStack() as stack:
        writer = import_module(f".{options.format}", __package__)
        volume = Volume(spool, options, lambda problem: warn(f"{output}: {problem}"), tick)
        if hasattr(writer, "Draft") and not options.compress:  # the packing depends on all of the values
            volume.draft = writer.Draft(partial_name(Path(path)), output)
            stack.callback(volume.draft.discard)
        yield volume
        with naming(output):
            if not volume.sweeps:
                raise InputError("there is no result to write")
            volume.close()
            if volume.draft and volume.draft.complete(volume):
                os.replace(volume.draft.path, partial)
            else:
                with explaining(partial, output):
                    writer.write(partial, volume)
        tick()
