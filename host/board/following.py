"""Listens to a port for as long as the caller likes, through outages."""

import time
from collections.abc import Callable, Generator
from contextlib import suppress

from prach.host.board.connecting import open_board
from prach.host.board.links.link import BoardLost
from prach.host.board.links.serial_port import is_someone_s_terminal
from prach.host.board.listener import Listener
from prach.host.board.reception import Reception
from prach.host.records.arrival import Arrival

POLL_S = 0.01
_RETRY_S = 0.5


def follow(
    port: str,
    reception: Reception,
    note: Callable[[str], None],
    stopped: Callable[[], bool] = lambda: False,
) -> Generator[Arrival, None, None]:
    """A board that is missing at first is an error. One that goes later is waited for."""
    listener, ever_listened, was_tuned, told = None, False, False, False
    while not stopped():
        try:
            if ever_listened and is_someone_s_terminal(port):
                raise BoardLost(f"{port} has become a terminal")
            with open_board(port) as board:
                if was_tuned and board.tuning.sample_rate_hz is None:
                    # Letting go of the port makes way for that command.
                    if not told:
                        note(f"warning: {port} is back, but its radio needs `prach radio` again")
                    told = True
                    raise BoardLost(f"{port}: the radio is not set up")
                listener, ever_listened = Listener(board, reception, note), True
                was_tuned, told = listener.remembered.sample_rate_hz is not None, False
                note(f"Listening on {port} at {listener.grid.rate_hz / 1e6:g} Msps")
                yield from _arrivals(listener, stopped)
        except BoardLost as error:
            if not ever_listened:
                raise
            if listener:
                note(f"warning: {error}\nWaiting for the board")
            time.sleep(_RETRY_S)
        for heard in listener.flush() if listener else ():
            yield from heard.arrivals
        listener = None


def _arrivals(listener: Listener, stopped: Callable[[], bool]) -> Generator[Arrival, None, None]:
    try:
        while not stopped():
            news = listener.poll()
            for heard in news:
                yield from heard.arrivals
            if not news:
                time.sleep(POLL_S)
    except GeneratorExit:
        _finish(listener)
        raise
    _finish(listener)


def _finish(listener: Listener) -> None:
    with suppress(BoardLost):
        listener.losses.check(at_once=True)
        listener.session.stop()
