"""The files in stored/ are version 1 of each format, as commit 714da6d wrote or read them."""

import json
import math
import struct
from dataclasses import asdict
from pathlib import Path
from xml.etree import ElementTree

import pytest

from prach.gateware.board.protocol import HEAD_FIELDS
from prach.host.board.frames import FrameParser, encode_frame
from prach.host.board.log import open_log
from prach.host.cell_file import read_cell
from prach.host.log_file import read_logs
from prach.host.sites_file import read_network
from prach.model.fields import pack
from prach.model.report import decode_report

STORED = Path(__file__).with_name("stored")
CELL = ("--cell", "cell.toml")


@pytest.fixture(autouse=True)
def in_stored(monkeypatch):
    monkeypatch.chdir(STORED)


def records(name):
    return [json.loads(line) for line in (STORED / name).read_text().splitlines()]


def apart_m(one, other):
    east = (one["lon"] - other["lon"]) * math.cos(math.radians(one["lat"]))
    return 111_200 * math.hypot(one["lat"] - other["lat"], east)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cell.toml", {"n_prb": 6, "root_sequence_index": 22, "zero_correlation_zone_config": 8}),
        ("scanned.toml", {"n_prb": 6, "prach_config_index": 14, "root_sequence_index": 22}),
        ("nr.toml", {"n_prb": 51, "root_sequence_index": 1, "zero_correlation_zone_config": 14}),
        ("sib.conf", {"prach_config_index": 6, "prach_freq_offset": 2, "root_sequence_index": 22}),
    ],
)
def test_cells(name, expected):
    cell = read_cell(STORED / name, 50 if name == "sib.conf" else None)
    assert {key: getattr(cell, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("recording", "options", "log", "count"),
    [
        ("recording", (), "detect.jsonl", 4),
        ("recording", ("--search",), "search.jsonl", 4),
        ("captured", (), "detect.jsonl", 2),
    ],
)
def test_recordings_give_their_detections(prach, recording, options, log, count):
    found = prach("detect", f"{recording}.sigmf-meta", *CELL, *options, "--json").records
    for old, new in zip(records(log)[:count], found, strict=True):
        assert old.keys() <= new.keys()
        assert (new["preamble"], new["root"]) == (old["preamble"], old["root"])
        assert new["occasion_s"] + new["delay_s"] == pytest.approx(
            old["occasion_s"] + old["delay_s"], abs=1e-9
        )


def test_raw_reports(prach):
    (old,) = records("reports.jsonl")
    new = prach("detect", "recording.sigmf-meta", *CELL, "--raw", "--json").records[0]
    assert old.items() <= new.items()
    words = [word for (word,) in struct.iter_unpack("<I", (STORED / "report.bin").read_bytes())]
    decoded = json.loads(json.dumps(asdict(decode_report(words))))
    assert old.items() <= (decoded | {"format_version": 1, "resource": 0}).items()


def test_a_serial_frame():
    line = bytes.fromhex("7e0105f87d5d800000007d5d7d5e000005000000c18ad20a7e")
    head = pack(HEAD_FIELDS, {"version": 1, "kind": 1, "last": 1, "sequence": 0x1F7E})
    assert encode_frame([head, 0x80, 0x7E7D, 5]) == line
    assert FrameParser().feed(line) == [[head, 0x80, 0x7E7D, 5]]


@pytest.mark.parametrize("name", ["detect", "search", "listen", "stations"])
def test_logs_open_whole(name):
    entries, warnings = read_logs([STORED / f"{name}.jsonl"])
    fields = ("station", "root", "preamble", "delay_s", "sigma_s", "lag_s", "second", "occasion_s")
    assert warnings == []
    assert [[getattr(entry, field) for field in fields] for entry in entries] == [
        [record[field] for field in fields] for record in records(f"{name}.jsonl")
    ]


def test_a_board_log_can_be_continued(tmp_path):
    log, old = tmp_path / "north.jsonl", (STORED / "listen.jsonl").read_bytes()
    log.write_bytes(old)
    with open_log(log, pytest.fail):
        assert log.read_bytes() == old


@pytest.mark.parametrize(("name", "delay_ns"), [("sites.csv", 35.0), ("calibrated.csv", 11.6)])
def test_sites(name, delay_ns):
    school = read_network(STORED / name, 600.0).sites[1]
    assert (school.name, school.delay_ns) == ("school", delay_ns)
    assert tuple(school.place) == (46.501, 8.00505, 611.5)


def test_a_scene(prach, tmp_path):
    run = prach("generate", tmp_path, *CELL, "--scene", "scene.toml", "--rate", "1.92e6")
    assert run.status == 0, run.err
    found = prach("detect", tmp_path / "church.sigmf-meta", *CELL, "--json").records
    old = [record for record in records("stations.jsonl") if record["station"] == "church"]
    assert [each["delay_s"] for each in found] == pytest.approx(
        [each["delay_s"] for each in old], abs=1e-9
    )


def test_positions_keep_their_fields_and_exports(prach, tmp_path):
    geojson, kml = tmp_path / "out.geojson", tmp_path / "out.kml"
    found = prach(
        *("locate", "stations.jsonl", "--sites", "sites.csv", "--height", 600, "--json"),
        *("--geojson", geojson, "--kml", kml),
    ).records
    for old, new in zip(records("positions.jsonl"), found, strict=True):
        assert old.keys() <= new.keys()
        assert apart_m(old, new) < old["semi_major_m"]

    def properties(path):
        features = json.loads(path.read_text())["features"]
        return {(each["geometry"]["type"], key) for each in features for key in each["properties"]}

    def tags(path):
        return {element.tag for element in ElementTree.parse(path).iter()}

    assert properties(STORED / "positions.geojson") <= properties(geojson)
    assert tags(STORED / "positions.kml") <= tags(kml)


@pytest.mark.parametrize(
    ("command", "result"),
    [
        ("fingerprint locate phones.csv --radio-map radio-map.json", "fingerprinted.jsonl"),
        ("ranges ranges.csv --height 600", "ranged.jsonl"),
        ("airborne flight.csv --antennas antennas.csv", "flown.jsonl"),
    ],
)
def test_the_other_methods_give_what_they_gave(prach, command, result):
    for old, new in zip(records(result), prach(*command.split(), "--json").records, strict=True):
        assert old.keys() <= new.keys()
        assert apart_m(old, new) < 0.01
        assert new["semi_major_m"] == pytest.approx(old["semi_major_m"], rel=1e-3)


def test_a_survey_gives_its_polygons(prach, tmp_path):
    assert prach("fingerprint", "build", "survey.csv", "--out", tmp_path / "map.json").status == 0
    old, new = (
        json.loads(p.read_text()) for p in (STORED / "radio-map.json", tmp_path / "map.json")
    )
    assert [each["corners"] for each in new["regions"]] == [
        each["corners"] for each in old["regions"]
    ]


def test_a_radio_script(prach):
    (record,) = prach("radio", "--script", "radio-script.txt", "--json").records
    assert (record["sample_rate_hz"], record["carrier_hz"]) == (30_720_000, 1_747_499_999)
