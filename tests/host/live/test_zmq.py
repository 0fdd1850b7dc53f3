"""ZeroMQ on loopback, from a stand-in that can lose messages and from GNU Radio itself."""

import os
import signal
import struct
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from prach.host.live._gnuradio import parse_message
from prach.host.live._sources import Gap, _Count
from prach.model.errors import InputError
from tests.host.live import air

SYSTEM_PYTHON = "/usr/bin/python3"
MS = air.RATE_HZ // 1000


def symbol(text):
    return struct.pack(">BH", 2, len(text)) + text.encode()


def tag(index, key, value):
    return struct.pack("<Q", index) + symbol(key) + value + b"\x01"


def rx_time(index, time_s):
    return tag(index, "rx_time", struct.pack(">BIBQBd", 12, 2, 11, int(time_s), 4, time_s % 1))


def header(index, *tags):
    return struct.pack("<HBQQ", 0x5FF0, 1, index, len(tags)) + b"".join(tags)


def test_tags_keep_the_time_of_a_late_listener_through_lost_samples(options):
    sent, joined_ms = air.phones([4, 20, 35, 50, 65, 80]), 86_400_000
    made = air.samples(sent, 0.1).astype("c8")

    def message(index_ms, from_ms, to_ms, *tags):
        samples = made[round(from_ms * MS) : round(to_ms * MS)]
        return header(round((joined_ms + index_ms) * MS), *tags) + samples.tobytes()

    messages = [
        message(0, 0, 20.5, rx_time(joined_ms * MS, 17.98)),
        message(30, 30, 45),  # a message is lost, which cuts the second burst
        message(45, 60, 100, rx_time((joined_ms + 45) * MS, 18.04)),  # the radio has overflowed
    ]
    with zmq.Context() as context, context.socket(zmq.PUSH) as sink:
        sink.linger, sink.sndtimeo = 0, 1000 * air.PATIENCE_S
        address = f"zmq:tcp://127.0.0.1:{sink.bind_to_random_port('tcp://127.0.0.1')}"
        with air.Detect(address, "--rate", air.RATE_HZ, *options) as detect:
            for each in messages:
                sink.send(each)
            records = [detect.record() for _ in range(4)]
            detect.process.send_signal(signal.SIGTERM)
            status, rest, notes = detect.finish()
    whole = air.expected([sent[0], sent[2], sent[4], sent[5]])
    assert air.heard(records + rest) == [(preamble, joined_ms + ms) for preamble, ms in whole]
    assert (status, "source lost 0.0245 s" in notes) == (0, True)


def events(*messages):
    count = _Count(1e6, 8)
    every = (event for each in messages for event in count.events(parse_message(memoryview(each))))
    return [len(event) // 8 if isinstance(event, memoryview) else event for event in every]


def test_a_restart_an_overflow_and_another_rate_are_noticed():
    assert events(bytes(80), bytes(16)) == [10, 2]
    assert events(header(0) + bytes(80), header(0) + bytes(8)) == [10, Gap(None), 1]
    timed = header(0, rx_time(0, 5.0), rx_time(4, 5.001)) + bytes(80)
    assert events(timed) == [4, Gap(996), 6]
    rate = tag(0, "rx_rate", struct.pack(">Bd", 4, 2e6))
    assert "its tags state 2000000 Hz" in events(header(0, rate) + bytes(8))[0]


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (bytes(12), "check --datatype"),
        (header(0, tag(0, "key", b"\x02\xff\xff")), "ends inside its tags"),
        (header(0, tag(0, "key", b"\x7f")), "unknown kind"),
        (header(0, tag(0, "key", b"\x07" * 5000)), "32 levels"),
        (header(0, tag(0, "key", b"\x08\xff\xff\xff\xff" + bytes(200_000))), "100,000 values"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_message_is_refused(message, reason):
    with pytest.raises(InputError, match=reason):
        events(message)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 13) | st.integers(0, 255))))
def test_no_damage_to_a_header_is_worse_than_an_input_error(changes):
    rate = tag(2, "rx_rate", struct.pack(">Bd", 4, 1e6))
    message = bytearray(header(0, rx_time(0, 1.5), rate, rx_time(5, 2.5)) + bytes(160))
    for at, value in changes:
        message[at] = value
    with suppress(InputError):
        assert sum(each for each in events(bytes(message)) if type(each) is int) * 8 <= len(message)


def test_a_bad_address_is_named(prach, options):
    run = prach("detect", "zmq:nonsense", "--rate", air.RATE_HZ, *options)
    assert (run.status, "zmq:tcp://HOST:PORT" in run.err) == (2, True)


@pytest.mark.regression
@pytest.mark.parametrize(
    ("kind", "tags", "key"),
    [
        ("pub", "plain", ""),
        ("pub", "tags", ""),
        ("pub", "tags", "north"),
        ("push", "plain", ""),
        ("push", "tags", ""),
    ],
)
def test_a_real_flowgraph(options, tmp_path, kind, tags, key):
    if subprocess.run([SYSTEM_PYTHON, "-c", "import gnuradio.zeromq"], check=False).returncode:
        assert not os.environ.get("CI"), "GNU Radio is missing"
        pytest.skip("needs Debian's gnuradio")
    sent = air.phones([10, 110])
    air.samples(sent, 0.2).astype(np.complex64).tofile(path := tmp_path / "air.cf32")
    command = [SYSTEM_PYTHON, Path(__file__).with_name("flowgraph.py"), path, str(air.RATE_HZ)]
    pipe = subprocess.PIPE
    # A listener that joins a PUB sink late knows its place only from the tags.
    mode = ("--search",) if (kind, tags) == ("pub", "plain") else ()
    given = "--rate", air.RATE_HZ, *options, *mode, "--pace", "file"  # a busy computer may be slow
    with subprocess.Popen([*command, kind, tags, key], stdin=pipe, stdout=pipe) as graph:
        try:
            address = graph.stdout.readline().decode().strip()
            with air.Detect(f"zmq:{address}", *given) as detect:
                records = [detect.record() for _ in range(8)]
                detect.process.send_signal(signal.SIGINT)
                status, _, notes = detect.finish()
        finally:
            graph.kill()
    print(notes, file=sys.stderr)
    times_s = np.array([each["second"] + each["occasion_s"] + each["delay_s"] for each in records])
    assert status == 0 and {each["preamble"] for each in records} == {3, 10}
    assert np.diff(times_s) == pytest.approx(0.1, abs=50e-9)
    if not mode:
        assert times_s % 0.1 == pytest.approx(sent[0].arrival_s, abs=50e-9)
