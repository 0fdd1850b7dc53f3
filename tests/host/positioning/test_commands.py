import json
import signal
import subprocess
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

from prach.host.commands.position_listing import PositionListing
from prach.host.files.sites_file import read_network
from prach.host.generating.scene import file_stems
from prach.host.positioning.log_follower import Follower
from prach.host.positioning.position_output import PositionFiles
from prach.locate.geodesy import WGS84, Place
from prach.locate.sites import Network
from prach.locate.tdoa.locating import M_PER_NS, Options
from prach.locate.tdoa.simulation import ring, simulate, sites_at
from tests.locate.tdoa import trials
from tests.locate.tdoa.trials import HEIGHT_M, log_text, place, write_sites

PHONE = place(20, -30)
AT = ",".join(map(str, PHONE))
NAME = '<b>&"Süd"</b>, ]]>'
SITES = [ring(5)[0]._replace(name=NAME), *ring(5)[1:]]
KML = {"": "http://www.opengis.net/kml/2.2"}


def heard(senders, **conditions):
    return simulate(Network(SITES), senders, np.random.default_rng(1), **conditions)


def error_m(record, truth=PHONE):
    return trials.error_m(SimpleNamespace(**record), truth)


@pytest.fixture
def inputs(tmp_path):
    """Writes a log, and gives the arguments that name it and the sites."""

    def write(log):
        (tmp_path / "log.jsonl").write_text(log_text(log))
        return tmp_path / "log.jsonl", "--sites", write_sites(tmp_path / "sites.csv", SITES)

    return write


def test_table_and_records(prach, inputs):
    given = *inputs(heard([PHONE] * 4)), "--height", HEIGHT_M
    assert len(prach("locate", *given).out.splitlines()) == 5
    run = prach("locate", *given, "--fuse", "--json")
    (record,) = run.records
    expected = {"format_version": 1, "height_m": HEIGHT_M, "vertical_m": 0, "confidence": 0.95}
    expected |= {"receivers": 5, "bursts": 4, "ambiguous": False}
    assert record.items() >= expected.items() and error_m(record) < 8
    assert "--timing-ns" in run.err
    (half,) = prach("locate", *given, "--fuse", "--json", "--confidence", 0.5).records
    assert half["semi_major_m"] / record["semi_major_m"] == pytest.approx(0.481, abs=0.001)


def test_geojson_and_kml(prach, inputs, tmp_path):
    paths = tmp_path / "out.geojson", tmp_path / "out.kml"
    given = *inputs(heard([PHONE])), "--height", HEIGHT_M, "--json"
    (record,) = prach("locate", *given, "--geojson", paths[0], "--kml", paths[1]).records
    point, ellipse, station, *_ = json.loads(paths[0].read_text())["features"]
    assert point["geometry"]["coordinates"] == [record["lon"], record["lat"], HEIGHT_M]
    assert station["properties"]["name"] == NAME
    (outline,) = ellipse["geometry"]["coordinates"]
    area_m2, _ = WGS84.polygon_area_perimeter(*zip(*outline, strict=True))  # anticlockwise: > 0
    assert area_m2 == pytest.approx(np.pi * record["semi_major_m"] * record["semi_minor_m"], 0.01)
    assert outline[0] == outline[-1]

    phone, station, *_ = ElementTree.parse(paths[1]).findall("Document/Placemark", KML)
    assert station.findtext("name", namespaces=KML) == NAME
    lon, lat = map(float, phone.findtext(".//Point/coordinates", namespaces=KML).split(","))
    assert (lat, lon) == pytest.approx((record["lat"], record["lon"]), abs=1e-7)
    assert "<b>" not in "".join(phone.itertext())


