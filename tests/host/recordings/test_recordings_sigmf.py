import hashlib
import json

import numpy as np
import pytest
import sigmf

from prach.host.recordings import open_recording, write_sigmf
from prach.model.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

RATE_HZ = 30.72e6
SAMPLES = np.array([1 - 2j, -128 + 127j, 5j, 7])
DATA = SAMPLES.view(float).astype("<i2").tobytes()
WIDE = ["cf64", "cf32", "ci32", "cu32", "ci16", "cu16"]
DATATYPES = ["ci8", "cu8", *(f"{name}_{order}" for name in WIDE for order in ("le", "be"))]


def core(**fields):
    return {f"core:{name}": value for name, value in fields.items()}


def pair(folder, *, data=DATA, captures=(), annotations=(), **fields):
    usual = core(datatype="ci16_le", version="1.2.0", sample_rate=RATE_HZ)
    document = {"global": usual | core(**fields), "captures": captures, "annotations": annotations}
    (folder / "x.sigmf-meta").write_text(json.dumps(document))
    (folder / "x.sigmf-data").write_bytes(data)
    return folder / "x.sigmf-meta"


def read(path, **options):
    with open_recording(path, **options) as recording:
        return recording.read(0, 99).tolist()


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_datatype_agrees_with_the_library(tmp_path, datatype):
    blocks = iter([SAMPLES[:1], SAMPLES[1:]])
    path = write_sigmf(tmp_path / "x", blocks, sample_rate_hz=RATE_HZ, datatype=datatype)
    with open_recording(path) as recording:
        np.testing.assert_array_equal(recording.read(0, 4), SAMPLES)
        assert recording.is_integer == ("f" not in datatype)
        # The library scales to ±1, in single precision.
        scaled = sigmf.fromfile(path).read_samples()
        np.testing.assert_allclose(scaled, SAMPLES / recording.full_scale, atol=1e-7)


@pytest.mark.parametrize(
    "suffix", ["", ".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"]
)
def test_metadata_survives_in_every_container(tmp_path, suffix):
    annotations = [core(sample_start=np.int64(n)) | {"prach:preamble": n} for n in (2, 1)]
    path = write_sigmf(
        tmp_path / f"30.72{suffix}",
        [SAMPLES],
        sample_rate_hz=RATE_HZ,
        description="four",
        annotations=annotations,
        metadata={"prach:n_prb": 100, "core:frequency": 1.9e9},
    )
    sigmf.fromfile(path).validate()
    for name in (path, tmp_path / "30.72", tmp_path / f"30.72{suffix}"):
        with open_recording(name) as recording:
            assert recording.read(1, 2).tolist() == SAMPLES[1:3].tolist()
            assert recording.annotations == annotations[::-1]
            assert (recording.sample_rate_hz, recording.center_frequency_hz) == (RATE_HZ, 1.9e9)
            assert recording.metadata["prach:n_prb"] == 100
            assert recording.metadata["core:extensions"] == [
                {"name": "prach", "version": "1.0.0", "optional": True}
            ]


@pytest.mark.parametrize("name", ["x.sigmf", "x.sigmf.gz", "x.sigmf.xz", "x.sigmf.zip"])
def test_the_librarys_archives_are_read_and_cut_ones_refused(tmp_path, name):
    samples = np.random.default_rng(0).normal(size=8000).astype("f4").view("c8")
    source = sigmf.fromarray(samples)
    source.sample_rate = RATE_HZ
    path = tmp_path / name
    source.tofile(path)
    assert read(path) == samples[:99].tolist()
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_upper_case_extensions(tmp_path):
    pair(tmp_path).rename(tmp_path / "x.SIGMF-META")
    (tmp_path / "x.sigmf-data").rename(tmp_path / "x.SIGMF-DATA")
    assert read(tmp_path / "x") == read(tmp_path / "x.SIGMF-DATA") == SAMPLES.tolist()


