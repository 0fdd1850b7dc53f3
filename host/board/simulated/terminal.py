"""Puts a simulated board's serial line on a pseudo-terminal."""

import os
import select
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from prach.host.board.simulated.simulated_board import SimulatedBoard
from prach.model.errors import InputError

_WAKE_S = 0.2
_STEP_CLOCKS = 4000


@contextmanager
def open_terminal(alias: Path | None = None) -> Iterator[tuple[int, str]]:
    """The board's end, and the path of the host's. `alias` is a symbolic link to that."""
    # Holding the host's end open too lets hosts come and go.
    ours, theirs = os.openpty()
    path = os.ttyname(theirs)
    try:
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        if alias:
            _point(alias, Path(path))
        yield ours, path
    finally:
        if alias and alias.is_symlink() and alias.readlink() == Path(path):
            alias.unlink()
        os.close(ours)
        os.close(theirs)


def _point(alias: Path, terminal: Path) -> None:
    if alias.is_symlink() and alias.readlink().parent == terminal.parent:
        alias.unlink()  # left by a board that was killed
    try:
        alias.symlink_to(terminal)
    except OSError as error:
        raise InputError(f"cannot make the link {alias}: {error.strerror}") from error


def serve(
    board: SimulatedBoard, terminal: int, note: Callable[[str], None], stopped: Callable[[], bool]
) -> None:
    """Like a real line, it loses what the host leaves unread."""
    while not stopped():
        if select.select([terminal], [], [], _WAKE_S if board.is_idle else 0)[0]:
            board.send(os.read(terminal, 4096))
        elif board.is_idle:
            continue
        was_exhausted = board.exhausted
        if data := board.step(_STEP_CLOCKS):
            with suppress(BlockingIOError):
                os.write(terminal, data)
        if board.exhausted and not was_exhausted:
            note("The recording is over. It plays again when a host next starts the receiver")
