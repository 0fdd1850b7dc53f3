"""All detections and bursts so far, kept on disk so that a station's backlog finds the others'."""

import hashlib
import pickle
import sqlite3
from collections.abc import Iterable, Sequence

from prach.locate.tdoa.matching import Burst
from prach.locate.tdoa.timeline import Heard
from prach.model.errors import ToolError

# One burst's detections lie this close, even if a search timed them badly.
REACH_NS = 4_000_000

_SLICE_NS = 50_000_000
_SCHEMA = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE heard (time_ns INTEGER, fields BLOB, PRIMARY KEY (time_ns, fields)) WITHOUT ROWID;
    CREATE TABLE stale (slice INTEGER PRIMARY KEY);
    CREATE TABLE burst (
        time_ns INTEGER, key INTEGER, number INTEGER, PRIMARY KEY (time_ns, key)
    ) WITHOUT ROWID;
"""

Span = tuple[int, int]  # from and to, in nanoseconds


class History:
    """A slice of time is stale from when a detection in or near it comes until it is taken."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")  # a temporary file, which leaves no trace after a kill
        self._db.executescript(_SCHEMA)
        self.count = 0

    def add(self, heard: Sequence[Heard]) -> None:
        """One that is there already changes nothing."""
        slices = set()
        try:
            for each in heard:
                row = each.occasion_ns, pickle.dumps(tuple(each))
                if self._db.execute("INSERT OR IGNORE INTO heard VALUES (?, ?)", row).rowcount:
                    self.count += 1
                    slices.add((each.occasion_ns - REACH_NS) // _SLICE_NS)
                    slices.add((each.occasion_ns + REACH_NS) // _SLICE_NS)
            self._db.executemany("INSERT OR IGNORE INTO stale VALUES (?)", zip(slices))
            self._db.commit()
        except sqlite3.OperationalError as error:
            raise ToolError(
                f"cannot keep the detections in a temporary file ({error}); "
                "set TMPDIR to a folder with more room"
            ) from error

    @property
    def is_stale(self) -> bool:
        return self._db.execute("SELECT 1 FROM stale LIMIT 1").fetchone() is not None

    def take_stale(self, most_slices: int, newest: bool = False) -> list[Span]:
        """In order of time, with neighbours joined."""
        query = f"SELECT slice FROM stale ORDER BY slice {'DESC' * newest} LIMIT ?"
        slices = sorted(number for (number,) in self._db.execute(query, [most_slices]))
        self._db.executemany("DELETE FROM stale WHERE slice = ?", zip(slices))
        spans: list[Span] = []
        for number in slices:
            from_ns, to_ns = number * _SLICE_NS, (number + 1) * _SLICE_NS
            if spans and spans[-1][1] == from_ns:
                from_ns = spans.pop()[0]
            spans.append((from_ns, to_ns))
        return spans

    def around(self, span: Span) -> list[Heard]:
        """All that a burst within the span can be made of."""
        query = "SELECT fields FROM heard WHERE time_ns >= ? AND time_ns < ? ORDER BY time_ns"
        return _unpacked(self._db.execute(query, (span[0] - REACH_NS, span[1] + REACH_NS)))

    def before(self, time_ns: int, most: int) -> list[Heard]:
        query = "SELECT fields FROM heard WHERE time_ns < ? ORDER BY time_ns DESC LIMIT ?"
        return _unpacked(self._db.execute(query, (time_ns, most)))[::-1]

    def bursts_in(self, span: Span) -> dict[tuple[int, int], int]:
        """The number that each was given, by its `identity`."""
        query = "SELECT time_ns, key, number FROM burst WHERE time_ns >= ? AND time_ns < ?"
        return {(time_ns, key): number for time_ns, key, number in self._db.execute(query, span)}

    def forget_bursts(self, identities: Iterable[tuple[int, int]]) -> None:
        self._db.executemany("DELETE FROM burst WHERE time_ns = ? AND key = ?", identities)

    def note_bursts(self, numbers: dict[tuple[int, int], int]) -> None:
        rows = ((*each, number) for each, number in numbers.items())
        self._db.executemany("INSERT OR REPLACE INTO burst VALUES (?, ?, ?)", rows)


def identity(burst: Burst) -> tuple[int, int]:
    """It changes when a station joins the burst or leaves it."""
    peaks = sorted((peak.station, round(peak.range_m, 3)) for peak in burst.peaks)
    digest = hashlib.blake2b(repr(peaks).encode(), digest_size=7).digest()
    return burst.occasion_ns, int.from_bytes(digest)


def _unpacked(rows: Iterable[tuple[bytes]]) -> list[Heard]:
    return [Heard(*pickle.loads(fields)) for (fields,) in rows]
