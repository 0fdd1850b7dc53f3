"""Stations, broker and centre are real processes, which are killed at random and restarted."""

import json
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from prach.host.files.log_file import read_logs
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import ring, simulate
from tests.host.network.brokers import Broker, until
from tests.host.positioning.centres import Centre, update
from tests.locate.tdoa.trials import HEIGHT_M, error_m, log_text, place, write_sites

KILLS, BURSTS_EACH = 50, 20
NETWORK = Network(ring(8), HEIGHT_M)
PHONES = [place(east_m, north_m) for east_m in (-150, 0, 150) for north_m in (-100, 100)]


class Station:
    def __init__(self, folder, address, name):
        self.log, self._up = folder / f"{name}.jsonl", folder / f"{name}.up"
        self._command = sys.executable, Path(__file__).with_name("station.py"), address, name

    def start(self):
        self._up.unlink(missing_ok=True)
        self._process = subprocess.Popen(self._command, cwd=self.log.parent)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def is_up(self):
        assert self._process.poll() is None
        return self._up.exists()


def records(*logs):
    lines = [json.loads(line) for log in logs for line in log.read_text().splitlines()]
    return Counter(json.dumps(each | {"origin": None}) for each in lines)


@pytest.mark.regression
def test_nothing_is_lost_or_doubled_in_fifty_kills(tmp_path):
    rng, count = np.random.default_rng(17), KILLS * BURSTS_EACH
    senders = [PHONES[index] for index in rng.integers(len(PHONES), size=count)]
    air = simulate(NETWORK, senders, rng, occasions=[int(2.5 * each) for each in range(count)])
    for name in NETWORK.names:
        (tmp_path / f"{name}.air").write_text(log_text(e for e in air if e.station == name))
    write_sites(tmp_path / "sites.csv", NETWORK.sites)
    received, due, geojson = (tmp_path / name for name in ("received", "due", "phones.geojson"))
    due.touch()
    options = "--sites", "sites.csv", "--height", HEIGHT_M, "--fuse", "--geojson", geojson

    with ExitStack() as stack:
        broker = stack.enter_context(Broker(tmp_path))
        centre = stack.enter_context(Centre(tmp_path, broker.address, "--log", received, *options))
        stations = [Station(tmp_path, broker.address, name) for name in NETWORK.names]
        for station in stations:
            station.start()
            stack.callback(station.kill)
        until(lambda: all(station.is_up() for station in stations), 180)
        roles = rng.permutation(["station"] * 20 + ["broker"] * 15 + ["centre"] * 15).tolist()
        for second, role in enumerate(roles, 1):
            victim = {"broker": broker, "centre": centre}.get(role) or rng.choice(stations)
            # Each dies at work, while the stations log. The others may still be down.
            if role == "station":
                until(victim.is_up, 180)
            elif role == "centre":
                assert centre.link
            due.write_bytes(bytes(second))
            time.sleep(rng.uniform(0, 1))
            victim.kill()
            time.sleep(rng.uniform(0, 0.5))
            victim.start()

        def shown_bursts():
            time.sleep(0.5)
            cards = [each["details"] for each in update(centre.link)["changes"]["fresh"]]
            words = [line.split() for card in cards for line in card if " 8 stations, " in line]
            return sum(int(line[-2]) for line in words)

        until(lambda: centre.link and received.read_bytes().count(b"\n") >= len(air), 180)
        until(lambda: "changes" in update(centre.link) and shown_bursts() == count, 180)
        centre.process.terminate()
        assert centre.process.wait(60) == 0

    own = [station.log for station in stations]
    assert records(received) == records(*own) == records(*tmp_path.glob("*.air"))
    replayed, direct = (
        locate(NETWORK, read_logs(logs)[0], Options(fuse=True)).positions
        for logs in ([received], own)
    )
    assert len(direct) == len(PHONES)
    assert [each.bursts for each in replayed] == [each.bursts for each in direct]
    replay_m = max(map(error_m, replayed, direct))
    assert replay_m < 0.001
    features = json.loads(geojson.read_text())["features"]
    marks = [SimpleNamespace(**each["properties"]) for each in features]
    live = [each for each in marks if each.kind == "position"]
    nearest = [min(live, key=lambda each: error_m(each, phone)) for phone in direct]
    assert len(live) == len(direct)
    assert [each.bursts for each in nearest] == [each.bursts for each in direct]
    live_m = max(map(error_m, nearest, direct))
    assert live_m < 5  # it fuses fewer of the bursts
    assert "Traceback" not in centre.notes.read_text()
    print(f"{len(air):,} detections; replayed within {replay_m:.4f} m, live within {live_m:.1f} m")
