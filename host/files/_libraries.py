"""Calls into other people's parsers."""

from collections.abc import Iterator
from contextlib import contextmanager

from prach.model.errors import InputError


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
