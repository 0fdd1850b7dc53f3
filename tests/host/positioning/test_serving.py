"""`locate --serve` and `locate mqtt://…`, short of a browser."""

import socket
from dataclasses import replace

import numpy as np
import pytest

from prach.host.network._address import parse_address
from prach.host.network._subscriber import Heartbeat, subscribed
from prach.host.positioning import _live_map
from prach.host.positioning._live_map import LiveMap, Status
from prach.host.positioning._map_server import SECRET_VARIABLE, links, parse_listening, serving
from prach.host.positioning._station_health import Activity, station_rows
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import ring, simulate
from prach.model.errors import InputError
from tests.host.network.brokers import Broker, until
from tests.host.positioning.centres import Centre, ask, update
from tests.locate.tdoa.trials import HEIGHT_M, log_text, place, write_sites

NETWORK = Network(ring(5), HEIGHT_M)
LOG = simulate(NETWORK, [place(50, 30), place(-120, 90), place(10, -150)], np.random.default_rng(1))


def served(where, live_map=None):
    return serving(parse_listening(where), (live_map or LiveMap(NETWORK)).routes, pytest.fail)


def test_loopback_serves_only_the_map_and_only_under_its_own_name():
    with served("0") as [link]:
        assert link.startswith("http://127.0.0.1:") and link.count("/") == 3
        assert "connect-src 'self'" in ask(link)[1]
        assert ask(link, "HEAD") == (200, "")
        assert ask(link, Host="localhost:9000")[0] == 200  # through a tunnel
        for host in ("example.org", "127.0.0.1.example.org", ""):
            assert ask(f"{link}update.json", Host=host)[0] == 403
        for path in ("README.md", "../README.md", "live.js", "basemap.json", "update.json/"):
            assert ask(link + path)[0] == 404
        assert {ask(link, method)[0] for method in ("POST", "PUT", "DELETE")} == {501}
        assert update(link, f"version=-1&curves={'9' * 5000}&run=%ff")["version"] == 0


def test_any_other_address_needs_the_secret_in_its_link():
    with served("127.0.0.2:0") as [link]:
        bare, secret, _ = link.rsplit("/", 2)
        assert len(secret) >= 22 and secret != parse_listening("127.0.0.2:0").secret
        assert ask(link, Host="centre.local")[0] == 200 and "health" in update(link)
        assert ask(link[:-1])[0] == 302
        for path in ("", "update.json", f"{secret[:-1]}/", f"{secret}x/", "%C3%A9" * 8):
            status, text = ask(f"{bare}/{path}")
            assert status == 404 and secret not in text


def test_where_to_listen(monkeypatch):
    for text in ("8000", ":8000", "localhost:8000", "[::1]:8000"):
        assert not parse_listening(text).secret
    for text in ("0.0.0.0:8000", "[::]:8000", "centre:8000", "0:8000"):
        assert parse_listening(text).secret
    monkeypatch.setenv(SECRET_VARIABLE, "kept-over-a-restart")
    assert links(parse_listening("[fd00::1]:80")) == ["http://[fd00::1]:80/kept-over-a-restart/"]
    assert not any("0.0.0.0:" in link for link in links(parse_listening("0.0.0.0:80")))
    monkeypatch.setenv(SECRET_VARIABLE, "short")
    with pytest.raises(InputError, match="16 to 200"):
        parse_listening("8000")


def test_a_position_is_sent_once(monkeypatch):
    monkeypatch.setattr(_live_map, "_HOLD_S", 0.01)
    located, live_map = locate(NETWORK, LOG, Options()), LiveMap(NETWORK)
    with served("0", live_map) as [link]:
        live_map.show(located, True, Status())
        first = update(link)
        since = f"run={first['run']}&version={first['version']}"
        assert len(first["changes"]["fresh"]) == 3 and "changes" not in update(link, since)
        assert len(update(link, f"{since}&curves=2")["curves"]) == 4
        kept, changed, _ = located.positions
        live_map.show(
            located._replace(positions=[kept, replace(changed, bursts=2)]), True, Status()
        )
        changes = update(link, since)["changes"]
        assert [each["number"] for each in changes["fresh"]] == [2] and len(changes["order"]) == 2
        assert len(update(link, "run=other&version=2")["changes"]["fresh"]) == 2


