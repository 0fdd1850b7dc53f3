"""A log that is followed all night, through bad lines, rotation and truncation."""

import copy
import os
from pathlib import Path
from typing import BinaryIO

from prach.host.files.log_file import Log
from prach.model.errors import InputError

_BLOCKS_AT_ONCE = 8
_MOST_NAMED_LINES = 20


class GrowingLog(Log):
    """The caller takes `entries` and `news` away as they come. Nothing in the file is an error."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.news: list[str] = []
        self._file: BinaryIO | None = None
        self._rotated: GrowingLog | None = None  # which its station may not have let go of
        self._bad_lines = 0

    def read_some(self, last: bool = False) -> bool:
        """Whether there may be more. With `last`, a final line needs no line end."""
        try:
            self._open_anew()
            has_more = self._read_open(last)
            if rotated := self._rotated:
                has_more |= rotated._read_open(last)
                self.entries[:0], rotated.entries = rotated.entries, []
        except OSError as error:
            self.warnings[:] = [f"{self.path}: {error.strerror or error}"]
            return False
        return has_more

    def _open_anew(self) -> None:
        if not self.path.exists():
            return
        if not self.path.is_file():
            raise InputError(f"--follow reads files, and {self.path} is none")
        if self._file and os.path.samestat(os.fstat(self._file.fileno()), self.path.stat()):
            return
        file = self.path.open("rb", buffering=0)
        if self._file:
            self.news.append(f"{self.path} has been replaced; reading the new file too")
            if self._rotated and self._rotated._file:
                self._rotated._file.close()
            self._rotated = copy.copy(self)
            self._rotated.entries, self._rotated._rotated = [], None
            self._rewind()
        self._file = file

    def _read_open(self, last: bool) -> bool:
        if not self._file:
            return False
        has_more = self._read_from(self._file, _BLOCKS_AT_ONCE)
        if last and not has_more:
            self.finish()
        return has_more

    def _begun_anew(self) -> None:
        self.news.append(f"{self.path} has been cut or rewritten; reading it from its start")

    def _bad_line(self, message: str, is_fatal: bool) -> None:
        self._bad_lines += 1
        if self._bad_lines <= _MOST_NAMED_LINES:
            self.news.append(f"{self.path}: {message}; left out")
        self.warnings[:] = [f"{self.path}: {self._bad_lines:,} of its lines could not be read"]
