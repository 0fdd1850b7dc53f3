"""Listens to a port for as long as the caller likes, through outages."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import suppress

from prach.host.board._searcher import Searcher
from prach.host.board.connecting import open_board
from prach.host.board.links.link import BoardLost
from prach.host.board.links.serial_port import is_someone_s_terminal
from prach.host.board.listener import Listener
from prach.host.board.reception import Reception
from prach.host.records.arrival import Arrival
from prach.host.searching import Sighting

POLL_S = 0.01
_RETRY_S = 0.5


def follow(
    port: str,
    reception: Reception,
    note: Callable[[str], None],
    stopped: Callable[[], bool] = lambda: False,
    report: Callable[[dict[str, object]], None] = lambda _: None,
) -> Generator[Arrival | Sighting, None, None]:
    """A board that is missing at first is an error. One that goes later is waited for.

    A thread serves the board, so neither refinement nor a slow caller costs a pulse. `note` and
    `stopped` are called in the caller's thread. Close the generator to let go of the board.
    It gives a `Sighting` for each phone if `reception` asks for a search, and else an `Arrival`.
    `report` is given the board's health again and again.
    """
    server = _Server(port, reception)
    server.start()
    try:
        while server.is_alive() or server.runs:
            if stopped():
                server.ending.set()
            server.tell(note)
            report(server.health())
            if server.runs and server.runs[0].over.is_set():
                for each in server.runs.popleft().listener.flush():
                    yield from each.arrivals
            elif server.runs and (heard := server.runs[0].listener.refine_next()):
                yield from heard.arrivals
            else:
                time.sleep(POLL_S)
    finally:
        server.ending.set()
        server.join()
        server.tell(note)
    if server.error:
        raise server.error


class _Run:
    """A listener, which belongs to the server until the run is `over`."""

    def __init__(self, listener: Listener | Searcher) -> None:
        self.listener, self.over = listener, threading.Event()


class _Server(threading.Thread):
    """Does all that touches the port, and nothing that could keep it waiting."""

    def __init__(self, port: str, reception: Reception) -> None:
        super().__init__(name="board server", daemon=True)
        self._port, self._reception = port, reception
        self._notes: deque[str] = deque()
        self._ever_listened = self._was_tuned = self._told_untuned = False
        self.runs: deque[_Run] = deque()
        self.ending = threading.Event()
        self.error: Exception | None = None

    def tell(self, note: Callable[[str], None]) -> None:
        while self._notes:
            note(self._notes.popleft())

    def health(self) -> dict[str, object]:
        is_serving = self.runs and not self.runs[-1].over.is_set()
        return self.runs[-1].listener.health() if is_serving else {"source": "waiting"}

    def run(self) -> None:
        try:
            while not self.ending.is_set():
                try:
                    self._connect()
                except BoardLost:
                    if not self._ever_listened:
                        raise
                    self.ending.wait(_RETRY_S)
        except Exception as error:  # it is raised again in the caller's thread
            self.error = error

    def _connect(self) -> None:
        port, note = self._port, self._notes.append
        if self._ever_listened and is_someone_s_terminal(port):
            raise BoardLost(f"{port} has become a terminal")
        with open_board(port) as board:
            if self._was_tuned and board.tuning.sample_rate_hz is None:
                # Letting go of the port makes way for that command.
                if not self._told_untuned:
                    note(f"warning: {port} is back, but its radio needs `prach radio` again")
                self._told_untuned = True
                raise BoardLost(f"{port}: the radio is not set up")
            listener = (Searcher if self._reception.search else Listener)(
                board, self._reception, note
            )
            self._ever_listened, self._told_untuned = True, False
            self._was_tuned = listener.remembered.sample_rate_hz is not None
            note(f"Listening on {port} at {listener.grid.rate_hz / 1e6:g} Msps")
            self._serve(_Run(listener))

    def _serve(self, run: _Run) -> None:
        self.runs.append(run)
        try:
            while not self.ending.wait(POLL_S):
                run.listener.serve()
            with suppress(BoardLost):
                run.listener.losses.check(at_once=True)
                run.listener.session.stop()
        except BoardLost as error:
            self._notes.append(f"warning: {error}\nWaiting for the board")
            raise
        finally:
            run.over.set()
