"""Results go to standard output; progress and warnings go to standard error."""

import json
import os
import signal
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from prach.host.records.wording import printable

Item = TypeVar("Item")

_QUIET_S = 2.0
_LOG_EVERY_S = 10.0
_REDRAW_EVERY_S = 0.2
_USUAL_COLUMNS = 80
_ERASE_LINE = "\r\x1b[K"


def note(message: str) -> None:
    """Says something on standard error, where it does not mix with the results."""
    _erase_progress()
    print(printable(message), file=sys.stderr, flush=True)


def print_line(line: str) -> None:
    """Prints one line of results at once. A closed pipe ends the program quietly."""
    _erase_progress()
    try:
        print(line, flush=True)
    except BrokenPipeError:  # the reader has seen enough, which is no fault of the run's
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(128 + signal.SIGPIPE) from None


def print_record(record: Mapping[str, object]) -> None:
    """Prints one line of JSON Lines."""
    print_line(json.dumps(record, allow_nan=False))


def progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Says how far long work has come: in place on a terminal, and now and then in a log."""
    began = time.monotonic()
    due = began + _QUIET_S
    for done, item in enumerate(items, 1):
        yield item
        if (now := time.monotonic()) < due:
            continue
        left_s = (now - began) * (total - done) / done
        line = f"{label}: {done} of {total} ({done / total:.0%}), about {left_s:.0f} s left"
        if sys.stderr.isatty():
            print(_ERASE_LINE + line, end="", file=sys.stderr, flush=True)
            due = now + _REDRAW_EVERY_S
        else:
            note(line)
            due = now + _LOG_EVERY_S
    _erase_progress()


class _StatusLine:
    """Says how a run is going: in place on a terminal, and now and then in a log."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _LOG_EVERY_S

    def show(self, line: str) -> None:
        if sys.stderr.isatty():
            # A line that wrapped could not be erased.
            width = os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_COLUMNS
            print(_ERASE_LINE + line[: width - 1], end="", file=sys.stderr, flush=True)
        elif time.monotonic() >= self._due:
            note(line)
            self._due = time.monotonic() + _LOG_EVERY_S


class Table:
    """Prints each row as it comes, so a long run needs no memory and shows results at once."""

    def __init__(self, **widths: int) -> None:
        """A negative width aligns that column to the left."""
        self._widths = widths
        self.row_count = 0

    def add(self, *cells: object) -> None:
        if self.row_count == 0:
            self._print(list(self._widths))
        self.row_count += 1
        self._print(cells)

    def _print(self, cells: Sequence[object]) -> None:
        texts = (printable(str(cell)).replace("\n", r"\n") for cell in cells)
        padded = (
            f"{text:{'<' if width < 0 else '>'}{max(abs(width), len(heading))}}"
            for text, (heading, width) in zip(texts, self._widths.items(), strict=True)
        )
        print_line("  ".join(padded).rstrip())


def _erase_progress() -> None:
    if sys.stderr.isatty():
        print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
