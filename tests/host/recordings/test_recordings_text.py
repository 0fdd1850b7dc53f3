import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prach.host.recordings import open_recording, text
from prach.model.errors import InputError
from tests.folders import SHARED

pytestmark = pytest.mark.filterwarnings("error")

CAPTURES = SHARED / "captures"
SAMPLES = [1.5 - 2j, -3 + 0.25j, 5 + 6j]


def opened(folder, content, name="iq.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return open_recording(path, sample_rate_hz=30.72e6)


def read(folder, content, name="iq.txt"):
    with opened(folder, content, name) as recording:
        return recording.read(0, recording.sample_count).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-2,-3,0.25,5,6,",
        "1.5 -2 -3 .25 5 6\n\n# end\n",
        "I,Q\n1.5,-2,-3,0.25,5,6",
        "[1.5, -2, -3, 0.25, 5, 6]",
        "1.5,-2\n-3,0.25\n5,6",
        "  1.5e0   -2\r\n -3  2.5E-01\r\n +5 6\r\n",
        "1.5\t-2\t\n\t\t\n-3\t0.25\t\n5\t6\t\n",
        "sep=;\nI;Q\n1,5;-2\n;\n-3;0,25\n5;6\n",
        "1,5 -2\n-3 0,25\n5 6\n",
        "1,5\t-2\n-3\t0,25\n5\t6\n",
        '"1,5","-2"\n"-3","0,25"\n5,6\n',
        "(1.5,-2)\n(-3,0.25)\n(5,6)\n",
        "1.5,(2)\n(3),0.25\n5,6\n",
        "1.5,−2\n－３,0.25\n5,6\n",
        ",1.5,-2\n,-3,0.25\n,5,6\n",
        "Capture of I and Q at 30.72 Msps\n\n1.5 -2 # first\n% note\n-3 0.25\n5 6\n",
        "```csv\nI,Q\n-,-\n1.5,-2\n-3,0.25\n5,6\n```\n",
        "Q,I\n-2,1.5\n0.25,-3\n6,5\n",
        "Time (s),In-phase (V),Quadrature (V)\ns,V,V\n0,1.5,-2\n1,-3,0.25\n2,5,6\n",
        "# i re im\n0 1.5 -2\n1 -3 0.25\n2 5 6\n",
        ",real,imag\n0,1.5,-2\n1,-3,0.25\n2,5,6\n",
        '"I" "Q"\n"1" 1.5 -2\n"2" -3 0.25\n"3" 5 6\n',
        "time,I,Q\n12:00:00,1.5,-2\n12:00:01,-3,0.25\n12:00:02,5,6\n",
        "1.5-2j\n-3+0.25j\n5+6j\n",
        " (1.5+-2j)\n (-3+2.5e-01j)\n (5+6j)\n",
        "1.5 - 2i  -3 + 0.25i  5 + 6i",
        "[ 1.5-2.j   -3. +0.25j  5. +6.j  ]",
        "1.5-2i,-3+0.25i,5+6i\n",
        "1,5-2i\n-3+0,25i\n5+6i\n",
        "index,iq\n0,1.5-2j\n1,-3+0.25j\n2,5+6j\n",
    ],
)
def test_layouts(tmp_path, content):
    assert read(tmp_path, content) == SAMPLES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_text_is_recognised_in_any_encoding(tmp_path, encoding):
    content = "I (µV),Q (µV)\r\n1.5,-2\r\n-3,0.25\r\n5,6\r\n".encode(encoding)
    assert read(tmp_path, content, "iq.infile") == SAMPLES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("I,Q\n", "found no samples"),
        ("1,2,3", "cut short"),
        ("1,2,,3,4,5", "line 1: a value is missing"),
        ("1,2\n3\n", "line 2 .* has 1 column where"),
        (",2\n3,4\n5,6\n", "line 1: a value is missing"),
        ("1,2\n\n3,x\n", "line 3: 'x' is not a number"),
        ("I,Q\n#DIV/0!,2\n3,4\n", "line 2: '#DIV/0!' is not a number"),
        ("n/a,2\n3,4\n", "line 1: 'n/a' is not a number"),
        ("0,1,2\n1,3,4\n", "line 1 has 3 columns, and no header"),
        ("time,volts\n0,1\n1,2\n", "does not name one I and one Q"),
        ("magnitude,phase\n1,2\n3,4\n", "does not name one I and one Q"),
        ("time,I,Q\n0,1,\n1,2,\n", "names 3 columns"),
        ("1,234;567\n-2,345;12\n", "1,234 may hold a decimal mark or a thousands"),
        ("1,2;3,4;5,6;7,8", "1,2 may be one number or an I,Q pair"),
        ("1,2\nnan,4\n", "sample 1 is NaN"),
        ("1,2\n3,4\n5,1e999\n", "sample 2 is infinite"),
        pytest.param(("1," * 40_000 + "\n") * 2, "line 2: more follows", id="two long rows"),
        pytest.param("1,2\n" * 100_000 + "x,2\n", "line 100001: 'x'", id="late fault"),
    ],
)
def test_faults(tmp_path, content, message):
    with pytest.raises(InputError, match=f"iq.txt: .*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message", "first"),
    [
        ("1\n2\n3\n4\n", "one number a line", 1 + 2j),
        ("Capture 7\n1 2\n3 4\n", "skipping line 1", 1 + 2j),
        ("0,1\n1.5,2\n", "numbered column names", 1j),
        pytest.param("".join(f"{n},7\n" for n in range(300)), "like an index", 7j, id="ramp"),
    ],
)
def test_a_guess_comes_with_a_warning(tmp_path, content, message, first):
    with pytest.warns(UserWarning, match=message):
        assert read(tmp_path, content)[0] == first


