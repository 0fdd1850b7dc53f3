"""`prach detect` on a pipe: the file's detections, promptly, and nothing lost at the end."""

import itertools
import json
import re
import signal
import threading
import time

import numpy as np
import pytest

from prach.host.live import _tuning
from prach.host.recordings import open_recording
from tests.host.live import air
from tests.host.live.air import STREAM

# A block answers for 34.4 ms, so these lie at its edges, and in the first and last subframe.
SENT = air.phones([0, 66, 67, 68, 69, 135, 136, 137, 399])
MODES = pytest.mark.parametrize("mode", [(), ("--search",)], ids=["timed", "search"])


@pytest.fixture(scope="module")
def content():
    return air.as_ci16(air.samples(SENT, 0.4))


def assert_same(piped, filed):
    """A pause in the pipe can change the last digits of single precision."""
    for one, other in zip(piped, filed, strict=True):
        assert set(one) - set(other) == {"start_unix_s", "breaks"}
        for name, value in other.items():
            slack = 1e-10 if name.endswith("_s") else 0.05
            assert one[name] == (pytest.approx(value, abs=slack) if type(value) is float else value)


@MODES
def test_a_piped_file_gives_the_files_detections(
    prach, options, fifo, content, tmp_path, monkeypatch, mode
):
    # The writer then has to wait for the detector, and the buffer wraps round.
    monkeypatch.setattr(_tuning, "MOST_BUFFER_S", 0.13)
    (file := tmp_path / "air.bin").write_bytes(content)
    filed = prach("detect", file, *STREAM, *options, *mode, "--json", "--engine", "float")
    log, began_s = tmp_path / "north.jsonl", time.time()
    piped = prach("detect", fifo(content), *STREAM, *options, *mode, "--json", "--log", log)
    assert air.heard(piped.records) == air.expected(SENT)
    assert_same(piped.records, filed.records)
    assert log.read_text() == piped.out
    assert piped.err.splitlines()[-1] == filed.err.splitlines()[-1]
    # The noise is at -44.3 dBFS, and the last block holds one burst.
    assert re.search(r"level -4[23]\.\d dBFS, clipping 0.0%, load \d+%, phones heard 9", piped.err)
    (start_s,) = {each["start_unix_s"] for each in piped.records}
    assert began_s - 0.5 < start_s < time.time()


