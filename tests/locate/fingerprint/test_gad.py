"""The TS 23.032 octets, read back by Wireshark."""

import re
import shutil
import struct
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

from prach.locate.fingerprint import gad
from prach.locate.position import Position

USER_LINK = 147
PERFORM_LOCATION_RESPONSE, LOCATION_ESTIMATE = 0x2D, 0x45  # BSSMAP, TS 48.008


def decoded(shapes, folder):
    """For each shape, each of tshark's fields as a list of (raw hex, words shown)."""
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, USER_LINK)
    for shape in shapes:
        packet = bytes([PERFORM_LOCATION_RESPONSE, LOCATION_ESTIMATE, len(shape)]) + shape
        capture += struct.pack("<IIII", 0, 0, len(packet), len(packet)) + packet
    (folder / "shapes.pcap").write_bytes(capture)
    link = f'uat:user_dlts:"User 0 (DLT={USER_LINK})","gsm_a_bssmap","0","","0",""'
    command = ["tshark", "-n", "-r", folder / "shapes.pcap", "-o", link, "-T", "pdml"]
    text = subprocess.run(command, capture_output=True, check=True).stdout
    assert b"_ws.malformed" not in text
    packets = []
    for packet in ElementTree.fromstring(text).iter("packet"):
        packets.append({})
        for field in packet.iter("field"):
            name = field.get("name").removeprefix("gsm_a.gad.")
            packets[-1].setdefault(name, []).append(field)
    return packets


def shown(fields, name):
    """The last number in the words: in degrees or metres, where tshark converts."""
    return np.array([float(re.findall(r"-?[\d.]+", f.get("showname"))[-1]) for f in fields[name]])


def shown_places(fields):
    signs = 1 - 2 * shown(fields, "sign_of_latitude")
    lat = signs * np.abs(shown(fields, "deg_of_latitude"))
    return np.column_stack([lat, shown(fields, "deg_of_longitude")])


def test_tshark_reads_what_was_encoded(tmp_path):
    rng = np.random.default_rng(0)
    places = rng.uniform([-89, -179, -400], [89, 179, 5000], (100, 3))
    axes_m, angles_deg = np.sort(10 ** rng.uniform(0, 2.9, (100, 3))), rng.uniform(0, 178, 100)
    positions = [
        Position(*place, major_m, minor_m, angle_deg, vertical_m, 0.95, 1)
        for place, (minor_m, vertical_m, major_m), angle_deg in zip(
            places.tolist(), axes_m.tolist(), angles_deg.tolist(), strict=True
        )
    ]
    turns = [np.linspace(0, 2 * np.pi, 3 + n % 13, endpoint=False) for n in range(100)]
    polygons = [
        place[:2] + 0.01 * np.column_stack([np.sin(each), np.cos(each)])
        for place, each in zip(places, turns, strict=True)
    ]
    shapes = [gad.encode_ellipsoid(each, 0.83, step) for step in (1, 2) for each in positions]
    packets = decoded([*shapes, *map(gad.encode_polygon, polygons)], tmp_path)
    assert len(packets) == 300

    for index, each in enumerate(positions):
        fields, in_twos, polygon = packets[index::100]
        assert shown(fields, "location_estimate") == 9
        assert shown_places(fields)[0] == pytest.approx([each.lat, each.lon], abs=5e-5)
        assert shown(fields, "altitude")[0] == pytest.approx(abs(each.height_m), abs=1)
        # tshark 4.0 puts a 16-bit mask on this one octet, and so never shows a depth.
        assert int(fields["D"][0].get("unmaskedvalue")[:2], 16) >> 7 == (each.height_m < 0)
        for name, length_m, scale_m, growth in (
            ("uncertainty_semi_major", each.semi_major_m, 10, 0.1),
            ("uncertainty_semi_minor", each.semi_minor_m, 10, 0.1),
            ("uncertainty_altitude", each.vertical_m, 45, 0.025),
        ):
            assert (
                -0.05 <= shown(fields, name)[0] - length_m <= (length_m + scale_m) * growth + 0.05
            )
        assert shown(fields, "confidence") == 83
        # Clause 7.3.3 has whole degrees in this octet, and tshark shows twice its value.
        octet = int(fields["orientation_of_major_axis"][0].get("value"), 16)
        assert octet == pytest.approx(each.orientation_deg, abs=0.5)
        doubled = shown(in_twos, "orientation_of_major_axis")[0]
        assert doubled == pytest.approx(each.orientation_deg, abs=1)

        assert shown(polygon, "location_estimate") == 5
        assert shown(polygon, "no_of_points") == len(polygons[index])
        assert shown_places(polygon) == pytest.approx(polygons[index][::-1], abs=5e-5)
        assert not shapely.LinearRing(shown_places(polygon)[:, ::-1]).is_ccw


@pytest.mark.parametrize(
    ("fields", "octets"),
    [
        ((45, 90, 600.9, 57.2, 1, 90, 0), "90 400000 400000 0258 14 01 5a 00 5f"),
        ((-45, -90, -12, 443, 2.1, 179.7, 990), "90 c00000 c00000 800c 29 02 00 7f 5f"),
        ((90, 180, 40_000, 1e7, 0, 0, 1e4), "90 7fffff 800000 7fff 7f 00 00 7f 5f"),
    ],
)
def test_octets_follow_the_standards_formulas_to_their_ends(fields, octets):
    assert gad.encode_ellipsoid(Position(*fields, 0.95, 1), 0.95) == bytes.fromhex(octets)
