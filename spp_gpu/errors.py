"""What the package raises and warns."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, array or setting cannot be used. The message names it and the cause."""


class BackendError(RuntimeError):
    """A back end that was asked for cannot run. The message says what to install or change."""


class DeviceFault(BackendError):
    """A GPU failed. That is no fault of the file that it was working on."""


class DataWarning(UserWarning):
    """Part of a file was damaged, left out or assumed. The rest was read."""


class SweepRefused(DataWarning):
    """A sweep was left out because its waveform is not one that the filters can process."""


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


def named(path: str, message: str) -> str:
    """The message with the file's name before it, once."""
    name = display_name(path)
    return message if message.startswith(f"{name}: ") else f"{name}: {message}"


@contextmanager
def naming(path: str) -> Iterator[None]:
    """An `InputError` raised inside names the file."""
    try:
        yield
    except InputError as error:
        if (message := named(path, str(error))) == str(error):
            raise
        raise InputError(message) from None


def describe_error(error: Exception) -> str:
    """One line for a user."""
    if isinstance(error, OSError) and error.strerror and isinstance(error.filename, str | bytes | os.PathLike):
        return f"{os.fsdecode(error.filename)}: {error.strerror}"
    if isinstance(error, MemoryError):
        return f"there is not enough memory{': ' * bool(str(error))}{error}"
    expected = isinstance(error, InputError | BackendError) or type(error) is OSError
    return str(error) if expected else f"{type(error).__name__}: {error}"
