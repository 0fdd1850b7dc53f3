"""The tables of TS 36.211 5.7 and TS 38.211 6.3.3, against their design and others' copies.

The values written here are second-hand: each comment names the table, and the copy that was read.
"""

import math
from bisect import bisect_right
from itertools import pairwise

import numpy as np
import pytest

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.formats import FORMATS
from prach.model.nr_tables import ALLOCATIONS
from prach.model.tables import PHYSICAL_ROOTS, SHORT_PHYSICAL_ROOTS

# By format and restricted set. TS 36.211 Tables 5.7.2-2 and -3 are from srsRAN_4G's
# prach_tables.h, and TS 38.211 Tables 6.3.3.1-5 to -7 from OpenAirInterface. No LTE source was
# found for set B, which is taken to be NR's.
NCS = {
    ("LTE 0", ""): (0, 13, 15, 18, 22, 26, 32, 38, 46, 59, 76, 93, 119, 167, 279, 419),
    ("LTE 0", "A"): (15, 18, 22, 26, 32, 38, 46, 55, 68, 82, 100, 128, 158, 202, 237),
    ("NR 0", "B"): (15, 18, 22, 26, 32, 38, 46, 55, 68, 82, 100, 118, 137),
    ("LTE 4", ""): (2, 4, 6, 8, 10, 12, 15),
    ("NR 3", ""): (0, 13, 26, 33, 38, 41, 49, 55, 64, 76, 93, 119, 139, 209, 279, 419),
    ("NR 3", "A"): (36, 57, 72, 81, 89, 94, 103, 112, 121, 132, 137, 152, 173, 195, 216, 237),
    ("NR 3", "B"): (36, 57, 60, 63, 65, 68, 71, 77, 81, 85, 97, 109, 122, 137),
    ("NR C0 30 kHz", ""): (0, 2, 4, 6, 8, 10, 12, 13, 15, 17, 19, 23, 27, 34, 46, 69),
}
NCS["NR 0", ""], NCS["NR 0", "A"] = NCS["LTE 0", ""], NCS["LTE 0", "A"]
NCS["LTE 0", "B"] = NCS["NR 0", "B"]

# The length, the spacing in Hz, and the prefix and the sequence in Ts. TS 36.211 Table 5.7.1-1 is
# from srsRAN_4G's prach_tables.h, and TS 38.211 Table 6.3.3.1-1 from srsRAN_Project's
# prach_preamble_information.cpp.
FIXED_SPACING_FORMATS = {
    "LTE 0": (839, 1250, 3168, 24576),
    "LTE 1": (839, 1250, 21024, 24576),
    "LTE 2": (839, 1250, 6240, 2 * 24576),
    "LTE 3": (839, 1250, 21024, 2 * 24576),
    "LTE 4": (139, 7500, 448, 4096),
    "NR 0": (839, 1250, 3168, 24576),
    "NR 1": (839, 1250, 21024, 2 * 24576),
    "NR 2": (839, 1250, 4688, 4 * 24576),
    "NR 3": (839, 5000, 3168, 4 * 6144),
}
# The prefix and the sequence in Ts at 15 kHz: TS 38.211 Table 6.3.3.1-2, from the same file.
SCALED_FORMATS = {
    "A1": (288, 2 * 2048),
    "A2": (576, 4 * 2048),
    "A3": (864, 6 * 2048),
    "B1": (216, 2 * 2048),
    "B2": (360, 4 * 2048),
    "B3": (504, 6 * 2048),
    "B4": (936, 12 * 2048),
    "C0": (1240, 2048),
    "C2": (2048, 4 * 2048),
}

# The subframes of each format's 16 rows of TS 36.211 Table 5.7.1-2, from srsRAN_4G's
# prach_tables.h, and the rows that use only the even frames, from its prach.c.
FDD_SUBFRAMES = "1 4 7 1 4 7 16 27 38 147 258 369 02468 13579 0123456789 9"
FDD_EVEN_FRAME_ROWS = (0, 1, 2, 15)

# The PRACH's spacing in Hz, the carrier's in kHz, resource blocks and k-bar: TS 38.211
# Table 6.3.3.2-1, as the manual of MathWorks' 5G Toolbox prints it.
NR_ALLOCATIONS = [
    (1250, 15, 6, 7), (1250, 30, 3, 1), (1250, 60, 2, 133),
    (5000, 15, 24, 12), (5000, 30, 12, 10), (5000, 60, 6, 7),
    (15000, 15, 12, 2), (15000, 30, 6, 2), (15000, 60, 3, 2),
    (30000, 15, 24, 2), (30000, 30, 12, 2), (30000, 60, 6, 2),
]  # fmt: skip

