"""What the package raises and warns."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from .support.paths import public


class InputError(ValueError):
    """A file, array or setting cannot be used. The message names it and the cause."""


class MissingFile(FileNotFoundError, InputError): ...


class NotAFile(IsADirectoryError, InputError): ...


class BarredFile(PermissionError, InputError): ...


class BackendError(RuntimeError):
    """A back end that was asked for cannot run. The message says what to install or change."""


class DeviceFault(BackendError):
    """A GPU failed. That is no fault of the file that it was working on."""


class DataWarning(UserWarning):
    """Part of a file was damaged, left out or assumed. The rest was read."""


class SweepRefused(DataWarning):
    """A sweep was left out because its waveform is not one that the filters can process."""


def display_name(path: str) -> str:
    return "standard input" if path == "-" else public(path)


def named(path: str, message: str) -> str:
    """The message with the file's name before it, once."""
    name, message = display_name(path), public(message)
    return message if message.startswith(f"{name}: ") else f"{name}: {message}"


@contextmanager
def naming(path: str) -> Iterator[None]:
    """An `InputError` raised inside names the file. A file that cannot be opened raises one, too."""
    try:
        yield
    except OSError as error:
        for kind in (MissingFile, NotAFile, BarredFile):
            if type(error) is kind.__bases__[0] and error.filename is not None:
                raise kind(error.errno, error.strerror, error.filename) from None
        raise
    except InputError as error:
        if (message := named(path, str(error))) == str(error):
            raise
        raise InputError(message) from None


def describe_error(error: Exception) -> str:
    """One line for a user."""
    if isinstance(error, OSError) and error.strerror and isinstance(error.filename, str | bytes | os.PathLike):
        return public(f"{os.fsdecode(error.filename)}: {error.strerror}")
    if isinstance(error, MemoryError):
        return f"there is not enough memory{': ' * bool(str(error))}{error}"
    expected = isinstance(error, InputError | BackendError) or type(error) is OSError
    return public(str(error) if expected else f"{type(error).__name__}: {error}")
