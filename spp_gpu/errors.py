"""What the package raises and warns."""


class InputError(ValueError):
    """A file, array or setting cannot be used. The message names it and the cause."""


class BackendError(RuntimeError):
    """A back end that was asked for cannot run. The message says what to install or change."""


class DataWarning(UserWarning):
    """Part of a file was damaged, left out or assumed. The rest was read."""


class SweepRefused(DataWarning):
    """A sweep was left out because its waveform is not one that the filters can process."""
