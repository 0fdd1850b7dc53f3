"""What stations with free clocks would log under `detect --search`, made without waveforms."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from prach.host.generating._clock import Clock
from prach.locate.geodesy import Place
from prach.locate.sites import Network
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import OPEN
from prach.locate.tdoa._estimates import estimate
from prach.locate.tdoa.clocks.reference import Reference
from prach.locate.tdoa.clocks.tracker import ClockTracker
from prach.locate.tdoa.locating import Options, _positions, _source, locate
from prach.locate.tdoa.matching import match
from prach.locate.tdoa.simulation import SIGMA_M, ring
from prach.locate.tdoa.timeline import Logged
from prach.model.cell import Cell
from prach.model.tables import SPEED_OF_LIGHT_M_S
from tests.locate.tdoa.trials import HEIGHT_M, error_m, in_region, place

CELL = Cell(zero_correlation_zone_config=8)
NETWORK = Network(ring(5), HEIGHT_M)
REFERENCE = place(40, 250)
START_UNIX_S = 1_740_000_000
CARRIER_HZ, RATE_HZ, SYMBOL_S = 1.75e9, 1.92e6, 800e-6
CFO_SIGMA_HZ = 31.0  # the bound at -8 dB and 1.92 Msps, where ranges have SIGMA_M


class Sent(NamedTuple):
    time_s: float
    place: Place
    preamble: int
    snr_db: float = -8.0
    late_m: np.ndarray | float = 0.0  # at each station; infinite where it is not heard
    sigma_m: np.ndarray | float = SIGMA_M


def reference_bursts(period_s, end_s, first_s=0.0, snr_db=0.0, **more):
    times_s = np.arange(first_s, end_s, period_s)
    return [Sent(round(time_s, 2) + 0.001, REFERENCE, 63, snr_db, **more) for time_s in times_s]


def victim_bursts(rng, count, end_s, first_s=0.0, phones=None):
    """On random preambles, from these phones or else each from a place of its own."""
    frames = np.arange(round(first_s * 100), round(end_s * 100))
    places = phones or [place(*rng.uniform(-150, 150, 2)) for _ in range(count)]
    return [
        Sent(frame / 100 + 0.006, places[n % len(places)], int(rng.integers(64)))
        for n, frame in enumerate(np.sort(rng.choice(frames, count, replace=False)).tolist())
    ]


def free_clocks(rng, oscillator="steady", apart_s=5.0, count=5, **more):
    """All have begun by the time 0."""
    return [
        Clock(-rng.uniform(0, apart_s), rng.uniform(-2, 2), oscillator, **more)
        for _ in range(count)
    ]


def station_logs(rng, clocks, bursts, network=NETWORK, miss=0.0, false_per_s=0.0, images=None):
    """Pairs of true time and detection, in order. A clock of None is a board's, with a PPS."""
    end_s = max(each.time_s for each in bursts) + 1
    points_m = network.frame.local_m([each.place for each in bursts])
    phone_cfos_hz = rng.uniform(-50, 50, len(bursts))
    log = []
    for n, (name, clock) in enumerate(zip(network.names, clocks, strict=True)):
        receiver = _Receiver(name, clock, end_s, rng, images[n] if images else None)
        for sent, point_m, cfo_hz in zip(bursts, points_m, phone_cfos_hz, strict=True):
            late_m, sigma_m, snr_db = (
                np.broadcast_to(each, len(clocks))[n]
                for each in (sent.late_m, sent.sigma_m, sent.snr_db)
            )
            path_m = np.linalg.norm(point_m - network.stations_m[n]) + late_m
            if np.isfinite(path_m) and rng.random() >= miss:
                time_s = sent.time_s + path_m / SPEED_OF_LIGHT_M_S
                log += receiver.hear(time_s, sent.preamble, cfo_hz, snr_db, sigma_m)
        for time_s in rng.uniform(0, end_s - 1, rng.poisson(false_per_s * end_s)):
            log += receiver.hear(time_s, int(rng.integers(64)), rng.uniform(-600, 600), -20, 29.0)
    return sorted(log, key=lambda pair: pair[0])


