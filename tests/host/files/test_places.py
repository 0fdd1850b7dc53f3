import numpy as np
import pytest

from prach.host.files.sites_file import read_network, with_delays
from prach.host.positioning.methods import places
from prach.host.positioning.methods.columns import Columns
from prach.model.errors import InputError
from tests.host.files.site_files import FORMS, GPX, KML, PLAIN, SITES, table, zipped

PLACES = pytest.approx(np.array([site[1:] for site in SITES]), abs=1e-9)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "sites").write_bytes(content)
        return tmp_path / "sites"

    return save


def columns(path, **spellings):
    return Columns(path, places.SPELLINGS | spellings, (), 1 << 20, 99)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_sites_and_can_take_new_delays(saved, form):
    network = read_network(path := saved(FORMS[form]))
    assert network.names == tuple(site[0] for site in SITES)
    assert np.array([site.place for site in network.sites]) == PLACES
    again = read_network(saved(with_delays(path, dict.fromkeys(network.names, 5)).encode()))
    assert again.sites == tuple(site._replace(delay_ns=5) for site in network.sites)


@pytest.mark.filterwarnings("ignore:.*ignored the columns")
@pytest.mark.parametrize("form", [form for form in FORMS if form != "gis"])
def test_the_other_tables_of_places_take_the_same_forms(saved, form):
    assert places.read_places(columns(saved(FORMS[form]))) == PLACES


def test_the_plain_heading_wins_and_an_ignored_column_is_named(saved):
    content = table("name,lat,lon,elevation,height_m,owner", "{},{},{},1,{},me".format)
    with pytest.warns(UserWarning, match="ignored the columns elevation, owner"):
        assert read_network(saved(content)).sites == read_network(saved(PLAIN)).sites


def test_points_on_the_ground_draw_a_warning(saved):
    with pytest.warns(UserWarning, match="on or above the ground"):
        read_network(saved(KML.replace(b"609.6", b"0")))


@pytest.mark.parametrize("total", ["Total,,", "TOTAL,93.5,-16.5", "Grand total:,,2"])
def test_a_total_is_no_row(saved, total):
    with pytest.warns(UserWarning, match="totals on line 4"):
        found = columns(saved(f"phone,lat,lon\na,46.5,-8\nb,47,-8.5\n{total}".encode()), phone=())
    assert found.texts("phone") == ["a", "b"]


def test_times_may_be_dates(saved):
    times = ["2026-01-02T03:04:05.5Z", "2026-01-02 04:04:06+01:00", "2026-01-02T03:04:07", "8"]
    path = saved("\n".join(["Timestamp (UTC),lat", *(f"{time},1" for time in times)]).encode())
    seconds = columns(path, time_s=()).numbers("time_s", 0, 1e10)
    assert seconds.tolist() == [1767323045.5, 1767323046, 1767323047, 8]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FORMS["unnamed hemispheres"].replace(b",W", b",E"), "either a sign or one of E and W"),
        (FORMS["hemispheres"].replace(b"west", b"left"), "line 2: 'left' is not N, S, E or W"),
        (GPX[:-9], "not valid XML"),
        (GPX.replace(b"<ele>", b"<x>").replace(b"</ele>", b"</x>"), "no column height_m"),
        (GPX.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY b "c">]>'), "defines entities"),
        (FORMS["xlsx"][:-99], "cut short"),
        (zipped("doc.kml", bytes(17 << 20)), "unpacks to more than"),
        (zipped("content.xml", b""), "neither XLSX nor KMZ"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted workbook"),
        (b'{"features": []}', "no points"),
        (b'{"features":' + b"[" * 99_999, "nested"),
    ],
    ids=range(11),
)
def test_faults_name_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(content))
