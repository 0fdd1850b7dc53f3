"""What listening on a schedule and searching have in common: serving a board, and keeping time."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Generic, TypeVar

from prach.host.board._backlog import Backlog, Item, Settled
from prach.host.board._timekeeper import Timekeeper
from prach.host.board.board import Board
from prach.host.board.clock import SampleClock
from prach.host.board.losses import Losses
from prach.host.board.reception import Reception
from prach.host.board.session import Session
from prach.host.records.wording import counted
from prach.model.parameters import LANE_CHOICES
from prach.model.timing import SampleGrid

Heard = TypeVar("Heard")

USUAL_RATE_HZ = 30_720_000
_REFINED_PER_POLL = 8
_SERVE_EVERY_S = 0.02
_HURRIED = "reports judged by their peaks alone, because this host is behind with refinement"
_UNREAD = "reports dropped, because this host is too far behind"


class Listening(ABC, Generic[Item, Heard]):
    """Starts the receiver. An `Item` is a board's report, and a `Heard` the phones in it."""

    def __init__(
        self,
        board: Board,
        reception: Reception,
        note: Callable[[str], None],
        now_s: Callable[[], float],
    ) -> None:
        board.require_radio()
        self._reception, self._note, self._now_s = reception, note, now_s
        remembered = self.remembered = board.tuning
        rate_hz = reception.tuning.sample_rate_hz or remembered.sample_rate_hz
        if rate_hz is None:
            note("warning: the sample rate is a guess; run `prach radio`, or give --rate")
        self.carrier_hz = reception.tuning.carrier_hz or remembered.carrier_hz
        cell = reception.cell
        self.grid = SampleGrid.from_rate(rate_hz or USUAL_RATE_HZ, cell.format)
        self._cells = reception.watched_cells(board, self.grid)
        middle_bin = sum(each.first_bin for each in self._cells) // len(self._cells)
        middle_bin += cell.format.length // 2
        self._band_hz = (self.carrier_hz or 0) + middle_bin * cell.format.spacing_hz
        self._band_hz += round(reception.cfo_hz)  # megahertz, if the radio is off the carrier
        self._load = 0.0
        self.session = self._start(board)
        self._warn_of_unwatched(board)
        self._backlog: Backlog[Item] = Backlog(self.grid.rate_hz)
        self.losses = Losses(board, note, self._host_losses)
        self.capture_held = False
        self._clock = SampleClock(cell, self.grid, reception.timing, now_s(), board.build.antennas)
        self._keeper = Timekeeper(self.session, self._clock, self._band_hz, note, now_s)
        self._waiting: deque[Item] = deque()  # for the pulse after them
        self._heard: list[Heard] = []  # kept for `flush` if the board is lost in a `poll`
        self._served_s, self._ever_locked = now_s(), False

    @property
    def crystal_offset_hz(self) -> float:
        """The carrier offset that the board removes for the error of the radio's crystal."""
        return self._clock.carrier_offset_hz(self._band_hz)

    def health(self) -> dict[str, object]:
        """For a heartbeat. The load is the most that the cell can ask of the detector."""
        return {
            "source": "stalled" if self._keeper.radio_stopped else "live",
            "load": self._load,
            "losses": {meaning: count for meaning, count in self.losses.totals.items() if count},
            "clock": {"pps": "locked" if self._keeper.locked else "lost"},
        }

    def poll(self) -> list[Heard]:
        """Serves the board, and gives up to 8 reports whose time is settled.

        It goes on serving while another thread refines them. Call it again within half a second,
        or use `follow`, which serves the board whatever its caller does.
        """
        self.serve()
        with ThreadPoolExecutor(1) as refiner:
            for _ in range(min(len(self._backlog), _REFINED_PER_POLL)):
                work = refiner.submit(self._refine_and_keep)
                while wait([work], _SERVE_EVERY_S).not_done:
                    self._serve_if_due()
                work.result()
                self._serve_if_due()
        heard, self._heard = self._heard, []
        return heard

    def serve(self) -> None:
        """Follows the pulses and fetches reports. It refines nothing, so it is always quick.

        A report waits for the pulse after it, if one is due, and is then `refine_next`'s.
        """
        self._served_s = self._now_s()
        _, pulse, self.capture_held = self.session.poll(take_reports=False)
        self._keeper.update(pulse)  # first, since the reports may keep the link for long
        if self._keeper.locked and not self._ever_locked:
            self._ever_locked = True
            self._begin_gps_time()
        self._waiting += self._fetch()
        count = self.session.sample_count
        while self._waiting and not self._awaits_pulse(self._waiting[0], count):
            self._backlog.add(self._settle(self._waiting.popleft()), count)
        self._backlog.shed(count)
        self.losses.check()

    def refine_next(self) -> Heard | None:
        """The oldest report whose time is settled. Another thread may `serve` meanwhile."""
        settled = self._backlog.take()
        return None if settled is None else self._hear(settled)

    def flush(self) -> list[Heard]:
        """Gives up waiting for the next pulse. It does not need the board."""
        heard, self._heard = self._heard, []
        self._waiting += self._held()
        while self._waiting:
            self._backlog.add(self._settle(self._waiting.popleft()), self.session.sample_count)
        return [*heard, *iter(self.refine_next, None)]

    @abstractmethod
    def _start(self, board: Board) -> Session: ...

    @abstractmethod
    def _fetch(self) -> Iterable[Item]: ...

    def _held(self) -> Iterable[Item]:
        """What `_fetch` has taken from the board, but not yet given."""
        return ()

    @abstractmethod
    def _awaits_pulse(self, item: Item, sample_count: int) -> bool: ...

    @abstractmethod
    def _settle(self, item: Item) -> Settled[Item]: ...

    @abstractmethod
    def _hear(self, settled: Settled[Item]) -> Heard: ...

    def _begin_gps_time(self) -> None:
        if self.carrier_hz is None:
            self._note("warning: the carrier is unknown, so its offset stays; give --carrier")

    def _host_losses(self) -> dict[str, int]:
        return {_HURRIED: self._backlog.trimmed, _UNREAD: self._backlog.dropped}

    def _warn_of_load(self, board: Board, load: float, lost: str) -> None:
        self._load = load
        if load > 1:
            self._note(
                f"warning: this cell can need {load:.2f} times the detector's time, so {lost} may "
                f"be dropped; this bitstream has {board.build.lanes} of at most "
                f"{max(LANE_CHOICES)} lanes"
            )

    def _warn_of_unwatched(self, board: Board) -> None:
        count, watched = self._reception.cell.resource_count, self._cells
        if not self._reception.all_positions or len(watched) == count:
            return
        cause = (
            f"the board can watch {len(watched)} of them at this sample rate"
            if board.build.search
            else board.lack_of_search("watch more than one")
        )
        numbers = ", ".join(str(cell.resource) for cell in watched)
        self._note(
            f"warning: the cell has {counted(count, 'frequency position')}, and phones at any but "
            f"--resource {numbers} are missed: {cause}"
        )

    def _refine_and_keep(self) -> None:
        if (heard := self.refine_next()) is not None:
            self._heard.append(heard)

    def _serve_if_due(self) -> None:
        if abs(self._now_s() - self._served_s) >= _SERVE_EVERY_S:
            self.serve()
