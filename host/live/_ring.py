"""The fixed buffer between the thread that reads a source and the detector."""

import threading

import numpy as np


class OverrunError(IndexError):
    """A live source has written over samples that were still wanted."""


class Ring:
    """The latest `capacity` samples of a stream, by their index in that stream.

    The writer waits for samples to be released, unless the ring `overwrites`.
    """

    def __init__(self, component: np.dtype, capacity: int) -> None:
        self.capacity, self.overwrites = capacity, False
        self._component, self._sample_bytes = component, 2 * component.itemsize
        self._bytes = np.empty(capacity * self._sample_bytes, np.uint8)
        self._bytes.fill(0)  # takes the memory now, so that it does not seem to grow
        self._changed = threading.Condition()
        self._written_bytes = self._claimed_bytes = self._released = 0
        self._closed = False

    @property
    def received(self) -> int:
        return self._written_bytes // self._sample_bytes

    @property
    def loose_bytes(self) -> int:
        """Those of a sample that is not yet whole."""
        return self._written_bytes % self._sample_bytes

    def begin_at(self, sample: int) -> None:
        """Gives that index to the first sample. It must come before any `put`."""
        self._released = sample
        self._written_bytes = self._claimed_bytes = sample * self._sample_bytes

    def put(self, content: bytes | memoryview) -> bool:
        """Appends all of it, unless the ring is closed. True if that had to wait for room."""
        rest, waited = np.frombuffer(content, np.uint8), False
        while len(rest) and not self._closed:
            at = self._written_bytes % len(self._bytes)
            with self._changed:
                room = (self._released + self.capacity) * self._sample_bytes - self._written_bytes
                if room <= 0 and not self.overwrites:
                    waited = True
                    self._changed.wait_for(lambda: self._has_room() or self._closed)
                    continue
            count = min(len(rest), len(self._bytes) - at, len(rest) if self.overwrites else room)
            self._claimed_bytes += count
            self._bytes[at : at + count], rest = rest[:count], rest[count:]
            with self._changed:
                self._written_bytes += count
                self._changed.notify_all()
        return waited

    @property
    def is_full(self) -> bool:
        return not (self.overwrites or self._has_room())

    def _has_room(self) -> bool:
        return self.received < self._released + self.capacity

    def wait_for(self, sample_count: int, timeout_s: float) -> bool:
        """Whether that many have come by then."""
        with self._changed:
            self._changed.wait_for(lambda: self.received >= sample_count or self._closed, timeout_s)
            return self.received >= sample_count

    def release(self, before: int) -> None:
        with self._changed:
            self._released = max(self._released, before)
            self._changed.notify_all()

    def close(self) -> None:
        """No more is written, and nobody waits."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def components(self, start: int, count: int) -> np.ndarray:
        """(I or Q, sample), copied."""
        first_byte, count_bytes = start * self._sample_bytes, count * self._sample_bytes
        at = first_byte % len(self._bytes)
        head = self._bytes[at : at + count_bytes]
        copy = np.concatenate([head, self._bytes[: count_bytes - len(head)]])
        if first_byte < self._claimed_bytes - len(self._bytes):  # only now is the copy sure
            raise OverrunError
        return copy.view(self._component).reshape(count, 2).T
