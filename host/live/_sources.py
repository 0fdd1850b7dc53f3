"""Standard input, a FIFO and ZeroMQ, each as a series of events."""

import fcntl
import math
import os
import select
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import NamedTuple

from prach.host.live import _tuning as tuning
from prach.host.live._gnuradio import Message, Tag, parse_message
from prach.model.errors import InputError

STANDARD_INPUT, ZMQ = "-", "zmq:"

# Each is long enough that no radio's first samples match it by chance.
_HEADERS = {
    b"RIFF": "a WAV file",
    b"RF64": "a WAV file",
    b"\x93NUMPY": "a .npy file",
    b"MATLAB": "a .mat file",
    b"\x1f\x8b\x08": "a compressed file",
    b"PK\x03\x04": "a compressed file",
    b"\xfd7zXZ": "a compressed file",
    b"\x28\xb5\x2f\xfd": "a compressed file",
}
_TEXT_BYTES = 64
_SAME_RATE_SHARE = 1e-4


class Gap(NamedTuple):
    """The source says that so many samples are missing here. None if it has lost count."""

    samples: int | None


# Samples, a gap, a warning, or None when nothing has come for a moment.
Event = memoryview | Gap | str | None


class Source(NamedTuple):
    events: Iterator[Event]  # may be taken by another thread
    is_file: bool = False  # and so can wait


def open_source(name: str, rate_hz: float, sample_bytes: int, resources: ExitStack) -> Source:
    """`name` is -, a FIFO, or zmq: and an address."""
    if name.startswith(ZMQ):
        receive = _connect(name.removeprefix(ZMQ), resources)
        return Source(_zmq_events(receive, _Count(rate_hz, sample_bytes)))
    if name == STANDARD_INPUT:
        descriptor = 0
    else:  # without O_NONBLOCK, this would wait for a writer and be deaf to Ctrl-C
        descriptor = os.open(name, os.O_RDONLY | os.O_NONBLOCK)
        resources.callback(os.close, descriptor)
    if os.isatty(descriptor):
        raise InputError("it is a terminal; pipe samples into it, as in `rtl_sdr ... - | prach`")
    with suppress(OSError, AttributeError):  # only Linux has it, and only for pipes
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, tuning.PIPE_BYTES)
    return Source(_pipe_events(descriptor), stat.S_ISREG(os.fstat(descriptor).st_mode))


def _pipe_events(descriptor: int) -> Iterator[Event]:
    buffer, is_first = memoryview(bytearray(tuning.PIPE_BYTES)), True
    while True:
        if not select.select([descriptor], [], [], tuning.POLL_S)[0]:
            yield None
            continue
        try:
            count = os.readv(descriptor, [buffer])
        except BlockingIOError:
            continue
        if not count:
            return
        if is_first:
            yield from _doubts_of_head(bytes(buffer[: min(count, _TEXT_BYTES)]))
            is_first = False
        yield buffer[:count]


def _doubts_of_head(head: bytes) -> Iterator[str]:
    for signature, kind in _HEADERS.items():
        if head.startswith(signature):
            raise InputError(f"it begins like {kind}, and a pipe must hold bare samples")
    if head.isascii() and b" " in head and b"".join(head.split()).decode().isprintable():
        yield (
            f"it begins with text, {head.decode()!r}, which is read as samples. If that is the "
            "source's own message, send the samples through a FIFO instead"
        )


def _connect(address: str, resources: ExitStack) -> Callable[[], memoryview | None]:
    """Gives a function that waits a moment for a message, from a PUB or a PUSH socket."""
    import zmq

    context = zmq.Context()
    resources.callback(context.destroy, linger=0)
    # Only the one that suits the sink gets through ZeroMQ's handshake.
    sockets, poller = [context.socket(zmq.SUB), context.socket(zmq.PULL)], zmq.Poller()
    sockets[0].subscribe(b"")
    for socket in sockets:
        socket.maxmsgsize, socket.ipv6 = tuning.MOST_MESSAGE_BYTES, "[" in address
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            raise InputError(
                f"cannot connect ({error.strerror}); write it as zmq:tcp://HOST:PORT, with the "
                "sink's host in place of any *"
            ) from error
        poller.register(socket, zmq.POLLIN)

    def receive() -> memoryview | None:
        for socket, _ in poller.poll(round(1e3 * tuning.POLL_S)):
            return memoryview(socket.recv_multipart()[-1])  # a PUB sink's key comes first
        return None

    return receive


def _zmq_events(receive: Callable[[], memoryview | None], count: "_Count") -> Iterator[Event]:
    while True:
        if (content := receive()) is None:
            yield None
        else:
            yield from count.events(parse_message(content))


class _Count:
    """Finds missing samples from the sink's index, and from the times that a radio's tags give."""

    def __init__(self, rate_hz: float, sample_bytes: int) -> None:
        self._rate_hz, self._sample_bytes = rate_hz, sample_bytes
        self._next_index = 0
        self._timed: tuple[int, int, float] | None = None  # an index, its second and the rest
        self._rate_doubted = False

    def events(self, message: Message) -> Iterator[Event]:
        samples, index, tags = message
        if len(samples) % self._sample_bytes:
            raise InputError(
                f"a message's {len(samples):,} bytes are not a whole number of "
                f"{self._sample_bytes}-byte samples; check --datatype"
            )
        if index is not None:
            if index < self._next_index:  # the flowgraph has begun anew
                self._timed = None
                yield Gap(None)
            elif index > self._next_index:
                yield Gap(index - self._next_index)
            self._next_index = index + len(samples) // self._sample_bytes
            for tag in tags:
                if not index <= tag.sample < self._next_index:
                    continue
                yield from self._doubts_of_rate(tag)
                if gap := self._gap_before(tag):
                    cut = (tag.sample - index) * self._sample_bytes
                    yield from (samples[:cut], gap)
                    samples, index = samples[cut:], tag.sample
        yield samples

    def _doubts_of_rate(self, tag: Tag) -> Iterator[str]:
        if tag.key != "rx_rate" or not isinstance(tag.value, int | float) or self._rate_doubted:
            return
        if not math.isclose(tag.value, self._rate_hz, rel_tol=_SAME_RATE_SHARE):
            self._rate_doubted = True
            yield f"its tags state {tag.value:.10g} Hz, and --rate is {self._rate_hz:.10g} Hz"

    def _gap_before(self, tag: Tag) -> Gap | None:
        """UHD tags its first sample with the time, and the first after each overflow."""
        match tag:
            case Tag(index, "rx_time", (int(second), float(rest_s))) if abs(rest_s) <= 1:
                earlier, self._timed = self._timed, (index, second, rest_s)
            case _:
                return None
        # A flowgraph that resamples moves the tags with the samples, so --rate is the one to use.
        if earlier is None or self._rate_doubted:
            return None
        elapsed_s = second - earlier[1] + (rest_s - earlier[2])
        missing = round(elapsed_s * self._rate_hz) - (index - earlier[0])
        return Gap(missing if missing > 0 else None) if missing else None
