"""Turns what goes wrong in reading a file into an error that names the file or the cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prach.model.errors import InputError


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Puts the file's name before each input error, and makes one of each system error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """For calls into another library's parser, which may raise anything on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise  # a full disk is no fault of the file's
        raise InputError(f"cut short, damaged or not {what} ({error!s:.200})") from error
