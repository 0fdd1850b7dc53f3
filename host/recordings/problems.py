"""Errors and warnings that carry the name of the file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prach.host.files._libraries import parsing as parsing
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


def warn(path: Path, message: str) -> None:
    warnings.warn(f"{path}: {message}", stacklevel=2)
