"""Telling a radio from a file by made-up arrival times, and the order in which work is shed."""

from types import SimpleNamespace

import numpy as np
import pytest

from prach.host.live import _lateness
from prach.host.live._lateness import Lateness
from prach.host.live._pace import Pace


def judged(clocks_s, chunk_s):
    """The pace after chunks came at those times, and the losses that it noticed."""
    pace = Pace()
    arrivals = enumerate(np.maximum.accumulate(clocks_s), 1)
    missing_s = [pace.add(100 + clock_s, n * chunk_s) for n, clock_s in arrivals]
    return pace, [each for each in missing_s if each]


def radio(duration_s, chunk_s, pace=1.0):
    """A busy computer delays a fifth of the chunks by up to 80 ms."""
    rng, clocks_s = np.random.default_rng(0), np.arange(0, duration_s, chunk_s / pace)
    delays_s = rng.uniform(0, 0.08, len(clocks_s)) * (rng.random(len(clocks_s)) < 0.2)
    return clocks_s + delays_s + rng.uniform(0, 1e-3, len(clocks_s))


@pytest.mark.parametrize("chunk_s", [0.068, 0.2])
def test_a_radio_is_live_even_if_it_first_had_to_wait(chunk_s):
    pace, missing_s = judged(np.maximum(radio(60, chunk_s, 1 + 100e-6), 1.0), chunk_s)
    assert (pace.is_live, missing_s) == (True, [])
    assert judged(radio(2.1, chunk_s), chunk_s)[0].is_live


@pytest.mark.parametrize("true_pace", [0.5, 2 / 1.92, 2.048 / 1.92, 2.0, 16.0])
def test_another_rate_is_measured(true_pace):
    pace, _ = judged(radio(3, 0.05 * true_pace, true_pace), 0.05 * true_pace)
    assert (pace.is_live, pace.steady) == (False, pytest.approx(true_pace, rel=0.01))


@pytest.mark.parametrize("mean_pace", [0.3, 3.0])
def test_a_program_that_fills_a_pipe_has_no_steady_pace(mean_pace):
    speeds = np.repeat(np.random.default_rng(0).uniform(0.6, 1.4, 100), round(20 * mean_pace))
    pace, _ = judged(np.cumsum(0.01 / (mean_pace * speeds)), 0.01)
    assert (pace.is_live, pace.steady) == (False, None)


def test_missing_samples_are_told_from_a_delay():
    clocks_s = radio(12, 0.02)
    delayed_s = np.where((clocks_s > 4) & (clocks_s < 6), 6, clocks_s)
    assert judged(delayed_s, 0.02)[1] == []
    assert judged(clocks_s + 0.13 * (clocks_s > 4), 0.02)[1] == [pytest.approx(0.13, abs=0.01)]


def test_samples_are_skipped_last_and_only_if_the_backlog_grows(monkeypatch):
    def decisions(behind_s, is_live=True):
        feed = SimpleNamespace(rate_hz=1000, capacity=8000, is_live=is_live)
        lateness, made = Lateness(feed), []
        for step, each_s in enumerate(behind_s):
            monkeypatch.setattr(_lateness, "time", SimpleNamespace(monotonic=(0.6 * step).__abs__))
            feed.received = round(1000 * each_s)
            made.append("skip" if lateness.must_skip(0) else "hurry" * lateness.must_hurry(0))
        return made

    assert decisions([0.1, 0.5, 0.9, 1.3]) == ["", "hurry", "hurry", "skip"]
    assert decisions([3.0, 2.0, 1.5, 0.1]) == ["hurry", "hurry", "hurry", ""]
    assert decisions([7.0]) == ["skip"]
    assert decisions([2.0, 5.0, 8.0], is_live=False) == ["", "", ""]
