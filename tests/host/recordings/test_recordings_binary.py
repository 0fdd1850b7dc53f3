import os
import struct
import tracemalloc
import warnings
import wave

import h5py
import numpy as np
import pytest
from scipy.io import savemat, wavfile

from prach.host.recordings import open_recording, write_sigmf
from prach.model.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

RATE_HZ = 30_720_000
PAIRS = np.array([[1, -2], [-128, 127], [0, 5], [7, 0], [9, -9]])
SAMPLES = PAIRS @ [1, 1j]


def check(path, samples=SAMPLES, full_scale=32768, **options):
    with open_recording(path, **options) as recording:
        assert (recording.sample_count, recording.sample_rate_hz) == (len(samples), RATE_HZ)
        assert (recording.full_scale, recording.is_integer) == (full_scale, full_scale > 1)
        for start, count in [(0, 99), (1, 1), (2, 2), (4, 9), (9, 1), (0, 0)]:
            block = recording.read(start, count)
            assert block.dtype == np.complex128
            np.testing.assert_array_equal(block, samples[start : start + count])


def refused(path, message, **options):
    with pytest.raises(InputError, match=f"{path.name}: .*{message}"):
        with open_recording(path, **options) as recording:
            recording.read(1, 99)


def save_v73(path, variables):
    """Lays variables out as MATLAB does: transposed, with complex numbers as records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.ascontiguousarray(np.atleast_2d(value).T)
            if np.iscomplexobj(stored):
                stored = stored.view([("real", stored.real.dtype), ("imag", stored.real.dtype)])
            file.create_dataset(name, data=stored, compression="gzip")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_v7(path, variables):
    savemat(path, variables, do_compression=True)


@pytest.fixture(params=[savemat, save_v7, save_v73])
def save_mat(request):
    return request.param


@pytest.mark.parametrize(
    ("name", "datatype", "stored", "full_scale"),
    [
        ("x.CS16", None, PAIRS.astype("<i2"), 32768),
        ("x.cfile", None, PAIRS.astype("<f4"), 1),
        ("x.cs8", None, PAIRS.astype("i1"), 128),
        ("x.cu8", None, (PAIRS + 128).astype("u1"), 128),
        ("x.bin", "CI32_BE", PAIRS.astype(">i4"), 2**31),
    ],
)
def test_raw(tmp_path, name, datatype, stored, full_scale):
    stored.tofile(tmp_path / name)
    check(tmp_path / name, full_scale=full_scale, sample_rate_hz=RATE_HZ, datatype=datatype)


@pytest.mark.parametrize("amplitude", [1e-300, 1e-30, 1e30, 1e300])
def test_any_amplitude_comes_through(tmp_path, amplitude):
    np.save(tmp_path / "x.npy", SAMPLES * amplitude)
    check(tmp_path / "x.npy", SAMPLES * amplitude, 1, sample_rate_hz=RATE_HZ)


def test_raw_faults(tmp_path):
    path = tmp_path / "x.bin"
    refused(path, "No such file")
    refused(tmp_path, "is a directory")
    path.touch()
    refused(path, "empty")
    np.array([0, 1, 2, 3, 4, np.nan], "<f4").tofile(path)
    refused(path, "give --datatype")
    refused(path, "unknown datatype", datatype="floating")
    refused(path, "no sample rate.*--rate", datatype="cf32_le")
    refused(path, "cut short", datatype="cf64_le")
    refused(path, "sample 2 is NaN", datatype="cf32_le", sample_rate_hz=RATE_HZ)
    for rate_hz in (0, -1e6, 30.72, np.nan, np.inf):
        refused(path, "not plausible", datatype="cf32_le", sample_rate_hz=rate_hz)


def test_a_file_that_shrinks_while_open(tmp_path):
    path = tmp_path / "x.cs16"
    path.write_bytes(bytes(1 << 20))
    with open_recording(path, sample_rate_hz=RATE_HZ) as recording:
        os.truncate(path, 8)
        with pytest.raises(InputError, match="cut short"):
            recording.read(200_000, 10)


def test_the_datatype_option_outranks_the_extension(tmp_path):
    PAIRS.astype("<i2").tofile(tmp_path / "x.cf32")
    with pytest.warns(UserWarning, match=r"though \.cf32 means cf32_le"):
        check(tmp_path / "x.cf32", sample_rate_hz=RATE_HZ, datatype="ci16_le")


@pytest.mark.parametrize(
    "array",
    [
        SAMPLES,
        SAMPLES.astype(">c8")[:, None],
        PAIRS,
        PAIRS.astype("f4").T,
        np.ascontiguousarray(PAIRS.T, "i2"),
        np.asfortranarray(PAIRS, ">i2"),
        np.rec.fromarrays([PAIRS[:, 1], PAIRS[:, 0]], dtype=[("Q", "i2"), ("I", "i2")]),
    ],
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "x.npy", array)
    check((tmp_path / "x.npy").rename(tmp_path / "X.NPY"), sample_rate_hz=RATE_HZ)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}], object), "pickled"),
        (np.zeros(8), "8 float64 array"),
        (np.zeros((8, 2), complex), "8×2 complex128 array; one channel"),
        (np.zeros(0, complex), "no samples"),
        (np.zeros(4, [("a", "f4"), ("b", "f4")]), "fields are a, b"),
    ],
)
def test_npy_faults(tmp_path, array, message):
    np.save(tmp_path / "x.npy", array)
    refused(tmp_path / "x.npy", message)


@pytest.mark.parametrize(
    "variables",
    [
        {"iq": SAMPLES},
        {"a_long_name": SAMPLES.astype("c8")[:, None], "gain": 3.0, "span": np.array([0.0, 9.0])},
        {"iq": PAIRS.astype("i2")},
        {"iq": PAIRS.T.astype("f8")},
        {"Q": PAIRS[:, 1], "I": PAIRS[:, 0]},
    ],
)
def test_mat(tmp_path, save_mat, variables):
    save_mat(tmp_path / "x.mat", {**variables, "Fs": float(RATE_HZ)})
    check(tmp_path / "x.mat")


def test_mat_names_its_variables_where_it_cannot_choose(tmp_path, save_mat):
    path = tmp_path / "x.mat"
    save_mat(path, {"rx": SAMPLES, "tx": SAMPLES})
    refused(path, r"rx \(1×5 complex double\), tx ")
    save_mat(path, {"power": np.ones(9)})
    refused(path, r"no variable .*power \(1×9 double\)")


def test_mat_parts_narrowed_as_matlab_does_on_a_big_endian_machine(tmp_path):
    def element(code, content):
        return struct.pack(">II", code, len(content)) + content + bytes(-len(content) % 8)

    body = element(6, struct.pack(">II", 0x806, 0)) + element(5, struct.pack(">ii", 1, 2))
    body += element(1, b"x") + element(2, bytes([200, 3])) + element(3, struct.pack(">hh", -300, 4))
    path = tmp_path / "x.mat"
    path.write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + element(14, body))
    check(path, np.array([200 - 300j, 3 + 4j]), sample_rate_hz=RATE_HZ)


@pytest.mark.parametrize(
    ("stored", "full_scale"),
    [
        ((PAIRS + 128).astype("u1"), 128),
        (PAIRS.astype("i2"), 2**15),
        (PAIRS.astype("i4"), 2**31),
        (PAIRS.astype("f4"), 1),
        (PAIRS.astype("f8"), 1),
    ],
)
def test_wav(tmp_path, stored, full_scale):
    wavfile.write(tmp_path / "x.wav", RATE_HZ, stored)
    check(tmp_path / "x.wav", full_scale=full_scale)


def test_24_bit_wav(tmp_path):
    with wave.open(str(tmp_path / "x.wav"), "wb") as file:
        file.setparams((2, 3, RATE_HZ, 0, "NONE", ""))
        values = (PAIRS * 65536).ravel().tolist()
        file.writeframes(b"".join(value.to_bytes(3, "little", signed=True) for value in values))
    check(tmp_path / "x.wav", SAMPLES * 65536, 2**23)


def test_extensible_rf64_with_other_chunks(tmp_path):
    def chunk(name, content):
        return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)

    data = PAIRS.astype("<i2").tobytes()
    header = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 2, RATE_HZ, 4 * RATE_HZ, 4, 16, 22, 16, 3, 1)
    content = b"RF64\xff\xff\xff\xffWAVE" + chunk(b"ds64", struct.pack("<QQQI", 0, len(data), 5, 0))
    content += chunk(b"fmt ", header) + chunk(b"auxi", b"odd")
    (tmp_path / "x.wav").write_bytes(content + b"data\xff\xff\xff\xff" + data + chunk(b"LIST", b""))
    check(tmp_path / "x.wav")


def test_wav_faults(tmp_path):
    path = tmp_path / "x.wav"
    wavfile.write(path, RATE_HZ, np.ones(8, "i2"))
    refused(path, "mono")
    wavfile.write(path, RATE_HZ, PAIRS.astype("i2"))
    content = path.read_bytes()
    path.write_bytes(content[:-4])
    refused(path, "cut short")
    path.write_bytes(content[:4] + bytes(4) + content[8:40] + bytes(4) + content[44:])
    with pytest.warns(UserWarning, match="states no length"):
        check(path)


WRITERS = {
    "x.npy": np.save,
    "x.wav": lambda path, iq: wavfile.write(path, RATE_HZ, iq.view(float).reshape(-1, 2)),
    "v6.mat": lambda path, iq: savemat(path, {"iq": iq, "fs": RATE_HZ}),
    "v7.mat": lambda path, iq: save_v7(path, {"iq": iq, "fs": RATE_HZ}),
    "v73.mat": lambda path, iq: save_v73(path, {"iq": iq, "fs": RATE_HZ}),
    **{
        f"x.sigmf{ending}": lambda path, iq: write_sigmf(path, [iq], sample_rate_hz=RATE_HZ)
        for ending in ("-meta", "", ".gz", ".zip")
    },
}


@pytest.mark.parametrize("name", WRITERS)
def test_damage_raises_nothing_but_input_errors(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, SAMPLES)
    content = path.read_bytes()
    random = np.random.default_rng(1)
    messages = []
    for trial in range(60):
        damaged = bytearray(content)
        if trial % 3:
            damaged[random.integers(len(content))] = random.integers(256)
        else:
            del damaged[random.integers(len(content)) :]
        path.write_bytes(damaged)
        try:
            with warnings.catch_warnings(action="ignore"):
                with open_recording(path, sample_rate_hz=RATE_HZ) as recording:
                    assert np.isfinite(recording.read(0, 99)).all()
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert all(message.startswith(f"{path}: ") for message in messages)


@pytest.mark.parametrize("name", WRITERS)
def test_a_long_file_is_never_held_whole(tmp_path, name):
    path, count, step = tmp_path / name, 1 << 21, 1 << 14
    WRITERS[name](path, np.full(count, 3 + 4j))
    tracemalloc.start()
    try:
        with open_recording(path, sample_rate_hz=RATE_HZ) as recording:
            total = sum(recording.read(start, step).sum() for start in range(0, count, step))
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert total == count * (3 + 4j)
    assert peak_bytes < 4 * count
