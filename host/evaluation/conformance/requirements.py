"""The two-antenna rows of TS 36.104 8.4 and TS 38.104 8.4, and their test preambles."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from prach.model.cell import BaseCell
from prach.model.examples import cell_for
from prach.model.formats import FORMATS
from prach.model.tables import SEQUENCE_LENGTH
from prach.model.timing import SampleGrid

ANTENNAS = 2
DETECTED_PERCENT = 99
FALSE_ALARM_PROBABILITY = 1e-3

AWGN, ETU, TDLC = "AWGN", "ETU70", "TDLC300-100"
# The strongest path of the power delay profile. ETU has three, and the standard takes their mean.
STRONGEST_PATH_S = {AWGN: 0.0, ETU: 310e-9, TDLC: 65e-9}
_DELAY_STEP_S = 0.1e-6


class Configuration(NamedTuple):
    format_name: str
    restricted: str
    ncs: int
    logical_root: int
    preamble: int

    @property
    def name(self) -> str:
        return self.format_name + (f" set {self.restricted}" if self.restricted else "")

    @property
    def cell(self) -> BaseCell:
        return cell_for(
            self.format_name,
            restricted=self.restricted,
            ncs=self.ncs,
            root_sequence_index=self.logical_root,
        )

    def delay_s(self, trial: int) -> float:
        """The timing offsets that TS 36.141 and TS 38.141-1 cycle through."""
        format = FORMATS[self.format_name]
        if self.format_name.startswith("NR") and format.length != SEQUENCE_LENGTH:
            return trial % 9 * _DELAY_STEP_S
        return self.ncs / 2 * format.chip_s + trial % 10 * _DELAY_STEP_S


class Requirement(NamedTuple):
    """One row of a table of the standard: a channel, and the SNR at which 99% must be detected."""

    configuration: Configuration
    channel: str
    cfo_hz: int
    snr_db: float  # on each antenna, over the allocated resource blocks
    tolerance_us: float

    @property
    def name(self) -> str:
        return f"{self.configuration.name} {self.channel} {self.cfo_hz} Hz"


def per_sample_db(snr_db: float, grid: SampleGrid) -> float:
    """From the allocation, which is 864 or 144 PRACH subcarriers wide, to the whole sample rate."""
    subcarriers = 864 if grid.format.length == SEQUENCE_LENGTH else 144
    return snr_db + 10 * math.log10(subcarriers / grid.symbol_samples)


# By restricted set, and then by format: Ncs, logical root and preamble.
_LTE_PREAMBLES = {
    "": ((13, 22, 32), (167, 22, 2), (167, 22, 0), (0, 22, 0), (10, 0, 0)),
    "A": ((15, 384, 0), (202, 384, 0), (202, 384, 0), (237, 384, 0)),
    "B": ((15, 30, 30), (100, 168, 20), (118, 204, 10), (137, 264, 0)),
}
# The SNR in dB by format.
_LTE_ROWS = {
    "": (
        (AWGN, 0, (-14.2, -14.2, -16.4, -16.5, -7.2)),
        (ETU, 270, (-8.0, -7.8, -10.0, -10.1, -0.1)),
    ),
    "A": (
        (AWGN, 0, (-14.1, -14.2, -16.3, -16.6)),
        (ETU, 270, (-7.4, -7.3, -9.3, -9.5)),
        (AWGN, 625, (-12.4, -12.3, -14.4, -14.4)),
        (AWGN, 1340, (-13.4, -13.5, -15.5, -15.7)),
    ),
    "B": (
        (AWGN, 0, (-14.5, -14.1, -16.7, -16.8)),
        (ETU, 270, (-7.3, -6.9, -9.1, -9.2)),
        (AWGN, 625, (-12.0, -11.7, -13.9, -13.9)),
        (AWGN, 1875, (-11.8, -11.4, -13.8, -14.0)),
        (AWGN, 1944, (-11.7, -11.4, -13.8, -14.0)),
    ),
}
_LTE_TOLERANCES_US = {AWGN: 1.04, ETU: 2.08}

_NR_CFO_HZ = 400
# By spacing in kHz: Ncs, the tolerances in AWGN and TDLC300, and by format the SNR in each.
_NR_SHORT = {
    15: (23, (0.52, 2.03), {
        "A1": (-9.3, -2.1), "A2": (-12.6, -4.8), "A3": (-14.2, -6.6),
        "B4": (-16.8, -8.8), "C0": (-6.3, 0.8),
    }),
    30: (46, (0.26, 1.77), {
        "A1": (-9.1, -2.8), "A2": (-12.0, -5.7), "A3": (-13.8, -7.4),
        "B4": (-16.5, -9.9), "C0": (-6.1, 0.1),
    }),
}  # fmt: skip


def _lte_rows() -> Iterator[Requirement]:
    for restricted, preambles in _LTE_PREAMBLES.items():
        for format, preamble in enumerate(preambles):
            configuration = Configuration(f"LTE {format}", restricted, *preamble)
            for channel, cfo_hz, snrs_db in _LTE_ROWS[restricted]:
                tolerance_us = _LTE_TOLERANCES_US[channel]
                yield Requirement(configuration, channel, cfo_hz, snrs_db[format], tolerance_us)


def _nr_rows() -> Iterator[Requirement]:
    cases = [(Configuration("NR 0", "", 13, 22, 32), (-14.5, -6.6), (1.04, 2.55))]
    for khz, (ncs, tolerances_us, formats) in _NR_SHORT.items():
        for name, snrs_db in formats.items():
            configuration = Configuration(f"NR {name} {khz} kHz", "", ncs, 0, 0)
            cases.append((configuration, snrs_db, tolerances_us))
    for configuration, snrs_db, tolerances_us in cases:
        yield Requirement(configuration, AWGN, 0, snrs_db[0], tolerances_us[0])
        yield Requirement(configuration, TDLC, _NR_CFO_HZ, snrs_db[1], tolerances_us[1])


ROWS = (*_lte_rows(), *_nr_rows())