@MODES
def test_so_does_one_that_is_resampled_and_off_in_frequency(prach, options, fifo, tmp_path, mode):
    sent = air.phones([3, 67, 90])
    spectrum = np.fft.fft(air.samples(sent, 0.1, offset_hz=-81_300))
    half = len(spectrum) // 2
    faster = np.fft.ifft(np.insert(spectrum, half, np.zeros(len(spectrum) // 4)))
    content = np.clip(np.rint(127.5 + 15 * faster.view(float)), 0, 255).astype("u1").tobytes()
    given = "--rate", 2.4e6, "--datatype", "cu8", *options, *mode, "--cfo", "auto", "--json"
    (file := tmp_path / "air.bin").write_bytes(content)
    piped = prach("detect", fifo(content), *given, "--engine", "fixed").records
    assert air.heard(piped) == air.expected(sent)
    assert piped[-1]["receiver_cfo_hz"] == pytest.approx(-81_300, abs=50)
    assert_same(piped, prach("detect", file, *given).records)


@pytest.mark.parametrize("mode", [(), ("--search", "--cfo", "auto")], ids=["timed", "search"])
def test_a_pause_hides_no_burst_and_ctrl_c_flushes(options, content, tmp_path, mode):
    def until(ms):
        return ms * air.RATE_HZ // 1000 * air.SAMPLE_BYTES

    log = tmp_path / "north.jsonl"
    with air.Detect("-", *STREAM, *options, *mode, "--log", log) as detect:
        detect.send(content[: until(68)])
        records = [detect.record() for _ in range(3)]
        assert len(log.read_text().splitlines()) == 3
        detect.wait_for_note("standard input has stalled after 0.1 s")
        detect.send(content[until(68) : until(140)])
        detect.process.send_signal(signal.SIGINT)
        detect.process.wait(air.PATIENCE_S)
        status, rest, notes = detect.finish()
    assert (status, air.heard(records + rest)) == (0, air.expected(SENT[:-1]))
    assert [json.loads(line) for line in log.read_text().splitlines()] == records + rest
    assert "8 detections" in notes and "Traceback" not in notes


@MODES
def test_saved_bursts_give_their_phones_again(prach, options, fifo, tmp_path, mode):
    sent = [*air.phones([13, 80]), air.Sent(40, 80e-3 + air.DELAY_S, 38)]
    content, folder = air.as_ci16(air.samples(sent, 0.1)), tmp_path / "new" / "bursts"
    given = *STREAM, *options, *mode, "--save-bursts", folder, "--station", "../up", "--center", 8e8
    assert prach("detect", fifo(content), *given).status == 0
    saved = sorted(folder.glob("*.sigmf-meta"))
    again = [prach("detect", each, *options, *mode, "--json").records for each in saved]
    assert [sorted(each["preamble"] for each in found) for found in again] == [[3], [10, 40]]
    with open_recording(saved[1]) as burst:
        first = burst.metadata["prach:first_sample"] * air.SAMPLE_BYTES
        data = saved[1].with_suffix(".sigmf-data").read_bytes()
        assert data == content[first : first + len(data)]
        assert (burst.center_frequency_hz, len(burst.annotations)) == (8e8, 2)
        assert burst.start_unix_s == again[1][0]["start_unix_s"]
    (file := tmp_path / "air.bin").write_bytes(content)
    assert prach("detect", file, *given, "--carrier", 8e8).status == 0
    assert len(list(folder.iterdir())) == 8  # nothing is replaced


def test_i_and_q_can_be_swapped(prach, options, fifo):
    sent = air.phones([1])
    content = air.as_ci16(1j * air.samples(sent, 0.003).conj())
    run = prach("detect", fifo(content), *STREAM, *options, "--swap-iq", "--json")
    assert air.heard(run.records) == air.expected(sent)


@pytest.mark.parametrize(
    ("datatype", "rail"), [("i1", 127), ("<i2", 2047), ("<i2", 32752), ("<f4", 1.0)]
)
def test_the_status_shows_clipping(prach, options, fifo, datatype, rail):
    values = np.clip(np.random.default_rng(0).normal(size=40_000) * rail / 1.645, -rail, rail)
    name = {"i1": "ci8", "<i2": "ci16", "<f4": "cf32"}[datatype]
    given = "--rate", air.RATE_HZ, "--datatype", name, *options
    run = prach("detect", fifo(values.astype(datatype).tobytes()), *given)
    assert float(re.findall(r"clipping (.*)%, load", run.err)[0]) == pytest.approx(10, abs=1)


@pytest.mark.parametrize(
    ("content", "given", "status", "message"),
    [
        (b"", STREAM, 2, "ended without any samples"),
        (bytes(400), STREAM, 2, "too short"),
        (bytes(40_001), STREAM, 0, "ended 1 byte into a sample"),
        (b"RIFF" + bytes(40_000), STREAM, 2, "begins like a WAV file"),
        (b"Creating the usrp device with: ...\n" * 1000, STREAM, 0, "begins with text"),
        (b"\xff" * 80_000, ("--rate", 1.92e6, "--datatype", "cf32"), 2, "sample 0 is NaN"),
        (b"", (), 2, "--rate 1.92e6 --datatype cu8"),
        (b"", ("--rate", 1.92, "--datatype", "cu8"), 2, "not plausible"),
        (b"", ("--rate", 1e11, "--datatype", "cu8"), 2, "beyond the 2 GB/s"),
        (b"", (*STREAM, "--raw"), 2, "--raw needs a file"),
        (b"", (*STREAM, "--engine", "icarus"), 2, "--engine icarus needs a file"),
        (bytes(40_000), (*STREAM, "--save-bursts", __file__), 2, "it is no folder"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_bad_input_is_named(prach, options, fifo, content, given, status, message):
    run = prach("detect", fifo(content), *given, *options)
    assert (run.status, message in run.err) == (status, True), run.err


@MODES
def test_behind_a_live_source_it_skips_samples_and_keeps_time(
    prach, options, fifo, monkeypatch, mode
):
    monkeypatch.setattr(_tuning, "MOST_BUFFER_S", 0.4)
    sent = air.phones(range(3, 50, 2))
    content = air.as_ci16(air.samples(sent, 0.05)) * 200  # 10 s, which come in a moment
    run = prach("detect", fifo(content), *STREAM, *options, *mode, "--pace", "live", "--json")
    heard = air.heard(run.records)
    assert {(preamble, ms % 50) for preamble, ms in heard} <= set(air.expected(sent))
    assert heard[-1][1] == 9999 and len(set(heard)) == len(heard) < 200 * len(sent)
    assert "cannot keep up" in run.err
    skipped_s = float(re.findall(r"skipped ([\d.]+) s", run.err)[-1])
    unfinished = sum(map(int, re.findall(r"(\d+) blocks? unfinished", run.err.splitlines()[-1])))
    missed_s = 10 * (1 - len(heard) / (200 * len(sent)))
    assert skipped_s - 0.1 < missed_s < skipped_s + 0.08 * (unfinished + 1)


@pytest.mark.regression
@pytest.mark.parametrize(("pace", "note"), [(1.0, " s live, "), (1.25, "its pace is 2.4 Msps")])
def test_a_source_is_judged_by_its_pace(options, content, pace, note):
    with air.Detect("-", *STREAM, *options) as detect:
        detect.wait_for_note("standard input has sent no samples")
        judged, began_s = threading.Event(), time.monotonic()

        def send():
            for count in itertools.count(1):
                if judged.wait(began_s + count * 0.1 / pace - time.monotonic()):
                    return
                detect.send(content[-len(content) // 4 : -8000] + bytes(8000))  # noise alone

        sender = threading.Thread(target=send)
        sender.start()
        try:
            detect.wait_for_note(note)
        finally:
            judged.set()
            sender.join()
        assert detect.finish()[0] == 0