def test_non_conforming_dataset(tmp_path):
    data = b"abc" + DATA[:4] + b"defgh" + DATA[4:] + b"z"
    (tmp_path / "x.dat").write_bytes(data)
    captures = [core(sample_start=0, header_bytes=3), core(sample_start=1, header_bytes=5)]
    digest = hashlib.sha512(data).hexdigest()
    path = pair(tmp_path, captures=captures, dataset="x.dat", trailing_bytes=1, sha512=digest)
    assert read(path) == read(tmp_path / "x.dat") == SAMPLES.tolist()


def test_indices_may_count_from_the_offset(tmp_path):
    span = [core(sample_start=1000, sample_count=4)]
    path = pair(tmp_path, offset=1000, captures=[core(sample_start=1000)], annotations=span)
    assert read(path) == SAMPLES.tolist()


@pytest.mark.parametrize(
    ("key", "first", "continuous", "broken", "message"),
    [
        ("frequency", 1e9, 1e9, 2e9, "retune"),
        ("global_index", 100, 102, 52, "gap of -50 samples"),
        (
            "datetime",
            *(f"2020-01-01T00:00:0{s}Z" for s in ("0.000", "0.001", "2.000")),
            "gap of 2 s",
        ),
    ],
)
def test_reading_stops_at_a_discontinuity(tmp_path, key, first, continuous, broken, message):
    def recording(second):
        captures = [core(sample_start=0, **{key: first}), core(sample_start=2, **{key: second})]
        return pair(tmp_path, captures=captures)

    assert read(recording(continuous)) == SAMPLES.tolist()
    with pytest.warns(UserWarning, match=f"{message}.* only the first 2 of 4"):
        assert read(recording(broken)) == SAMPLES[:2].tolist()


def stamped(folder, *fractions):
    times = [f"2026-01-02T03:04:05.{each}Z" for each in fractions]
    captures = [core(sample_start=n, datetime=time) for n, time in enumerate(times)]
    return pair(folder, sample_rate=1.92e6, captures=captures)


def test_a_gap_of_known_length_is_filled_so_that_time_stays_right(tmp_path):
    a, b, c, d = SAMPLES.tolist()
    with pytest.warns(UserWarning, match="2 gaps.*5 missing samples"):  # a sample is 520.83 ns
        path = stamped(tmp_path, "000000000", "000002083", "000002604", "000004167")
        assert read(path) == [a, 0, 0, 0, b, c, 0, 0, d]
    captures = [core(sample_start=0, global_index=100), core(sample_start=2, global_index=105)]
    with pytest.warns(UserWarning, match="3 missing samples"):
        assert read(pair(tmp_path, captures=captures)) == [a, b, 0, 0, 0, c, d]


@pytest.mark.parametrize("later", ["000013", "000013100"], ids=["coarse", "between samples"])
def test_a_gap_that_the_digits_cannot_place_ends_the_recording(tmp_path, later):
    with pytest.warns(UserWarning, match="only the first 1 of 4"):
        assert read(stamped(tmp_path, "000000", later)) == SAMPLES[:1].tolist()


def test_a_computer_s_jitter_is_no_gap(tmp_path):
    assert read(stamped(tmp_path, "000000", "000913", "000402")) == SAMPLES.tolist()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"data": b""}, "x.sigmf-data: the file is empty"),
        ({"data": DATA[:-1]}, "not a whole number of 4-byte samples"),
        ({"annotations": [core(sample_start=2, sample_count=3)]}, "annotations reach sample 5"),
        ({"captures": [core(sample_start=9)]}, "captures reach sample 9"),
        ({"trailing_bytes": 99}, "cut short"),
        ({"sha512": "0" * 128}, "does not match its checksum"),
        ({"datatype": "rf32_le"}, "real-valued"),
        ({"datatype": "complex"}, "unknown datatype"),
        ({"num_channels": 4}, "4 channels.*--antenna"),
        ({"num_channels": 10**6}, "the limit is 64"),
        ({"sample_rate": "fast"}, "core:sample_rate: 'fast' is not of type"),
        ({"sample_rate": 30.72}, "30.72 Hz, is not plausible"),
        ({"sample_rate": float("nan")}, "not valid JSON"),
        ({"sample_rate": -(10**400)}, "core:sample_rate"),
        ({"captures": [3]}, "captures/0"),
        ({"annotations": [{}]}, "core:sample_start"),
        ({"dataset": "../x.dat"}, "beside the metadata"),
        ({"dataset": "x.dat"}, "x.dat, is missing"),
        ({"dataset": "x.dat", "metadata_only": True}, "metadata only"),
    ],
)
def test_faults(tmp_path, fields, message):
    with pytest.raises(InputError, match=f"x.sigmf-meta: .*{message}"):
        read(pair(tmp_path, **fields))