def test_health_from_heartbeats_of_any_shape_and_from_the_logs():
    activity = Activity()
    activity.add([each for each in LOG if each.station != "S4"], None)
    activity.add([LOG[3]._replace(utc=True, pps_lost=True), LOG[0]._replace(station="mill")], 97.0)
    good = {"source": "live", "level_dbfs": -31.2, "load": 0.4, "clock": {"pps": "locked"}}
    odd = {"source": [], "load": "high", "level_dbfs": 10**400, "losses": {"x": {}}, "clock": 3}
    beats = {
        "s0": Heartbeat(good, 99.5, 0),
        "S1": Heartbeat(good, 60.0, 0),
        "S2": Heartbeat(odd, 99.5, 90_000),
    }
    rows = station_rows(NETWORK.names, activity, beats, [], 100.0)
    assert rows[0]["facts"] == [
        "Level -31 dBFS", "Load 40%", "3 detections, none since the start", "Clock on PPS"
    ]  # fmt: skip
    assert [row["silent_s"] for row in rows[:3]] == [None, 40, None]
    assert [row["troubles"] for row in rows] == [
        [],
        [],
        ["90 kB of its log still to come"],
        ["Its PPS is lost"],
        ["Nothing from it yet"],
        ["Not in the sites file, so it is left out"],
    ]
    assert rows[3]["detection_age_s"] == 3


@pytest.fixture
def given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sites(tmp_path / "sites.csv", NETWORK.sites)
    (tmp_path / "log").write_text(log_text(LOG))
    return "locate", "--sites", "sites.csv", "--height", HEIGHT_M


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("log --serve http://x", "[HOST:]PORT"),
        ("log --serve 70000", "[HOST:]PORT"),
        ("log --log kept", "needs mqtt://"),
        ("mqtt://127.0.0.1", "a host and a topic"),
        ("mqtt://me:sesame@127.0.0.1/a", "process listings"),
        ("mqtt://127.0.0.1/a mqtt://127.0.0.1/b", "one broker"),
    ],
)
def test_bad_options_are_refused(prach, given, arguments, cause):
    run = prach(*given, *arguments.split())
    assert run.status == 2 and cause in run.err and "sesame" not in run.err


def test_a_broker_and_a_file_feed_one_map(prach, given, tmp_path):
    (tmp_path / "log").write_text(log_text(each for each in LOG if each.station != "S0"))
    (tmp_path / "far").write_text(log_text(each for each in LOG if each.station == "S0"))
    with Broker(tmp_path) as broker, Centre(tmp_path, *given[1:], "log", broker.address) as centre:
        link = centre.link
        assert prach("publish", "far", broker.address).status == 0
        until(lambda: str(update(link)["changes"]).count("5 stations") == 3)
        assert update(link)["health"][0]["troubles"] == ["Its samples have ended"]
        broker.kill()
        until(lambda: "cannot reach the broker" in str(update(link)["troubles"]))
        centre.process.terminate()
        assert centre.process.wait(60) == 0
    [received] = tmp_path.glob("received-*.jsonl")
    assert received.name in centre.notes.read_text() and received.read_text().count("\n") == 3


def test_a_port_or_a_log_that_is_taken_is_refused(prach, given, tmp_path):
    with Broker(tmp_path) as broker, socket.create_server(("127.0.0.1", 0)) as taken:
        run = prach(*given, broker.address, "--serve", taken.getsockname()[1])
        assert run.status == 2 and "already in use" in run.err
        assert not list(tmp_path.glob("received-*"))
        with subscribed(parse_address(broker.address), tmp_path / "log", print):
            run = prach(*given, broker.address, "--log", "log")
        assert run.status == 2 and "another `prach locate`" in run.err


def test_what_ends_the_subscriber_ends_the_command(prach, given, tmp_path, monkeypatch):
    def full(_):
        raise InputError("the disk is full")

    monkeypatch.setattr("prach.host.network._subscriber.Subscriber.tick", full)
    with Broker(tmp_path) as broker:
        run = prach(*given, broker.address, "log")
    assert run.status == 2 and "the disk is full" in run.err
