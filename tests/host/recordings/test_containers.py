import gzip

import numpy as np
import pytest

from prach.host.recordings import open_recording
from prach.host.recordings._file_names import Named, named
from prach.host.recordings.datatypes import component_type
from prach.model.errors import InputError
from tests.host.recordings import containers as made
from tests.host.recordings.containers import CENTER_HZ, PAIRS, RATE_HZ

SAMPLES = (PAIRS @ [1, 1j]).tolist()
CONSOLE = '<?xml version="1.0"?><Definition RadioCenterFreq="847000000"/>'.encode("utf-16-le")
# The content, its centre and its full scale.
FILES = {
    "sdriq": (made.sdriq(), CENTER_HZ, 2**15),
    "sdriq of 24 bits": (made.sdriq(24), CENTER_HZ, 2**23),
    "au": (made.au(), None, 2**15),
    "au of 24 bits": (made.au(4, "24"), None, 2**23),
    "au of floats": (made.au(6, ">f4"), None, 1),
    "auxi": (made.wav(), CENTER_HZ, 2**15),
    "auxi in XML": (made.wav(CONSOLE), CENTER_HZ, 2**15),
    "iq.tar": (made.iq_tar(), CENTER_HZ, 2**15),
    "iq.tar of floats": (made.iq_tar("float32"), CENTER_HZ, 1),
    "GNU Radio": (made.gnu_radio(), CENTER_HZ, 1),
    "GNU Radio 3.8": (made.gnu_radio(link=b"\x07"), CENTER_HZ, 1),
    "GNU Radio, killed": (made.gnu_radio(stated=0), CENTER_HZ, 1),
    "GNU Radio, split by a tag": (made.gnu_radio(later_samples=0), CENTER_HZ, 1),
}


def read(folder, content, name="x.bin", **options):
    (folder / name).write_bytes(content)
    with open_recording(folder / name, **options) as file:
        samples = file.read(0, file.sample_count).tolist()
        return samples, file.sample_rate_hz, file.center_frequency_hz, file.full_scale


@pytest.mark.parametrize("kind", FILES)
def test_a_header_is_read_whatever_the_name_and_the_datatype(tmp_path, kind):
    content, *facts = FILES[kind]
    assert read(tmp_path, content) == (SAMPLES, RATE_HZ, *facts)
    with pytest.warns(UserWarning, match="ignoring --datatype cu8"):
        assert read(tmp_path, content, "x.cs8", datatype="cu8") == (SAMPLES, RATE_HZ, *facts)


def test_detached_headers_are_found_from_either_file(tmp_path):
    headers = made.gnu_radio_header(3, 0.0) + made.gnu_radio_header(1, 3 / RATE_HZ)
    (tmp_path / "x.bin.hdr").write_bytes(headers)
    assert read(tmp_path, PAIRS.astype("<f4").tobytes())[:3] == (SAMPLES, RATE_HZ, CENTER_HZ)
    assert read(tmp_path, headers, "x.bin.hdr")[0] == SAMPLES


def test_gnu_radio_s_overflows_and_retunes(tmp_path):
    with pytest.warns(UserWarning, match="3 missing samples"):
        assert read(tmp_path, made.gnu_radio(5))[0] == [*SAMPLES[:2], 0, 0, 0, *SAMPLES[2:]]
    with pytest.warns(UserWarning, match="retune.*first 2 of 4"):
        assert read(tmp_path, made.gnu_radio(center_hz=9e8))[0] == SAMPLES[:2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(bytes(99)), "compressed"),
        (b"BLUEEEEI" + bytes(504), "Midas BLUE"),
        (made.au(1, "u1"), "encoding 1 is not supported"),
        (made.iq_tar(samples=5), "cut short"),
        (made.iq_tar(prolog='<!DOCTYPE a [<!ENTITY b "c">]>'), "defines entities"),
        (made.iq_tar(prolog="<a>" * 99), "nested more than 64"),
        (made.gnu_radio()[:-8], "8 bytes fewer"),
    ],
    ids=range(7),
)
def test_faults_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, datatype="ci16", sample_rate_hz=RATE_HZ)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gqrx_20260102_030405_847000000_1920000_fc.raw", Named(1.92e6, 847e6, "cf32_le")),
        ("g001_1747.5M_1920k.cu8", Named(1.92e6, 1747.5e6)),
        ("SDRSharp_20260102_030405Z_847000kHz_IQ.wav", Named(None, 847e6)),
        ("lte_20MHz_2.535GHz_30.72Msps.cs16", Named(30.72e6, 2.535e9)),
        ("first_100k.cs16", Named()),
        ("847MHz_or_806MHz.cs16", Named()),
    ],
)
def test_what_a_name_says(name, expected):
    assert named(name) == expected


def test_a_name_is_believed_last_and_aloud(tmp_path):
    name, content = "gqrx_20260102_030405_847000000_1920000_fc.raw", PAIRS.astype("<f4").tobytes()
    with pytest.warns(UserWarning, match=r"1\.92 Msps, and the centre, 847 MHz, from its name"):
        assert read(tmp_path, content, name)[:3] == (SAMPLES, RATE_HZ, CENTER_HZ)
    assert read(tmp_path, made.sdriq(), "g001_433M_250k.sdriq")[1:3] == (RATE_HZ, CENTER_HZ)


def test_other_tools_names_for_datatypes():
    names = {"sc16": "<i2", "FC32": "<f4", "CS8": "i1", "sc16_be": ">i2", "double": "<f8"}
    assert {name: component_type(name) for name in names} == {
        name: np.dtype(dtype) for name, dtype in names.items()
    }
