"""A cell on GPS time, heard by simulated boards whose crystals are off."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.signal import czt

from prach.host.board._searcher import Searcher
from prach.host.board.board import Board, Tuning
from prach.host.board.clock import Timing
from prach.host.board.links.serial_link import SerialLink
from prach.host.board.listener import Listener
from prach.host.board.reception import Reception
from prach.host.board.simulated.simulated_board import Crystals, SimulatedBoard
from prach.model.cell import BaseCell
from prach.model.golden.arithmetic import quantise
from prach.model.parameters import CLOCK_HZ, DEFAULT_BUILD, Build
from prach.model.waveform import noise

SECOND = 1_800_000_000  # Unix time; every other time here counts from it
PREAMBLE, DELAY_S = 17, 3.21e-6
FRAME_OFFSET_S = Fraction(1375, 10_000_000)
BURST_LSB, NOISE_LSB = 400, 20


class Air(NamedTuple):
    cell: BaseCell
    rate_hz: int
    carrier_hz: int
    period_ms: int
    pulses_ms: tuple[int, ...]
    bursts_ms: tuple[float, ...]
    end_ms: float
    build: Build = DEFAULT_BUILD
    number: int = 0  # of the occasion, in each of those subframes
    cell_ppm: float = 0.0  # the error of the cell's own clock, which its phones follow
    search: bool = False
    cfo_hz: float = 0.0  # as the station is told

    def start_s(self, burst_ms):
        burst_ms /= 1 + self.cell_ppm * 1e-6
        return burst_ms / 1e3 + float(FRAME_OFFSET_S) + self.cell.starts[self.number][0] / 30.72e6


class Station(NamedTuple):
    radio_ppm: float
    clock_ppm: float
    start_s: float


def samples(air, station):
    """Straight from the sum in TS 36.211 5.7.3, at the instants that the crystal picks."""
    error = station.radio_ppm * 1e-6
    step_s = 1 / (air.rate_hz * (1 + error))
    count = math.ceil((air.end_ms / 1e3 - station.start_s) / step_s)
    times_s = station.start_s + np.arange(count) * step_s
    _, root, shift = air.cell.preamble(PREAMBLE)
    pace = 1 + air.cell_ppm * 1e-6
    length, spacing_hz = air.cell.format.length, air.cell.format.spacing_hz * pace
    burst_ts, sequence_ts = air.cell.starts[air.number]
    prefix_s, sequence_s = (
        (sequence_ts - burst_ts) / 30.72e6 / pace,
        air.cell.format.repeats / spacing_hz,
    )
    chips = (np.arange(length) + shift) % length
    spectrum = np.fft.fft(np.exp(-1j * np.pi * root * chips * (chips + 1) / length)) / length
    signal = np.zeros(count, complex)
    for burst_ms in air.bursts_ms:
        local_s = times_s - (air.start_s(burst_ms) + DELAY_S) - prefix_s
        inside = (local_s >= -prefix_s) & (local_s < sequence_s)
        turn, first = (np.exp(2j * np.pi * spacing_hz * t) for t in (step_s, -local_s[inside][0]))
        lowest = np.exp(2j * np.pi * spacing_hz * air.cell.first_bin * local_s[inside])
        signal[inside] = czt(spectrum, int(inside.sum()), turn, first) * lowest
    signal *= BURST_LSB * np.exp(-2j * np.pi * air.carrier_hz * (error + 1 - pace) * times_s)
    rng = np.random.default_rng(count)
    heard = [signal * 1j**n + NOISE_LSB * noise(rng, count) for n in range(air.build.antennas)]
    return quantise(np.array(heard))


def listen(air, station):
    """The station's arrivals, and what the listener told the user."""
    heard, notes, signal = [], [], samples(air, station)
    crystals = Crystals(
        air.rate_hz * (1 + station.radio_ppm * 1e-6), CLOCK_HZ * (1 + station.clock_ppm * 1e-6)
    )
    pulses_s = [pulse_ms / 1e3 - station.start_s for pulse_ms in air.pulses_ms]
    reception = Reception(
        air.cell,
        tuning=Tuning(air.rate_hz, air.carrier_hz),
        pfa=1e-9,
        cfo_hz=air.cfo_hz,
        search=air.search,
        timing=Timing(FRAME_OFFSET_S, Fraction(air.period_ms, 1000)),
    )
    with SimulatedBoard(air.build, lambda: [signal], crystals, pulses_s) as simulated:
        board = Board(SerialLink(simulated, "board", patience_s=60))
        listener = (Searcher if air.search else Listener)(
            board, reception, notes.append, lambda: SECOND + station.start_s + simulated.elapsed_s
        )
        while not simulated.exhausted:
            heard += listener.poll()
    return [arrival for each in heard for arrival in each.arrivals], notes


def arrival_s(arrival):
    return arrival.second - SECOND + arrival.occasion_s + arrival.delay_s
