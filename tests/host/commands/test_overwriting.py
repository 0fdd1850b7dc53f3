"""No command replaces an input, or a file that it did not write, without --force."""

import json
import shutil
from pathlib import Path

import pytest

from prach.host.files.output_file import write_text
from tests.folders import EXAMPLES

STORED = Path(__file__).parents[2] / "released" / "stored"
NARROW = EXAMPLES / "narrow.toml"
RANGES = ("ranges", STORED / "ranges.csv", "--height", 600)
GENERATE = ("--cell", NARROW, "--rate", "1.92e6", "--phone", "5:300:0")
CALIBRATE = ("calibrate", STORED / "stations.jsonl", "--at", "46.50033,8.00088,600")
CALIBRATE += ("--preamble", 40, "--sites")
# Each command's arguments, which the output's name completes.
WRITERS = {
    "map.html": (*RANGES, "--map"),
    "out.geojson": (*RANGES, "--geojson"),
    "out.kml": (*RANGES, "--kml"),
    "out.gpx": (*RANGES, "--gpx"),
    "radio-map.json": ("fingerprint", "build", STORED / "survey.csv", "--out"),
    "sites.csv": (*CALIBRATE, STORED / "sites.csv", "--out"),
    "script.txt": ("radio", "--carrier", "847M", "--write-script"),
    "plot.png": ("detect", STORED / "recording", "--cell", STORED / "cell.toml", "--plot"),
    "rec.sigmf-meta": ("generate", *GENERATE),
    "rec.sigmf": ("generate", *GENERATE),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_user_s_file_needs_force_and_our_own_does_not(prach, tmp_path, name):
    path = tmp_path / name
    path.write_text("a night's notes")
    refused = prach(*WRITERS[name], path)
    assert (refused.status, path.read_text()) == (2, "a night's notes")
    assert "--force" in refused.err
    assert prach(*WRITERS[name], path, "--force").status == 0
    with path.open("ab") as file:
        file.write(b"\n")  # so that it is not simply the same file again
    assert prach(*WRITERS[name], path).status == 0


def test_a_forgotten_map_name_costs_no_log(prach, tmp_path):
    first, second = (Path(shutil.copy(STORED / "stations.jsonl", tmp_path / n)) for n in "ab")
    run = prach("locate", "--sites", STORED / "sites.csv", "--height", 600, "--map", first, second)
    assert run.status == 2
    assert "it holds a log" in run.err
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize("name", ["positions.kml", "positions.geojson"])
def test_the_release_s_output_counts_as_our_own(prach, tmp_path, name):
    path = Path(shutil.copy(STORED / name, tmp_path))
    assert prach(*RANGES, f"--{path.suffix[1:]}", path).status == 0
    assert prach(*RANGES, "--map", path).status == 2


def test_generate_spares_a_capture_and_samples_without_metadata(prach, tmp_path):
    for suffix in ("data", "meta"):
        shutil.copy(STORED / f"captured.sigmf-{suffix}", tmp_path)
        assert prach("generate", tmp_path / "captured", *GENERATE).status == 2
    fields = json.loads((tmp_path / "captured.sigmf-meta").read_text())["global"]
    assert fields["core:description"].startswith("12-bit")


def test_an_input_is_replaced_only_by_force(prach, tmp_path):
    sites = Path(shutil.copy(STORED / "sites.csv", tmp_path))
    assert "give --force" in prach(*CALIBRATE, sites, "--out", sites).err
    assert prach(*CALIBRATE, sites, "--out", sites, "--force").status == 0
    assert "format_version" in sites.read_text()


def test_a_program_decides_for_itself(tmp_path):
    (tmp_path / "notes").write_text("old")
    write_text(tmp_path / "notes", "new")
    assert (tmp_path / "notes").read_text() == "new"