@pytest.mark.parametrize(
    ("content", "is_integer", "full_scale"),
    [
        ("3,-32768", True, 2**15),
        ("3.0,100000.0", True, 2**17),
        ("3,0.5", False, 1),
        ("1,-1", False, 1),
        ("1e30,2e30", False, 1),
    ],
)
def test_full_scale(tmp_path, content, is_integer, full_scale):
    with opened(tmp_path, content) as recording:
        assert (recording.is_integer, recording.full_scale) == (is_integer, full_scale)


@settings(derandomize=True, database=None, max_examples=150, deadline=None)
@given(
    samples=st.lists(st.complex_numbers(allow_nan=False, allow_infinity=False), min_size=2),
    form=st.sampled_from(["{0!r},{1!r},", "{0!r} {1!r} ", "{0!r}\t{1!r}\n", "{0!r} {1:+}i "]),
    chunk_characters=st.integers(64, 200),
)
def test_values_survive_any_chunking(tmp_path_factory, samples, form, chunk_characters):
    content = "".join(form.format(sample.real, sample.imag) for sample in samples)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "CHUNK_CHARACTERS", chunk_characters)
        assert read(tmp_path_factory.getbasetemp(), content) == samples


@pytest.mark.skipif(not CAPTURES.is_dir(), reason="the hardware captures are not in the repository")
@pytest.mark.parametrize(
    ("name", "datatype", "count"),
    [
        ("test_PRACHcapture.infile", None, 27648),
        ("test_fullPRACH.infile", "text", 13824),
        ("binintest_uplinkPHY_real_samples1.infile", "ci16_le", 30720),
    ],
)
def test_hardware_captures(name, datatype, count):
    path = CAPTURES / name
    values = np.fromfile(path, "<i2", sep="" if datatype == "ci16_le" else ",")
    with open_recording(path, sample_rate_hz=30.72e6, datatype=datatype) as recording:
        assert (recording.sample_count, recording.full_scale) == (count, 32768)
        np.testing.assert_array_equal(recording.read(0, count), values[::2] + 1j * values[1::2])
