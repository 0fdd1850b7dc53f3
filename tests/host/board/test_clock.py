"""The host's clock with pulses a whole second apart, against a model of the pulse timer."""

import math
from fractions import Fraction

import numpy as np
import pytest

from prach.host.board.clock import GPS_EPOCH_UNIX_S, Pulse, SampleClock, Timing
from prach.model.cell import Cell
from prach.model.examples import cell_for
from prach.model.timing import Occasion, SampleGrid

GRID = SampleGrid(24)
SECOND = 1_800_000_000
CELL = Cell()


class Crystal:
    """Sample 0 is at time 0, and the first pulse at 0.3 s."""

    def __init__(self, ppm, drift_ppm_s=0.0, clock_ppm=0.0, cell=CELL, antennas=1, phase=0):
        self.rate_hz, self.drift = GRID.rate_hz * (1 + ppm * 1e-6), drift_ppm_s * 1e-6
        self.tick_hz = 400e6 * (1 + clock_ppm * 1e-6)
        self.clock = SampleClock(cell, GRID.of(cell), Timing(), SECOND - 0.3, antennas)
        # Periods of DATA_CLK: the frame's own, two in the input registers and one in the deframer.
        self.phase, self.late_samples = phase, (2 * antennas - 1 + phase + 3) / (2 * antennas)

    def time_s(self, position):
        plain_s = position / self.rate_hz
        return 2 * plain_s / (1 + np.sqrt(1 + 2 * self.drift * plain_s))

    def position(self, time_s):
        return self.rate_hz * (time_s + self.drift * time_s**2 / 2)

    def pulse(self, number, second, late_s=0.01):
        time_s = second + 0.3
        tick, first = math.ceil(time_s * self.tick_hz), math.ceil(self.position(time_s))
        handed_s = self.time_s(first + np.arange(192) + self.late_samples)
        strobes = 2 * (np.ceil(handed_s * self.tick_hz / 2) + 3)
        total = int((strobes - tick - 4).sum())
        return self.clock.add(
            Pulse(number, first, tick, total, self.phase), SECOND + second + late_s
        )

    def occasion(self, second, ms, error_samples=0):
        frame, subframe = divmod((SECOND + second - GPS_EPOCH_UNIX_S) * 1000 + ms, 10)
        sample = round(self.position(second + 0.3 + ms / 1e3)) + error_samples
        return Occasion(sample, frame % 1024, subframe)

    def error_s(self, occasion, start_ts=0, middle_ts=3168 + 12288):
        """A sample lasts a Ts. The delay is measured at the middle, from the nominal start."""
        time_s, tied = self.clock.place(occasion)
        assert tied
        truth_s = self.time_s(occasion.sample + middle_ts) - (middle_ts - start_ts) / GRID.rate_hz
        return float(time_s - SECOND) + 0.3 - truth_s


def test_drifting_crystals_agree_within_5_ns():
    rng, apart_s = np.random.default_rng(0), []
    for _ in range(200):
        ms, errors_s = int(rng.integers(999)), []
        for ppm in (20, -20):
            crystal = Crystal(
                ppm + rng.uniform(-1, 1), rng.uniform(-5e-3, 5e-3), rng.uniform(-50, 50)
            )
            assert [crystal.pulse(n + 1, n) for n in range(3)] == [False, True, True]
            errors_s.append(crystal.error_s(crystal.occasion(1, ms)))
        apart_s.append(abs(errors_s[0] - errors_s[1]))
    print(f"at most {max(apart_s) * 1e9:.2f} ns apart")
    assert max(apart_s) < 5e-9


@pytest.mark.parametrize(
    ("name", "number", "start_ts", "middle_ts"),
    [
        ("NR 2", 0, 0, 4688 + 2 * 24576),
        ("LTE 4", 0, 30720 - 4832, 30720 - 4832 + 448 + 2048),
        ("NR A1 15 kHz", 3, 6 * 2192 + 16, 6 * 2192 + 16 + 288 + 16 + 2048),
    ],
)
def test_late_and_long_occasions_are_timed_in_any_framing(name, number, start_ts, middle_ts):
    for antennas, phase in ((1, 0), (1, 1), (2, 0), (2, 1)):
        crystal = Crystal(
            101.3, clock_ppm=17.7, cell=cell_for(name), antennas=antennas, phase=phase
        )
        for n in range(2):
            crystal.pulse(n + 1, n)
        occasion = crystal.occasion(0, 501)._replace(number=number)
        assert abs(crystal.error_s(occasion, start_ts, middle_ts)) < 2e-9


@pytest.mark.parametrize("ppm", [20, -20])
def test_an_alignment_lands_on_the_frames_and_cancels_the_carrier(ppm):
    crystal = Crystal(ppm)
    for n in range(2):
        crystal.pulse(n + 1, n)
    alignment = crystal.clock.alignment(round(crystal.position(1.3105)), 1.95e9)
    expected = crystal.occasion(1, 261)
    assert abs(alignment.sample - expected.sample) <= 1
    assert (alignment.time.sfn, alignment.time.subframe) == expected[1:3]
    assert 1000 * alignment.subframe_samples == pytest.approx(crystal.rate_hz, abs=0.2)
    assert alignment.carrier_step / 2**36 * crystal.rate_hz == pytest.approx(-1950 * ppm, abs=10)


def test_only_occasions_between_two_regular_pulses_are_tied():
    crystal = Crystal(20)
    seconds = (0, 1, 3, 4, 4.5, 5, 6)  # one is missing, and one is a glitch
    for number, second in enumerate(seconds, 1):
        crystal.pulse(number, second)
    tied = [crystal.clock.place(crystal.occasion(second, 700))[1] for second in range(7)]
    assert tied == [True, False, False, True, False, True, False]
    assert not crystal.clock.place(crystal.occasion(5, 700, error_samples=40))[1]


def test_nothing_is_tied_across_a_gap_in_the_samples():
    crystal = Crystal(20)
    crystal.pulse(1, 0)
    crystal.clock.interrupt()
    assert [crystal.pulse(n + 1, n) for n in (1, 2)] == [False, True]
    assert [crystal.clock.place(crystal.occasion(n, 1))[1] for n in (0, 1)] == [False, True]


def test_an_occasion_waits_for_its_pulse_until_that_is_overdue():
    crystal = Crystal(-20)
    assert not crystal.clock.awaits_pulse(crystal.occasion(0, 1), 0)
    crystal.pulse(1, 0)
    waits = [
        crystal.clock.awaits_pulse(crystal.occasion(0, 500), round(crystal.position(time_s)))
        for time_s in (0.9, 1.31, 1.4)
    ]
    assert waits == [True, True, False]


def test_a_pulse_that_is_read_late_keeps_its_second():
    crystal = Crystal(0)
    for n, late_s in enumerate((0.9, -0.2, 0.95)):
        crystal.pulse(n + 1, n, late_s)
    assert abs(crystal.error_s(crystal.occasion(1, 5))) < Fraction(3, 10**9)
