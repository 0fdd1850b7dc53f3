"""Numbers at known places in a file.

Everything is read, never memory-mapped: mapped pages stay resident, and a file that shrinks
under a mapping kills the process.
"""

import os
import stat
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np

from prach.model.errors import InputError

CHUNK_BYTES = 1 << 20

# Both take a first sample and a count.
Column = Callable[[int, int], np.ndarray]
Components = Callable[[int, int], tuple[np.ndarray, np.ndarray] | np.ndarray]  # I and Q, as stored


def open_file(path: Path, resources: ExitStack) -> BinaryIO:
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise InputError("is a directory, not a recording")
    if not stat.S_ISREG(status.st_mode):
        raise InputError("is a pipe or a device; save the samples to a file first")
    if status.st_size == 0:
        raise InputError("the file is empty")
    return resources.enter_context(path.open("rb"))


def size_bytes(file: BinaryIO) -> int:
    return file.seek(0, os.SEEK_END)


def require_bytes(file: BinaryIO, end_bytes: int) -> None:
    if (actual_bytes := size_bytes(file)) < end_bytes:
        raise InputError(f"cut short: it has {actual_bytes:,} bytes and should have {end_bytes:,}")


def read_bytes(file: BinaryIO, offset_bytes: int, count_bytes: int) -> bytes:
    file.seek(offset_bytes)
    content = file.read(count_bytes)
    if len(content) < count_bytes:
        raise InputError(f"cut short: it ends before byte {offset_bytes + count_bytes:,}")
    return content


def chunks(file: BinaryIO, offset_bytes: int, count_bytes: int) -> Iterator[bytes]:
    for done_bytes in range(0, count_bytes, CHUNK_BYTES):
        step_bytes = min(CHUNK_BYTES, count_bytes - done_bytes)
        yield read_bytes(file, offset_bytes + done_bytes, step_bytes)


def spool(pieces: Iterable[bytes], resources: ExitStack) -> BinaryIO:
    """A temporary file, for content that can only be decoded from its start."""
    file = resources.enter_context(tempfile.TemporaryFile(prefix="prach-"))  # noqa: SIM115
    for piece in pieces:
        try:
            file.write(piece)
            file.flush()
        except OSError as error:
            raise InputError(
                f"cannot unpack it into {tempfile.gettempdir()} ({error.strerror}); "
                "set TMPDIR to a folder with more room"
            ) from error
    return file


def whole_samples(count_bytes: int, sample_bytes: int) -> int:
    count, rest_bytes = divmod(count_bytes, sample_bytes)
    if rest_bytes:
        raise InputError(
            f"{count_bytes:,} bytes are not a whole number of {sample_bytes}-byte samples: "
            "the file is cut short, or its datatype is another"
        )
    return count


def column(file: BinaryIO, offset_bytes: int, dtype: np.dtype) -> Column:
    def read(start: int, count: int) -> np.ndarray:
        first_byte, count_bytes = offset_bytes + start * dtype.itemsize, count * dtype.itemsize
        # Forked workers share the file's position, so it must play no part.
        content = os.pread(file.fileno(), count_bytes, first_byte)
        while len(content) < count_bytes:
            more = os.pread(file.fileno(), count_bytes - len(content), first_byte + len(content))
            if not more:
                raise InputError(f"cut short: it ends before byte {first_byte + count_bytes:,}")
            content += more
        return np.frombuffer(content, dtype)

    return read


def interleaved(values: Column, channels: int = 1) -> Components:
    def read(start: int, count: int) -> np.ndarray:
        pairs = values(2 * channels * start, 2 * channels * count)
        return pairs.reshape((count, channels, 2) if channels > 1 else (count, 2)).T

    return read


def paired(i: Column, q: Column) -> Components:
    return lambda start, count: (i(start, count), q(start, count))


def halves(values: Column, sample_count: int) -> Components:
    """All of I, then all of Q."""
    return lambda start, count: (values(start, count), values(sample_count + start, count))
