"""`--cfo auto`: finding a crystal's offset, following it, and saying why it cannot."""

import numpy as np
import pytest

from prach.host.engines.setup import Setup
from prach.host.live._tuner import Tuner
from prach.host.pipeline import Watch
from prach.host.searching._carrier_finder import CarrierFinder
from prach.model.channel import Channel
from prach.model.examples import cell_for
from prach.model.timing import SampleGrid
from tests.host.live import air
from tests.host.live.air import STREAM
from tests.host.searching import air as search_air

AUTO = "--cfo", "auto", "--json"


@pytest.fixture
def detect(prach, options, fifo):
    return lambda made, *more: prach("detect", fifo(air.as_ci16(made)), *STREAM, *options, *more)


@pytest.mark.parametrize("mode", [(), ("--search",)], ids=["timed", "search"])
def test_it_follows_a_crystal_from_100_ppm_through_several_subcarriers(detect, mode):
    def offset_hz(time_s):
        return -350e3 + 1500 * time_s

    sent = air.phones(range(5, 2000, 130))
    run = detect(air.samples(sent, 2.0, offset_hz), *AUTO, *mode, "--carrier", 3.5e9)
    assert air.heard(run.records) == air.expected(sent)
    assert ("slips the frame timing, by 100.0 µs a second" in run.err) == (not mode)
    for record, each in zip(run.records, sent, strict=True):
        began_s = record["second"] + record["occasion_s"] + record["delay_s"]
        assert began_s == pytest.approx(each.arrival_s, abs=50e-9)
        assert record["cfo_hz"] == pytest.approx(offset_hz(each.arrival_s), abs=40)
        assert (record["carrier_hz"], record["cfo_unsettled"]) == (3.5e9, False)


def test_a_drift_of_a_whole_subcarrier_during_a_silence_renames_no_phone(detect):
    sent = air.phones([5, 2405], energy_db=42)
    run = detect(air.samples(sent, 2.41, lambda time_s: 20e3 + 520 * time_s), *AUTO)
    assert air.heard(run.records) == air.expected(sent)
    assert run.records[1]["receiver_cfo_hz"] == pytest.approx(21_250, abs=30)


def test_weak_bursts_settle_it_together_and_the_first_is_not_lost(detect):
    sent = air.phones(range(5, 300, 40), energy_db=24)  # too few for the band's edges alone
    run = detect(air.samples(sent, 0.3, 2975), *AUTO)
    assert not any(each["cfo_unsettled"] for each in run.records)
    assert air.heard(run.records) == air.expected(sent)


@pytest.mark.parametrize(
    ("sent", "offset_hz", "reason"),
    [
        ([], 0, "no burst on the cell's roots stands clear of the noise within ±93 kHz"),
        (air.phones([2], 22), 40e3, "1 burst showed its fraction of a subcarrier"),
        (air.phones([2], 45), 180e3, "about +180 kHz from its place, beyond the ±93 kHz"),
    ],
    ids=["silence", "weak", "far"],
)
def test_a_failure_gives_its_reason(detect, sent, offset_hz, reason):
    run = detect(air.samples(sent, 0.005, offset_hz), *AUTO, "--center", 847e6)
    assert reason in run.err
    assert all(each["cfo_unsettled"] and "receiver_cfo_hz" not in each for each in run.records)


def test_one_odd_phone_does_not_retune_it_but_three_in_a_row_do():
    tuner, tuned_hz = Tuner(air.CELL, air.RATE_HZ), []
    for step, found_hz in enumerate([5e3, 185e3, 5.05e3, 185e3, 185e3, 185.1e3]):
        tuner.checked(0.1 * step, found_hz)
        tuned_hz.append(tuner.tuned_hz)
    assert tuned_hz == [5e3] * 5 + [185.1e3]
    assert tuner.is_sure(30) and not tuner.is_sure(100)


def error_hz(cell, rng, energy_db, burst_count, channel=None):
    """Of the offset found within 100 ppm of 3.5 GHz, or None; and the bursts that it took."""
    grid = search_air.lowest_grid(cell)
    if cell.format.length < 839:  # room for the offset
        grid = SampleGrid.from_rate(2 * grid.rate_hz, cell.format)
    sent = [
        air.Sent(int(rng.integers(64)), (n + rng.uniform(0.3, 0.4)) * 3e-3, energy_db, cfo_hz)
        for n, cfo_hz in enumerate(rng.uniform(-50, 50, burst_count))
    ]
    made = search_air.samples_of(cell, grid, sent, (burst_count + 1) * 3e-3, rng, channel=channel)
    offset_hz = rng.uniform(-350e3, 350e3)
    made *= np.exp(2j * np.pi * offset_hz / grid.rate_hz * np.arange(made.shape[1]))
    setup = Setup(cell, grid)
    finder = CarrierFinder(setup, 3.5e9)
    found_hz = finder.find([Watch(search_air.recording_of(made, grid.rate_hz), setup, 0.0)])
    return None if found_hz is None else found_hz - offset_hz, finder._weighed_count


@pytest.mark.parametrize("name", ["LTE 2", "LTE 4", "NR B4 15 kHz", "NR A1 30 kHz"])
def test_every_kind_of_format_shows_its_offset(name):
    found_hz, _ = error_hz(cell_for(name), np.random.default_rng(0), 40, 3)
    assert found_hz == pytest.approx(0, abs=150)


@pytest.mark.regression
@pytest.mark.parametrize(
    ("name", "keys", "energy_db", "channel", "least_settled"),
    [
        ("LTE 0", {"ncs": 46}, 40, None, 20),
        ("LTE 0", {"ncs": 46}, 24, None, 18),
        ("LTE 0", {"ncs": 46}, 20, None, 0),
        ("LTE 0", {"ncs": 13}, 30, None, 18),
        ("LTE 0", {"ncs": 13}, 24, None, 0),
        ("LTE 0", {"ncs": 46}, 30, "etu70", 15),
        ("NR B4 15 kHz", {}, 24, None, 18),
    ],
)
def test_no_offset_is_settled_wrongly(name, keys, energy_db, channel, least_settled):
    """The figures of docs/live.md."""
    cell, rng = cell_for(name, **keys), np.random.default_rng(78)
    fading = channel and Channel.parse(channel)
    trials = [error_hz(cell, rng, energy_db, 30, fading) for _ in range(20)]
    errors_hz, counts = np.reshape([each for each in trials if each[0] is not None], (-1, 2)).T
    print(
        f"{name} {keys} {channel} at {energy_db} dB: {len(counts)} of 20 settled, by a median of "
        f"{np.median(counts) if len(counts) else 0} bursts, "
        f"within {np.abs(errors_hz).max(initial=0):.0f} Hz"
    )
    assert len(counts) >= least_settled
    assert (np.abs(errors_hz) < cell.format.spacing_hz / 4).all()
