"""The steps that fill the AD9361's gain tables and its FIR filter.

The gain tables are Analog Devices' figures, from its no-OS driver.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from prach.host.radio.ad9361_registers import LNA_TOP_INDEX, MAX_GAIN_INDEX
from prach.host.radio.script import Step, Write, writes


class _Run(NamedTuple):
    """Gain indices that share a setting of the LNA and mixer, while the filter's gain rises."""

    first_index: int
    front_word: int
    last_filter_word: int


# fmt: off
_RUNS_BY_HIGHEST_HZ = {
    1.3e9: ((0, 0x00, 0x05), (8, 0x01, 0x0E), (20, 0x02, 0x10), (28, 0x02, 0x2C), (30, 0x04, 0x2B),
            (34, 0x24, 0x21), (36, 0x44, 0x32)),
    4.0e9: ((0, 0x00, 0x05), (8, 0x01, 0x0E), (20, 0x02, 0x10), (28, 0x02, 0x2C), (30, 0x04, 0x2B),
            (35, 0x24, 0x22), (37, 0x44, 0x31)),
    6.0e9: ((0, 0x00, 0x03), (8, 0x01, 0x03), (11, 0x01, 0x0C), (20, 0x02, 0x0A), (23, 0x02, 0x0F),
            (28, 0x02, 0x2B), (30, 0x04, 0x2D), (37, 0x24, 0x22), (40, 0x44, 0x2E)),
}
# fmt: on
# Once the filter's gain is at its highest, the mixer's rises.
_TOP_RUNS = ((LNA_TOP_INDEX, 0x64, 0x38), *((66 + n, 0x65 + n, 0x38) for n in range(11)))
_CALIBRATE_DC = 0x20  # the RF offset is calibrated once for each run

_MIXER_GAINS = bytes.fromhex("00 18 30 48 4C 50 54 58 5C 60 64 68 6C 70 74 78")
_MIXER_CONTROLS = bytes.fromhex("3E 3D 3A 35 34 33 31 2F 2C 29 25 21 1B 15 0D 00")

_FIR_TAPS = 64
_FIR_KAISER_BETA = 8.0  # about 80 dB of rejection, from 0.58 of the output rate
_FIR_SUM = 1 << 16  # twice unity, for precision; the filter's own gain takes that back
_FIR_GAIN, _MINUS_6_DB = 0x0F6, 0x02


class _Table(NamedTuple):
    """A memory behind registers: a row's index goes to `address`, and its bytes to the next."""

    address: int
    control: int
    selection: int  # bits of `control` that say which receivers take the rows
    read_only: int  # writing here gives a row the time that it needs


_CLOCK, _WRITE = 0x02, 0x04  # of a table's `control`
_BOTH_RECEIVERS = 0x18
_GAIN_TABLE = _Table(0x130, 0x137, _BOTH_RECEIVERS, 0x134)
_MIXER_TABLE = _Table(0x138, 0x13F, 0, 0x13C)
_FIR_TABLE = _Table(0x0F0, 0x0F5, _FIR_TAPS // 16 - 1 << 5 | _BOTH_RECEIVERS, 0x0F4)


def gain_table_steps(carrier_hz: float) -> Iterator[Step]:
    mixer_rows = zip(_MIXER_GAINS, bytes(len(_MIXER_GAINS)), _MIXER_CONTROLS, strict=True)
    yield from _load(_MIXER_TABLE, mixer_rows)
    yield from _load(_GAIN_TABLE, _gain_rows(carrier_hz))
    yield Write(_GAIN_TABLE.control, 0)


def fir_steps() -> Iterator[Step]:
    """A low-pass filter for decimating by two."""
    taps = np.sinc((np.arange(_FIR_TAPS) - (_FIR_TAPS - 1) / 2) / 2)
    taps *= np.kaiser(_FIR_TAPS, _FIR_KAISER_BETA)
    yield Write(_FIR_GAIN, _MINUS_6_DB)
    rows = (round(tap).to_bytes(2, "little", signed=True) for tap in _FIR_SUM * taps / taps.sum())
    yield from _load(_FIR_TABLE, rows)


def _gain_rows(carrier_hz: float) -> Iterator[tuple[int, int, int]]:
    low_runs = next(runs for top_hz, runs in _RUNS_BY_HIGHEST_HZ.items() if carrier_hz <= top_hz)
    runs = [_Run(*run) for run in (*low_runs, *_TOP_RUNS, (MAX_GAIN_INDEX + 1, 0, 0))]
    for run, following in pairwise(runs):
        for index in range(run.first_index, following.first_index):
            filter_word = max(0, run.last_filter_word - (following.first_index - 1 - index))
            yield run.front_word, filter_word, _CALIBRATE_DC * (index == run.first_index)


def _load(table: _Table, rows: Iterable[Iterable[int]]) -> Iterator[Step]:
    wait = [Write(table.read_only, 0)] * 2
    yield Write(table.control, table.selection | _CLOCK)
    for index, row in enumerate(rows):
        yield from writes(dict(enumerate([index, *row], table.address)))
        yield Write(table.control, table.selection | _CLOCK | _WRITE)
        yield from wait
    yield Write(table.control, table.selection | _CLOCK)
    yield from wait
    yield Write(table.control, table.selection)
