import json
import subprocess
from contextlib import contextmanager

import pytest
from paho.mqtt.publish import single

from prach.host.files.log_file import read_logs
from prach.host.network._address import PASSWORD_VARIABLE, parse_address
from prach.host.network._publisher import Publisher
from prach.host.network._subscriber import subscribed
from prach.model.errors import InputError
from tests.folders import EXAMPLES
from tests.host.network.brokers import Broker, tool, until

CELL = ("--cell", EXAMPLES / "narrow.toml")


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


def write(log, numbers, station="north/+#"):
    fields = {"station": station, "root": 129, "preamble": 5, "delay_s": 0.0, "sigma_s": 1e-8}
    with log.open("a") as file:
        for number in numbers:
            record = {"format_version": 1, **fields, "second": number, "occasion_s": 0.0}
            file.write(json.dumps(record) + "\n")


def seconds(log):
    return [entry.second for entry in read_logs([log])[0]]


@contextmanager
def station(address, log, notes=None):
    log.touch()
    note = [].append if notes is None else notes.append
    with log.open("rb") as file, Publisher(parse_address(address), "north/+#", file, note) as each:
        yield each


def centre(address, log, notes=None):
    return subscribed(parse_address(address), log, [].append if notes is None else notes.append)


def test_every_detection_arrives_once_through_every_outage(broker, tmp_path):
    own, received, notes = tmp_path / "own.jsonl", tmp_path / "received.jsonl", []
    write(own, range(1000))  # before there was any centre, and more than one message holds
    with station(broker.address, own, notes) as publisher:
        with centre(broker.address, received):
            assert publisher.finish(60)
            broker.kill()
            write(own, range(1000, 1010))
            until(lambda: notes)
            broker.start()
            assert publisher.finish(60)
        write(own, range(1010, 1020))
        assert not publisher.finish(0.2)
    with received.open("a") as file:  # the centre was killed in mid-line
        file.write('{"format_version": 1, "station": "north')
    write(own, range(1020, 1030))
    with centre(broker.address, received), station(broker.address, own) as publisher:
        assert publisher.finish(60)
        own.write_text("")
        write(own, range(1030, 1040))
        assert publisher.finish(60)
    assert seconds(received) == list(range(1040))
    assert "lost the broker" in notes[0]


def test_what_is_no_detection_is_left_out_with_a_warning(broker, tmp_path):
    own, received, notes = tmp_path / "own.jsonl", tmp_path / "received.jsonl", []
    write(own, [1])
    own.write_text(own.read_text() + "\n# moved the mast\nnonsense\n")
    write(own, [2])
    with centre(broker.address, received, notes) as end, station(broker.address, own) as publisher:
        publisher.health = {"load": 0.5, "level_dbfs": float("nan")}
        assert publisher.finish(60)
        for payload in (b"[1]", b'{"format_version": 2}'):
            single("search/detections/x", payload, 1, hostname="127.0.0.1", port=broker.port)
        until(lambda: len(notes) == 3 and end.heartbeats["north/+#"].health)
        assert end.heartbeats["north/+#"].health == {"load": 0.5, "level_dbfs": None}
    assert seconds(received) == [1, 2]
    for note, words in zip(notes, ("nonsense", "not one of ours", "upgrade"), strict=True):
        assert words in note


def test_detect_and_publish_reach_the_centre(prach, broker, tmp_path):
    recording, received, late = tmp_path / "rec", tmp_path / "received.jsonl", tmp_path / "late"
    prach("generate", recording, *CELL, "--rate", "1.92e6", "--phone", "5:300:0")
    write(late, [7], "south")
    with centre(broker.address, received):
        printed = prach("detect", recording, *CELL, "--json", "--publish", broker.address).records
        for _ in range(2):
            assert prach("publish", late, broker.address).status == 0
    first, second = map(json.loads, received.read_text().splitlines())
    assert [first] == [each | {"origin": first["origin"]} for each in printed]
    assert second["station"] == "south"


def test_a_password_over_tls(tmp_path, monkeypatch):
    key, cert, passwords = (tmp_path / name for name in ("key", "cert", "passwords"))
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=broker"
    request += " -addext subjectAltName=IP:127.0.0.1"
    for command in (
        [tool("openssl"), *request.split(), "-keyout", key, "-out", cert],
        [tool("mosquitto_passwd"), "-c", "-b", passwords, "team", "open sesame"],
    ):
        subprocess.run(command, check=True, capture_output=True)
    own, received = tmp_path / "own.jsonl", tmp_path / "received.jsonl"
    write(own, [1])
    monkeypatch.setattr("prach.host.network._connection._FIRST_ANSWER_S", 60)
    settings = f"certfile {cert}", f"keyfile {key}", f"password_file {passwords}"
    with Broker(tmp_path, *settings) as broker:
        untrusting = broker.address.replace("mqtt://", "mqtts://team@")
        address = f"{untrusting}?ca={cert}"
        monkeypatch.setenv(PASSWORD_VARIABLE, "wrong")
        for each, message in ((untrusting, "not trusted"), (address, "refuses us")):
            with pytest.raises(InputError, match=message), station(each, own):
                pass
        (tmp_path / "secret").write_text("open sesame\r\n")
        with centre(f"{address}&password-file={tmp_path / 'secret'}", received):
            monkeypatch.setenv(PASSWORD_VARIABLE, "open sesame")
            with station(address, own) as publisher:
                assert publisher.finish(60)
                assert "sesame" not in repr(publisher.address)
    assert seconds(received) == [1]


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("mqtt://team:sesame@127.0.0.1/a", PASSWORD_VARIABLE),
        ("mqtt://team@127.0.0.1/a?password=sesame", PASSWORD_VARIABLE),
        ("mqtt://127.0.0.1", "needs a host and a topic"),
        ("mqtt://127.0.0.1:port/a", "port is not valid"),
        ("mqtt://127.0.0.1/a/#", "with no #"),
        ("mqtt://127.0.0.1/a?ca=file", "mqtts://"),
        ("127.0.0.1/a", "mqtt://"),
    ],
)
def test_a_bad_address_is_named_but_not_repeated(address, message):
    with pytest.raises(InputError, match=message) as refusal:
        parse_address(address)
    assert "sesame" not in str(refusal.value)
