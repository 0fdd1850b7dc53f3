"""The conformance rows against the two-antenna rows of TS 36.104 8.4 and TS 38.104 8.4.

All are second-hand. The NR values are those of srsRAN_matlab's CheckPRACHConformance.m, which
cites V15.19.0. MathWorks' "PRACH Detection Conformance Test" confirms LTE format 0 in ETU70, its
tolerance and its strongest path. The other LTE values are from the one public copy of TS 36.104
that the product's table also came from, so they catch an edit but not a fault in that copy.
"""

import numpy as np
import pytest

from prach.host.evaluation.conformance.requirements import ROWS, STRONGEST_PATH_S
from prach.model.channel import CHANNELS

# TS 36.104 8.4.2.1: the restricted set, channel and offset in Hz, then the SNR in dB by format.
LTE_SNRS = [
    ("",  "AWGN",     0, -14.2, -14.2, -16.4, -16.5, -7.2),
    ("",  "ETU70",  270,  -8.0,  -7.8, -10.0, -10.1, -0.1),
    ("A", "AWGN",     0, -14.1, -14.2, -16.3, -16.6),
    ("A", "ETU70",  270,  -7.4,  -7.3,  -9.3,  -9.5),
    ("A", "AWGN",   625, -12.4, -12.3, -14.4, -14.4),
    ("A", "AWGN",  1340, -13.4, -13.5, -15.5, -15.7),
    ("B", "AWGN",     0, -14.5, -14.1, -16.7, -16.8),
    ("B", "AWGN",   625, -12.0, -11.7, -13.9, -13.9),
    ("B", "ETU70",  270,  -7.3,  -6.9,  -9.1,  -9.2),
    ("B", "AWGN",  1875, -11.8, -11.4, -13.8, -14.0),
    ("B", "AWGN",  1944, -11.7, -11.4, -13.8, -14.0),
]  # fmt: skip
LTE_TOLERANCES_US = {"AWGN": 1.04, "ETU70": 2.08}
# TS 36.104 A.6, by restricted set and format: Ncs, the logical root and the preamble.
LTE_PREAMBLES = {
    "": [(13, 22, 32), (167, 22, 2), (167, 22, 0), (0, 22, 0), (10, 0, 0)],
    "A": [(15, 384, 0), (202, 384, 0), (202, 384, 0), (237, 384, 0)],
    "B": [(15, 30, 30), (100, 168, 20), (118, 204, 10), (137, 264, 0)],
}

# TS 38.104 Tables 8.4.2.2-1 to -3: the format's name, its test preamble, the channel, the offset
# in Hz, the tolerance in microseconds, and the SNR in dB for each format.
NR_SHORT_FORMATS = ("A1", "A2", "A3", "B4", "C0")
NR_SNRS = [
    ("NR 0",         (13, 22, 32), "AWGN",          0, 1.04, -14.5),
    ("NR 0",         (13, 22, 32), "TDLC300-100", 400, 2.55,  -6.6),
    ("NR {} 15 kHz", (23, 0, 0),   "AWGN",          0, 0.52,  -9.3, -12.6, -14.2, -16.8, -6.3),
    ("NR {} 15 kHz", (23, 0, 0),   "TDLC300-100", 400, 2.03,  -2.1,  -4.8,  -6.6,  -8.8,  0.8),
    ("NR {} 30 kHz", (46, 0, 0),   "AWGN",          0, 0.26,  -9.1, -12.0, -13.8, -16.5, -6.1),
    ("NR {} 30 kHz", (46, 0, 0),   "TDLC300-100", 400, 1.77,  -2.8,  -5.7,  -7.4,  -9.9,  0.1),
]  # fmt: skip


def test_the_rows_are_the_standards():
    expected = []
    for restricted, channel, cfo_hz, *snrs_db in LTE_SNRS:
        for number, snr_db in enumerate(snrs_db):
            sent = f"LTE {number}", restricted, *LTE_PREAMBLES[restricted][number]
            expected.append((sent, channel, cfo_hz, snr_db, LTE_TOLERANCES_US[channel]))
    for name, preamble, channel, cfo_hz, tolerance_us, *snrs_db in NR_SNRS:
        for format, snr_db in zip(NR_SHORT_FORMATS, snrs_db, strict=False):
            sent = name.format(format), "", *preamble
            expected.append((sent, channel, cfo_hz, snr_db, tolerance_us))
    assert sorted(ROWS) == sorted(expected)
    assert len({row.name for row in ROWS}) == 68


def test_every_format_needs_about_the_same_energy_in_noise_alone():
    """An SNR with a wrong sign or in the wrong column stands out from the others."""
    for row in (row for row in ROWS if (row.channel, row.cfo_hz) == ("AWGN", 0)):
        format = row.configuration.cell.format
        energy_db = row.snr_db + 10 * np.log10(format.length * format.repeats)
        assert energy_db == pytest.approx(15.3, abs=1.2), row.name


def test_the_test_preambles_start_on_a_usable_root():
    for configuration in {row.configuration for row in ROWS}:
        assert configuration.cell.logical_roots[0] == configuration.logical_root


@pytest.mark.parametrize(("channel", "profile"), [("ETU70", "ETU"), ("TDLC300-100", "TDLC300")])
def test_timing_is_judged_against_the_mean_of_the_strongest_taps(channel, profile):
    delays_ns, powers_db, _ = map(np.array, CHANNELS[profile])
    strongest_ns = delays_ns[powers_db == powers_db.max()].mean()
    assert STRONGEST_PATH_S[channel] * 1e9 == pytest.approx(strongest_ns)