def test_an_empty_log_is_no_error(prach, inputs, tmp_path):
    run = prach("locate", *inputs([]), "--fuse", "--map", tmp_path / "map.html")
    assert (run.status, run.out, (tmp_path / "map.html").exists()) == (0, "", True)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (("--height", "nan"), "height of nan m is impossible"),
        (("--confidence", 95), "confidence must lie"),
        (("--timing-ns", -1), "timing uncertainty"),
        (("--kml", "log.jsonl"), "already reads or writes it"),
        (("missing.jsonl",), "missing.jsonl: No such file"),
    ],
)
def test_bad_options(prach, inputs, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    run = prach("locate", *inputs(heard([PHONE])), *arguments)
    assert (run.status, run.out) == (2, "") and message in run.err


def test_an_unknown_station_is_named(prach, inputs):
    run = prach("locate", *inputs([heard([PHONE])[0]._replace(station="mill")]))
    assert run.status == 2 and "unknown station 'mill'" in run.err


def test_following_waits_for_a_slow_station_and_prints_once(tmp_path, capsys):
    log = heard([PHONE] * 2)
    paths, page = [tmp_path / "fast", tmp_path / "slow"], tmp_path / "map.html"
    network = Network(SITES, HEIGHT_M)
    follower = Follower(network, paths, Options(), PositionListing(True), PositionFiles(page))

    def printed(polls=1):
        for _ in range(polls):
            follower.poll()
        return [json.loads(line)["receivers"] for line in capsys.readouterr().out.splitlines()]

    assert printed() == [] and '"positions":[]' in page.read_text()
    paths[0].write_text(log_text(entry for entry in log if entry.station != "S4"))
    paths[1].write_text(log_text(log[4:5])[:40])
    assert printed() == [] and page.read_text().count('"outline"') == 2
    paths[1].write_text(log_text(log[4:5]))
    assert printed() == [5]
    assert printed(polls=10) == [4]


def test_follow_ends_cleanly_when_told_to(inputs, tmp_path):
    log = heard([PHONE] * 2)
    given = *inputs(log[:5]), "--height", HEIGHT_M, "--map", tmp_path / "map.html"
    command = [sys.executable, "-m", "prach.host", "locate", *map(str, given), "--follow", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            first = json.loads(process.stdout.readline())
            with given[0].open("a") as file:
                file.write(log_text(log[5:]))
            second = json.loads(process.stdout.readline())
        finally:
            process.send_signal(signal.SIGTERM)
        assert (process.stdout.read(), process.wait(60)) == ("", 0)
    assert (first["number"], second["number"]) == (1, 2)
    assert '"reload_s":0.0' in given[-1].read_text()


def test_calibration_finds_the_delays_among_other_phones(prach, inputs, tmp_path):
    delays_ns = np.array([0, 250, -120, 3000, 40])
    senders = [PHONE] * 100 + [place(-150, 90)] * 30
    log, _, sites = inputs(heard(senders, late_m=delays_ns * M_PER_NS, miss=0.1))
    records = prach(
        "calibrate", log, "--sites", sites, "--at", AT, "--out", sites, "--force", "--json"
    ).records
    assert [record["delay_ns"] for record in records] == pytest.approx(delays_ns, abs=11)
    assert [record["sigma_ns"] for record in records] == pytest.approx([0] + [3.5] * 4, abs=0.5)
    assert [site.name for site in read_network(sites).sites] == [site.name for site in SITES]
    located = prach("locate", log, "--sites", sites, "--height", HEIGHT_M, "--fuse", "--json")
    assert max(map(error_m, located.records, (PHONE, senders[-1]))) < 4
    again = prach("calibrate", log, "--sites", sites, "--at", AT, "--json").records
    assert again[3]["delay_ns"] == pytest.approx(records[3]["delay_ns"], abs=0.5)


def test_calibration_does_not_guess_which_phone_is_meant(prach, inputs):
    given = inputs(heard([PHONE, place(-150, 90)] * 10, preambles=[3, 9] * 10))
    run = prach("calibrate", *given, "--at", AT)
    assert run.status == 2 and "other phones are calling" in run.err
    records = prach("calibrate", *given, "--at", AT, "--preamble", 3, "--json").records
    assert all(abs(record["delay_ns"]) < 35 and record["bursts"] == 10 for record in records)


def test_calibration_names_a_station_that_heard_nothing(prach, inputs):
    run = prach("calibrate", *inputs(heard([PHONE])[:4]), "--at", AT, "--json")
    assert run.records[4]["sigma_ns"] is None and "S4 shares no burst" in run.err


def test_the_plan_is_the_bound(prach, inputs, tmp_path):
    picture = tmp_path / "plan.png"
    given = *inputs([])[1:], "--height", HEIGHT_M, "--plot", picture, "--json"
    records = prach("plan", *given, "--bursts", 4).records
    for record in records[::500]:
        truth = Place(record["lat"], record["lon"], HEIGHT_M)
        assert record["horizontal_m"] == pytest.approx(trials.bound_m(SITES, truth, 2) / 2, 0.01)
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_plan_shows_mirrors(prach, tmp_path):
    sites = write_sites(
        tmp_path / "line.csv", sites_at([[x, 0, 0] for x in (-600, -200, 200, 600)])
    )
    given = "--sites", sites, "--height", HEIGHT_M, "--plot", tmp_path / "plan.svg", "--json"
    assert np.mean([record["ambiguous"] for record in prach("plan", *given).records]) > 0.7


def test_a_scene_is_generated_detected_and_located(prach, cell_file, tmp_path):
    sites = ring(6)
    sites[1] = sites[1]._replace(delay_ns=300.0)
    write_sites(tmp_path / "sites.csv", sites)
    (tmp_path / "scene.toml").write_text(
        f"""sites = "sites.csv"
        path_loss_exponent = 2
        reference_m = 40
        phone = [{{lat = {PHONE.lat}, lon = {PHONE.lon}, height_m = {HEIGHT_M}, snr_db = 15}}]
        station = [{{name = "S2", rate_hz = 7.68e6}}, {{name = "S4", clock_error_ns = 400}}]
        """
    )
    cell = "--cell", cell_file()
    scene = "--scene", tmp_path / "scene.toml", "--rate", 3.84e6, "--occasions", 4, "--json"
    logs = []
    for record in prach("generate", tmp_path / "out", *cell, *scene).records:
        run = prach("detect", record["recording"], *cell, "--json")
        assert [each["snr_db"] for each in run.records] == pytest.approx([-5] * 4, abs=1.5)
        assert len({each["preamble"] for each in run.records}) > 1
        logs.append(tmp_path / f"{record['station']}.jsonl")
        logs[-1].write_text(run.out)
    given = "--sites", tmp_path / "sites.csv", "--height", HEIGHT_M, "--fuse", "--json"
    (record,) = prach("locate", *logs, *given).records
    assert (record["dropped"], record["bursts"]) == (["S4"], 4) and error_m(record) < 5
    assert prach("generate", tmp_path / "out", *cell, *scene, "--phones", 2).status == 2


def test_station_names_cannot_leave_the_folder_or_collide():
    assert file_stems(["../a", "Süd 1", "a/b", "A:b"]) == ["___a", "Süd 1", "a_b", "A_b_"]