class _Receiver:
    def __init__(self, name, clock, end_s, rng, image):
        self._name, self._is_board, self._clock = name, clock is None, clock or Clock()
        self._rng, self._image = rng, image
        self._drift = self._clock.drift(end_s, rng)
        self._runs = [(*run, self._clock.stamp_error_s(rng)) for run in self._clock.runs(end_s)]

    def hear(self, time_s, preamble, cfo_hz, snr_db, sigma_m):
        rng, runs = self._rng, [run for run in self._runs if run[0] <= time_s < run[1]]
        if not runs:
            return []
        ((begin_s, _, stamp_error_s),) = runs
        drops = [drop for drop in self._clock.drops if begin_s < drop.at_s < time_s]
        if any(time_s < drop.at_s + drop.samples / RATE_HZ for drop in drops):
            return []
        own_s = time_s - begin_s + self._drift.gain_s(begin_s, time_s)
        own_s += rng.normal(0, sigma_m / SPEED_OF_LIGHT_M_S)
        own_s -= sum(drop.samples for drop in drops) / RATE_HZ
        root, image = CELL.preamble(preamble).root, self._image or 0
        # A weak burst's edges leave its preamble open, and its arrival vague.
        vague_s = 1e-6 if rng.random() < 0.7 else 3e-6 * sigma_m / SIGMA_M
        edge_s = rng.normal(0, vague_s) * (vague_s > 1e-6)
        second, occasion_s = divmod(own_s + edge_s, 1)
        lag_s = CELL.lag_s(preamble, -edge_s) + image * pow(root, -1, 839) * SYMBOL_S / 839
        cfo_hz += rng.normal(0, CFO_SIGMA_HZ * sigma_m / SIGMA_M) - image / SYMBOL_S
        entry = Logged(
            *(self._name, root, None if edge_s or image else preamble, 0.0),
            float(sigma_m) / SPEED_OF_LIGHT_M_S,
            lag_s=lag_s % SYMBOL_S,
            second=int(second) + START_UNIX_S * self._is_board,
            occasion_s=occasion_s,
            utc=self._is_board,
            arrival_sigma_s=float(vague_s),
            snr_db=float(snr_db + rng.normal(0, 0.4)),
            cfo_hz=float(cfo_hz - self._drift.rate(time_s) * CARRIER_HZ),
            carrier_hz=CARRIER_HZ,
            start_unix_s=None if self._is_board else START_UNIX_S + begin_s + stamp_error_s,
            cfo_unsettled=self._image is not None,
        )
        return [(time_s, entry)]


def entries(log, **changes):
    return [entry._replace(**changes) for _, entry in log]


def as_released(log):
    """Without the fields that the first release's records lack."""
    return entries(log, carrier_hz=None, start_unix_s=None)


def tied(log, preamble=None, network=NETWORK, **options):
    return locate(network, log, Options(reference=Reference(REFERENCE, preamble), **options))


class Score(NamedTuple):
    errors_m: np.ndarray
    held: np.ndarray
    areas_m2: np.ndarray
    receivers: np.ndarray
    times_s: np.ndarray  # when each was sent
    strays: int  # positions that are no victim's


def score(positions, victims):
    """Positions are paired with bursts by their time, whatever the zero of its scale."""
    found = [each for each in positions if not (each.is_reference or each.rival)]
    times_s = np.array([each.time_s for each in found])
    gaps_s = times_s[:, None] - [each.time_s for each in victims]
    shifts_s = np.sort(gaps_s[:40].ravel())
    votes = np.searchsorted(shifts_s, shifts_s + 1e-3) - np.arange(len(shifts_s))
    gaps_s = np.abs(gaps_s - shifts_s[votes.argmax()])
    pairs = [
        (each, victims[row.argmin()])
        for each, row in zip(found, gaps_s, strict=True)
        if row.min() < 4e-3
    ]
    rows = [
        (
            error_m(at, sent.place),
            in_region(at, sent.place),
            at.region_m2,
            at.receivers,
            sent.time_s,
        )
        for at, sent in pairs
    ]
    return Score(*np.array(rows).T, len(found) - len(pairs))


def followed(log, preamble=None, delay_s=lambda time_s, entry: 0.0, poll_s=0.2):
    """A tracker that gets each detection `delay_s` after it was made, and what it released when."""
    tracker = ClockTracker(NETWORK, Reference(REFERENCE, preamble))
    polls = defaultdict(list)
    for time_s, entry in log:
        polls[math.ceil((time_s + delay_s(time_s, entry)) / poll_s)].append(entry)
    released = []
    for poll in range(max(polls) + round(3 / poll_s)):
        tracker.add(polls[poll], poll * poll_s)
        released += [(poll * poll_s, each) for each in tracker.release(poll * poll_s)]
    return tracker, released


def placed(released):
    """Positions on open ground from what a tracker released."""
    bursts = match(NETWORK, [each for _, each in released]).bursts
    arrivals = Arrivals.of(NETWORK, [burst.peaks for burst in bursts])
    estimates = estimate(NETWORK, arrivals, [OPEN] * len(bursts), 0.95)
    return _positions(NETWORK, arrivals, estimates, [_source([each]) for each in bursts], 0.95)[0]
