"""The whole way: samples on free clocks, `detect -` at each station, a broker and the live map."""

import subprocess
import time
from contextlib import ExitStack

import numpy as np
import pytest

from prach.host.files.sites_file import read_network
from prach.locate.geodesy import Place
from tests.folders import EXAMPLES
from tests.host.network.brokers import Broker, until
from tests.host.positioning.centres import PRACH, Centre, update

CELL = "--cell", EXAMPLES / "narrow.toml"
SAMPLES = "--rate", "1.92e6", "--datatype", "ci16_le"
RADIO = "--search", "--cfo", "auto", "--carrier", "1.75e9", "--pace", "file"
BLOCK_BYTES = 1 << 16
CLOCKS = {"church": (-0.2, 0.4), "school": (0.113, -1.7), "depot": (0.058, 1.9), "ridge": (0, 1.1)}
CELLAR = Place(46.5003, 8.0007, 600.0)
SCENE = """
format_version = 2
sites = "sites.csv"
duration_s = 1.5
every_phone = { snr_db = -5.0 }
phone = [
    { lat = 46.5015, lon = 8.002, height_m = 600.0, preamble = 63, period_ms = 190.0 },
    { lat = 46.5003, lon = 8.0007, height_m = 600.0, first_ms = 110.0, period_ms = 170.0 },
]
"""


@pytest.mark.regression
def test_stations_on_free_clocks_feed_one_live_map(prach, tmp_path):
    head, *rows = (EXAMPLES / "sites.csv").read_text().splitlines(keepends=True)
    sites, scene = tmp_path / "sites.csv", tmp_path / "scene.toml"
    sites.write_text(head + "".join(row for row in rows if not row.startswith("bridge")))
    stations = [
        f'[[station]]\nname = "{name}"\nstart_s = {start_s}\nrate_ppm = {rate_ppm}\n'
        for name, (start_s, rate_ppm) in CLOCKS.items()
    ]
    scene.write_text(SCENE + "".join(stations))
    assert prach("generate", tmp_path / "air", *CELL, *SAMPLES, "--scene", scene).status == 0
    options = "--sites", sites, "--height", 600, "--fuse", "--reference", "46.5015,8.002,600"

    with ExitStack() as stack:
        broker = stack.enter_context(Broker(tmp_path))
        centre = stack.enter_context(
            Centre(tmp_path, broker.address, *options, "--reference-preamble", 63)
        )
        link, running = centre.link, {}
        for name in CLOCKS:
            command = *PRACH, "detect", "-", *CELL, *SAMPLES, *RADIO, "--station", name
            station = subprocess.Popen(
                [*command, "--log", name, "--publish", broker.address],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                cwd=tmp_path,
            )
            stack.callback(station.kill)
            running[name] = station
        until(lambda: str(update(link)["health"]).count("Waiting for samples") == len(CLOCKS), 180)
        # All hear the air at once, as radios do.
        air = {name: (tmp_path / "air" / f"{name}.sigmf-data").read_bytes() for name in CLOCKS}
        for first in range(0, max(map(len, air.values())), BLOCK_BYTES):
            for name, station in running.items():
                station.stdin.write(air[name][first : first + BLOCK_BYTES])
        for station in running.values():
            station.stdin.close()
        assert [station.wait(300) for station in running.values()] == [0] * len(CLOCKS)

        def cards():
            time.sleep(0.2)
            return update(link).get("changes", {"fresh": []})["fresh"]

        until(lambda: any("4 stations" in str(card["details"]) for card in cards()))
        (phone, reference), health = cards(), update(link)["health"]

    assert reference["reference"] and "reference" not in phone
    truth_m = read_network(sites, 600).frame.local_m([CELLAR])[0, :2]
    assert np.linalg.norm(phone["at"] - truth_m) < 25
    assert {row["name"] for row in health} == set(CLOCKS)
    assert all("Clock tied to" in str(row["facts"]) for row in health)
