"""Tells the user what the board, the link and the host have lost."""

import time
from collections.abc import Callable, Mapping

from prach.host.board.board import Board

_EVERY_S = 2.0
_MEANINGS = {
    "occasions_dropped": "occasions not examined",
    "reports_trimmed": "reports that lost their bins on a full link",
    "reports_dropped": "reports lost on a full link",
    "frame_errors": "breaks in the radio's samples",
}
_OF_SEARCH = {"windows_dropped": "windows not searched"}
_REPEATS = "requests repeated because of line errors"


class Losses:
    """`totals` count from when this was made. `of_host` gives further ones, by their meaning."""

    def __init__(
        self,
        board: Board,
        note: Callable[[str], None],
        of_host: Callable[[], Mapping[str, int]] = dict,
    ) -> None:
        self._board, self._note, self._of_host = board, note, of_host
        self._frame_errors = board["frame_errors"]  # the only one that `start` leaves alone
        self._due = time.monotonic() + _EVERY_S
        self.totals: dict[str, int] = {}

    def check(self, at_once: bool = False) -> None:
        """Warns of each total that has grown. Unless `at_once`, it looks only every 2 s."""
        if not at_once and time.monotonic() < self._due:
            return
        meanings = _MEANINGS | (_OF_SEARCH if self._board.build.search else {})
        counts = self._board.read(*meanings)
        counts["frame_errors"] = (counts["frame_errors"] - self._frame_errors) % (1 << 32)
        totals = {meanings[name]: count for name, count in counts.items()}
        totals[_REPEATS] = self._board.link.repeats
        totals |= self._of_host()
        for meaning, count in totals.items():
            if count != self.totals.get(meaning, 0):
                self._note(f"warning: {meaning}: {count:,} so far")
        self.totals, self._due = totals, time.monotonic() + _EVERY_S