def test_a_fault_in_a_descriptive_field_is_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="core:author"):
        assert read(pair(tmp_path, author=7)) == SAMPLES.tolist()


def test_options_against_the_metadata(tmp_path):
    path = pair(tmp_path)
    assert read(path, sample_rate_hz=RATE_HZ, datatype="CI16_LE") == SAMPLES.tolist()
    with pytest.warns(UserWarning, match="ignoring --datatype cu8: the file states ci16_le"):
        assert read(path, datatype="cu8") == SAMPLES.tolist()
    with pytest.warns(UserWarning, match="using --rate 7680000 Hz, though the file states 3072"):
        with open_recording(path, sample_rate_hz=7.68e6) as recording:
            assert recording.sample_rate_hz == 7.68e6


def test_data_without_its_metadata(tmp_path):
    pair(tmp_path).unlink()
    data = tmp_path / "x.sigmf-data"
    with pytest.raises(InputError, match=r"x\.sigmf-meta, is missing"):
        read(data)
    assert read(data, datatype="ci16_le", sample_rate_hz=RATE_HZ) == SAMPLES.tolist()


@pytest.mark.parametrize("datatype", ["ci8", "cu8"])
def test_integers_are_rounded_and_saturated(tmp_path, datatype):
    block = np.array([1.6 - 1.6j, 1e30 - 1e30j])
    path = write_sigmf(tmp_path / "x", [block], sample_rate_hz=RATE_HZ, datatype=datatype)
    assert read(path) == [2 - 2j, 127 - 128j]


def test_a_failed_write_keeps_the_old_recording(tmp_path):
    path = pair(tmp_path)
    with pytest.raises(InputError, match="sample 4 is NaN or too large for cf32_le"):
        write_sigmf(path, [2 * SAMPLES, np.array([1e40])], sample_rate_hz=RATE_HZ)
    assert read(path) == SAMPLES.tolist()
    assert len(list(tmp_path.iterdir())) == 2


def test_an_unwritable_place(tmp_path):
    with pytest.raises(InputError, match=r"cannot write .*there is no folder"):
        write_sigmf(tmp_path / "absent" / "x", [SAMPLES], sample_rate_hz=RATE_HZ)


def test_channels_are_interleaved_as_the_library_does(tmp_path):
    samples = (np.arange(24) * (1 - 2j)).reshape(3, 8)
    path = write_sigmf(tmp_path / "x", np.hsplit(samples[:2], 2), sample_rate_hz=RATE_HZ)
    assert sigmf.fromfile(str(path)).read_samples().T.tolist() == samples[:2].tolist()
    with open_recording(path) as recording:
        assert (recording.channels, recording.sample_count) == (2, 8)
        assert recording.read(5, 9).tolist() == samples[:2, 5:].tolist()
        assert recording.read(8, 1).shape == (2, 0)
    write_sigmf(path, [samples], sample_rate_hz=RATE_HZ, datatype="cu8")
    assert read(path, antenna=2) == samples[2].tolist()


def test_headers_and_faults_count_samples_of_all_channels(tmp_path):
    values = np.arange(16, dtype="<f4")
    values[15] = np.nan
    data = values[:8].tobytes() + b"head" + values[8:].tobytes()
    captures = [core(sample_start=0), core(sample_start=2, header_bytes=4)]
    path = pair(tmp_path, data=data, captures=captures, datatype="cf32_le", num_channels=2)
    assert read(path, antenna=0) == [1j, 4 + 5j, 8 + 9j, 12 + 13j]
    with pytest.raises(InputError, match="sample 3 is NaN"):
        read(path)
