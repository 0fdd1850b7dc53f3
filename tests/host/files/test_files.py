import json

import numpy as np
import pytest

from prach.host.files import log_file
from prach.host.files.log_file import Log, read_logs
from prach.host.files.sites_file import read_network, with_delays
from prach.host.generating.scene_file import read_scene
from prach.locate.geodesy import Place
from prach.locate.sites import Network, Site
from prach.locate.tdoa.simulation import as_record, ring, simulate
from prach.model.errors import InputError
from tests.folders import EXAMPLES
from tests.locate.tdoa.trials import log_text, place

HEADER = "name,lat,lon,height_m,delay_ns\n"
SITE = Site("Süd", Place(46.5, -8.25, 1200.5), 35.0)
LOG = simulate(Network(ring(5)), [place(0, 0)] * 2, np.random.default_rng(1))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "file"
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    "text, encoding",
    [
        (HEADER + "Süd,46.5,-8.25,1200.5,35", "utf-8-sig"),
        (
            "sep=;\r\nName;Lat;Lon;Height_m;Delay_ns\r\nSüd;46,5;-8,25;1.200,5;35\r\n;;;;\r\n",
            "utf-8",
        ),
        ("name\tlat\tlon\theight_m\tdelay_ns\rSüd\t46.5\t−8.25\t1 200.5\t3.5E+01\r", "utf-16"),
        ("Our sites,,\n\n" + HEADER + '"Su\u0308d ", 46.5 , -8.25,"1,200.5",35 ns,,\n', "utf-8"),
        (
            "Long,Note,Site,Latitude,Height (m),Delay (ns)\n8°15′W,x,Süd,N 46 30 0,1200.5 m,35",
            "utf-8",
        ),
    ],
)
def test_sites_as_spreadsheets_save_them(saved, text, encoding):
    assert read_network(saved(text, encoding)).sites == (SITE,)


def test_a_guessed_code_page_is_said(saved):
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        assert read_network(saved(HEADER + "Süd,46.5,-8.25,1200.5,35", "cp1252")).sites == (SITE,)


@pytest.mark.parametrize(
    "text, message",
    [
        (HEADER + "a,46,8,0\nb,46,8,1\na,46,8,2", "duplicate name 'a', on lines 2 and 4"),
        (HEADER + "a,96.5,8,0", r"line 2 \(a\): lat 96.5 is impossible"),
        (HEADER + "a,46,181,0", "lon 181 is impossible"),
        (HEADER + "a,46,8,1e6", "height of 1000000 m is impossible"),
        (HEADER + "a,46E,8,0", "lat: '46E' needs"),
        (HEADER + "a,46 75,8,0", "not degrees, minutes and seconds"),
        (HEADER + "a,46,8,nan", "height_m: 'nan' is not a number"),
        (HEADER + 'a,46,8,"1,200"', "thousands or decimals"),
        (HEADER + "a,46,5,8,25,600,0", "more cells than the header"),
        (HEADER + "a,46,8,0\nb,46,8.01,0\nc,8,46,0", "'c' lies .* swapped"),
        (HEADER + "".join(f"s{n},46,8,0\n" for n in range(33)), "33 sites; 1 to 32"),
        ("name,lat,lon\na,46,8", "no column height_m"),
        ("name,lat,lon,height_m,delay_us\na,46,8,0,1", "must be called delay_ns"),
        ("name,lat,lon,height_m,format_version\na,46,8,0,2", "format_version 2 is newer"),
        ("", "no header row"),
    ],
)
def test_bad_sites_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(text))


def test_rewritten_sites_keep_other_columns_and_hold_no_formula(saved):
    text = with_delays(saved("name;lat;lon;height_m;note\n=A1;46,5;-8;0;@roof"), {"=A1": -7.5})
    assert text.splitlines()[1] == "'=A1,46.5,-8.0,0.0,'@roof,-7.5,1"
    assert read_network(saved(text)).sites == (Site("=A1", Place(46.5, -8, 0), -7.5),)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_log_that_grows_a_few_bytes_at_a_time(tmp_path, encoding):
    content = log_text(LOG).replace("\n", "\r\n").encode(encoding)
    log = Log(tmp_path / "log")
    for end in (1, *range(7, len(content) + 7, 7)):
        log.path.write_bytes(content[:end])
        log.read()
    assert (log.entries, log.warnings) == (LOG, [])


def test_a_log_that_is_begun_anew_keeps_what_it_said(saved):
    log = Log(saved(log_text(LOG[:4])))
    log.read()
    saved(log_text(LOG[4:]))
    log.read()
    assert log.entries == LOG


def test_a_half_written_last_line_is_left_out(saved):
    assert read_logs([saved(log_text(LOG).rstrip())]) == (LOG, [])
    entries, (warning,) = read_logs([saved(log_text(LOG)[:-30])])
    assert entries == LOG[:-1] and "line 10 is half written" in warning


@pytest.mark.parametrize(
    "change, message",
    [
        ({"format_version": 2, "station": None}, "format_version 2 is newer .* upgrade"),
        ({"delay_s": float("nan")}, "delay_s must lie"),
        ({"sigma_s": -1}, "sigma_s must lie"),
        ({"root": None}, "root is missing"),
        ({"preamble": 1.5}, "whole number"),
        ({"pps_lost": "no"}, "true or false"),
        ({"time_base": "gps"}, "time_base must be"),
    ],
)
def test_bad_records_are_named_with_their_line(saved, change, message):
    path = saved(log_text(LOG[:1]) + json.dumps(as_record(LOG[1]) | change))
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        read_logs([path])


@pytest.mark.parametrize(
    "text, message", [("sample  sfn\n30720  0\n", "detect --json"), ("x" * 200_000, "too long")]
)
def test_other_files_are_no_logs(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_logs([saved(text)])


def test_too_many_detections_are_refused(saved, monkeypatch):
    monkeypatch.setattr(log_file, "MAX_DETECTIONS", 15)
    with pytest.raises(InputError, match="over 15 detections"):
        read_logs([saved(log_text(LOG))] * 2)


def test_the_example_scene():
    scene = read_scene(EXAMPLES / "scene.toml", -10.0)
    assert [handset.name for handset in scene.handsets] == ["cellar", "stairwell", "car"]
    assert [flaws.clock_error_ns for flaws in scene.flaws] == [0, 0, 0, 3, 0]


@pytest.mark.parametrize(
    "text, message",
    [
        ("format_version = 3\nnew = 1", "format_version 3 is newer"),
        ("ocasions = 2", "nearest known key is occasions"),
        ("occasions = 1.5", "whole number"),
        ("[[phone]]\nlat = 46.5\nlon = 8", "phone 1: missing height_m"),
        ("[phone]\nlat = 46.5", r"headed \[\[phone\]\]"),
        ('[[station]]\nname = "mill"', "unknown station 'mill'"),
        ("channel =", "not valid TOML"),
    ],
)
def test_bad_scenes_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_scene(saved(f"sites = '{EXAMPLES / 'sites.csv'}'\n{text}"), -10.0)