QPSK_CUBIC_METRIC_DB = 1.2


def cubic_metric_db(root):
    """How far a phone's amplifier must back off for this root's waveform."""
    n = np.arange(839)
    spectrum = np.fft.fft(np.exp(-1j * np.pi * (root * n * (n + 1) % (2 * 839)) / 839))
    power = abs(np.fft.ifft(spectrum, 4096)) ** 2
    return (10 * np.log10(np.mean((power / power.mean()) ** 3)) - 1.52) / 1.56


def place_in_the_root_order(root):
    """Roots easier to amplify than QPSK come first, by the largest Ncs of set A that they allow.

    The rest follow with that Ncs falling. From each Ncs to the next, the cubic metric falls and
    rises in turn.
    """
    du = min(pow(root, -1, 839), pow(-root, -1, 839))
    ncs_count = bisect_right(NCS["LTE 0", "A"], min(du, 839 - 2 * du))
    metric_db = cubic_metric_db(root)
    hard = metric_db > QPSK_CUBIC_METRIC_DB
    return hard, -ncs_count if hard else ncs_count, metric_db if ncs_count % 2 else -metric_db


def in_pairs(roots, length):
    return [each for root in roots for each in (root, length - root)]


def test_the_whole_order_of_the_long_roots_follows_from_its_design():
    """TS 36.211 Table 5.7.2-4, computed without reading it."""
    assert list(PHYSICAL_ROOTS) == in_pairs(sorted(range(1, 420), key=place_in_the_root_order), 839)


def test_the_short_roots_count_up_in_pairs():
    """TS 36.211 Table 5.7.2-5."""
    assert list(SHORT_PHYSICAL_ROOTS) == in_pairs(range(1, 70), 139)


@pytest.mark.parametrize(("name", "restricted"), NCS)
def test_ncs_is_the_standards_and_rises_while_two_shifts_fit(name, restricted):
    choices = tuple(cell_for(name, restricted=restricted).ncs_choices)
    assert all(a < b <= FORMATS[name].length // 2 for a, b in pairwise(choices))
    assert choices == NCS[name, restricted]


def test_the_formats_are_the_standards():
    expected = FIXED_SPACING_FORMATS | {
        f"NR {name} {15 << mu} kHz": (139, 15_000 << mu, prefix_ts >> mu, sequence_ts >> mu)
        for name, (prefix_ts, sequence_ts) in SCALED_FORMATS.items()
        for mu in (0, 1)
    }
    assert expected == {
        name: (each.length, each.spacing_hz, each.prefix_ts, each.sequence_ts)
        for name, each in FORMATS.items()
    }


@pytest.mark.parametrize("khz", [15, 30])
def test_formats_a_fill_their_ofdm_symbols_and_formats_b_leave_a_guard(khz):
    for name, symbols in {"A1": 2, "A2": 4, "A3": 6, "B1": 2, "B2": 4, "B3": 6, "B4": 12}.items():
        format = FORMATS[f"NR {name} {khz} kHz"]
        guard_ts = symbols * (144 + 2048) - (format.prefix_ts + format.sequence_ts) * khz // 15
        assert guard_ts == (0 if name[0] == "A" else 72 * (symbols - 1)), name


@pytest.mark.parametrize("number", range(4))
def test_fdd_occasions_are_the_standards_and_reserved_where_bursts_would_overlap(number):
    burst_subframes = math.ceil(sum(FIXED_SPACING_FORMATS[f"LTE {number}"][2:]) / 30720)
    for row, digits in enumerate(FDD_SUBFRAMES.split()):
        frames = (0,) if row in FDD_EVEN_FRAME_ROWS else (0, 1)
        subframes = tuple(10 * frame + int(digit) for frame in frames for digit in digits)
        if any(b - a < burst_subframes for a, b in pairwise(subframes)):
            with pytest.raises(InputError, match="reserved"):
                Cell(prach_config_index=16 * number + row)
        else:
            cell = Cell(prach_config_index=16 * number + row)
            assert (cell.format.name, cell.occasion_subframes) == (f"LTE {number}", subframes)


def test_nr_allocations_are_the_standards_and_the_fewest_blocks_that_hold_the_sequence():
    rows = [(hz, khz, *each) for hz, by_khz in ALLOCATIONS.items() for khz, each in by_khz.items()]
    for spacing_hz, carrier_khz, blocks, guard_bins in rows:
        length = 839 if spacing_hz < 15_000 else 139
        assert blocks == math.ceil((guard_bins + length) * spacing_hz / (12_000 * carrier_khz))
    assert sorted(rows) == NR_ALLOCATIONS
