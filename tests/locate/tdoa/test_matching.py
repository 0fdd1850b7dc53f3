import json

import numpy as np
import pytest

from prach.host.evaluation.studies.bench import Bench
from prach.host.files.log_file import logged
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import ring, simulate
from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.timing import SampleGrid
from tests.locate.tdoa import trials
from tests.locate.tdoa.trials import HEIGHT_M, errors_m, place, run

NETWORK = Network(ring(5), HEIGHT_M)
PHONE, OTHER = place(150, -130), place(-170, 90)
TIMES = ("lag_s", "second", "occasion_s", "time_base", "pps_lost")
SPILLING_M = 2900.0  # the window ends at 3,287 m, which only the farther stations pass


def heard(senders, seed=1, **conditions):
    return simulate(NETWORK, senders, np.random.default_rng(seed), **conditions)


def bare(log):
    return [logged(json.loads(line)) for line in trials.log_text(log, TIMES).splitlines()]


def assert_found(log, truths, receivers=5, **options):
    located = locate(NETWORK, log, Options(**options))
    assert [position.receivers for position in located.positions] == [receivers] * len(truths)
    assert max(map(trials.error_m, located.positions, truths)) < 25
    return located


def test_every_preamble_in_one_occasion():
    phones = trials.scattered_phones(np.random.default_rng(1), 64, apart_m=10)
    log = heard(phones, occasions=[0] * 64, preambles=range(64), sigma_m=1.0)
    positions = locate(NETWORK, log, Options()).positions
    assert sorted(position.preamble for position in positions) == list(range(64))
    assert max(trials.error_m(p, phones[p.preamble]) for p in positions) < 5


def test_long_baselines_keep_neighbouring_preambles_apart():
    phones = [place(900, 0), place(-700, 800), place(0, -1100)]
    located = run(ring(5, 2500), phones, 2, occasions=[0] * 3, preambles=[9, 10, 11])
    assert [position.receivers for position in located.positions] == [5] * 3
    assert all(errors_m(located.positions, phone).min() < 20 for phone in phones)


@pytest.mark.parametrize("count", [2, 3])
def test_phones_on_one_preamble(count):
    phones = [PHONE, OTHER, place(60, 260)][:count]
    occasions = np.repeat(range(10), count).tolist()
    log = heard(phones * 10, occasions=occasions, preambles=[5] * len(occasions))
    positions = locate(NETWORK, log, Options()).positions
    assert [(errors_m(positions, phone) < 25).sum() for phone in phones] == [10] * count
    assert len(positions) == 10 * count


def test_a_pairing_that_cannot_be_checked_is_not_guessed():
    located = run(ring(3), [PHONE, OTHER], 3, occasions=[0, 0], preambles=[5, 5])
    assert located.positions == []
    assert "could not be told apart" in located.warnings[0]


def test_no_ghost_is_shown_as_certain():
    phones = trials.scattered_phones(np.random.default_rng(4), 120, apart_m=0)
    occasions = np.repeat(range(60), 2).tolist()
    positions = run(ring(4), phones, 4, occasions=occasions, preambles=[5] * 120).positions
    certain = [position for position in positions if not position.ambiguous]
    assert 0 < len(certain) < len(positions)
    for position in certain:
        pair = phones[2 * round(position.time_s / 0.02) :][:2]
        assert min(trials.error_m(position, phone) for phone in pair) < 35


def test_false_alarms_change_nothing():
    log = heard([PHONE] * 40)
    rng = np.random.default_rng(5)
    false = [e._replace(lag_s=rng.uniform(0, 800e-6), preamble=0) for e in log for _ in range(2)]
    beside = [entry._replace(lag_s=entry.lag_s - 0.6e-6) for entry in log[::23]]
    positions = locate(NETWORK, log + false + beside, Options()).positions
    assert (errors_m(positions, PHONE) < 25).sum() == 40
    assert all("unchecked" in p.notes for p in positions if trials.error_m(p, PHONE) >= 25)


def test_one_station_gives_a_warning_and_no_position():
    located = locate(NETWORK, heard([PHONE])[:1], Options())
    assert located.positions == [] and "too few stations (1)" in located.warnings[0]


def test_a_late_arrival_spills_into_the_next_window():
    log = heard([PHONE], preambles=[20], late_m=SPILLING_M)
    assert {entry.preamble for entry in log} == {19, 20}
    assert assert_found(log, [PHONE]).positions[0].preamble == 20
    assert_found(bare(log), [PHONE], cell=Cell())
    assert "Ncs 13" in assert_found(bare(log), [PHONE]).warnings[0]


def test_lags_wrap_around_the_correlation():
    log = heard([PHONE], preambles=[0], late_m=-400.0)
    assert np.ptp([entry.lag_s for entry in log]) > 790e-6
    assert_found(log, [PHONE])


def test_the_wrong_cell_is_refused():
    with pytest.raises(InputError, match="not from this cell"):
        locate(NETWORK, bare(heard([PHONE])), Options(cell=Cell(root_sequence_index=7)))


@pytest.mark.parametrize("start_ms", [0, 1])
def test_bare_logs_at_different_rates_across_the_frame_wrap(start_ms):
    truths = [PHONE, OTHER, OTHER, PHONE]
    log = bare(heard(truths, occasions=[3, 40, 515, 1064], preambles=[7] * 4))
    assert log[0].frame_ms == log[10].frame_ms
    for n, entry in enumerate(log):
        if entry.station in ("S1", "S3"):
            log[n] = entry._replace(sample=(entry.sample // 30720 - start_ms) * 7680)
    assert_found(log[::-1], truths)


def test_recordings_that_begin_at_different_subframes():
    log = heard([PHONE, OTHER], occasions=[2, 3])
    log = [e._replace(occasion_s=e.occasion_s - 0.02) if e.station == "S2" else e for e in log]
    assert_found(log, [PHONE, OTHER])


def test_boards_whose_occasions_begin_apart():
    log = []
    for n, entry in enumerate(heard([PHONE], sigma_m=0.0)):
        offset_s = (n - 2) * 1.2345e-6  # so some fall in the second before
        second, rest_s = divmod(offset_s, 1)
        changes = {"second": 1_800_000_000 + int(second), "occasion_s": rest_s, "utc": True}
        log.append(entry._replace(lag_s=entry.lag_s - offset_s, **changes))
    assert trials.error_m(assert_found(log, [PHONE]).positions[0], PHONE) < 0.01


def test_a_search_log_needs_no_preamble():
    log = [e._replace(preamble=None, lag_s=None, frame_ms=None) for e in heard([PHONE, OTHER])]
    assert_found(log, [PHONE, OTHER])


def test_a_station_without_its_pulse_is_left_out_and_named():
    log = [e._replace(pps_lost=e.station == "S3") for e in heard([PHONE])]
    assert "S3 had lost its pulse" in assert_found(log, [PHONE], receivers=4).warnings[0]


def test_a_clock_that_is_a_second_off_is_named():
    log = [e._replace(second=e.second + (e.station == "S1"), utc=True) for e in heard([PHONE] * 8)]
    warnings = assert_found(log, [PHONE] * 8, receivers=4).warnings
    assert any("S1's" in warning and "check its clock" in warning for warning in warnings)


def test_boards_and_recordings_do_not_mix():
    log = [entry._replace(utc=entry.station == "S0") for entry in heard([PHONE])]
    with pytest.raises(InputError, match="no common clock"):
        locate(NETWORK, log, Options())


def test_a_log_given_twice_counts_once():
    assert_found(heard([PHONE]) * 2, [PHONE])


def test_echoes_make_no_phones():
    rng = np.random.default_rng(6)
    log = heard([PHONE] * 20)
    echoes = [
        e._replace(lag_s=e.lag_s + rng.uniform(0.5e-6, 2e-6)) for e in log if rng.random() < 0.7
    ]
    assert "echoes" in assert_found(log + echoes, [PHONE] * 20).warnings[0]


def test_detections_of_waveforms():
    bench = Bench.at_rate(SampleGrid(3))
    log = trials.through_detector(NETWORK, [[PHONE, OTHER]] * 4, 7, bench, -11.0)
    positions = locate(NETWORK, log, Options(fuse=True)).positions
    assert len(positions) == 2
    assert all(errors_m(positions, phone).min() < 10 for phone in (PHONE, OTHER))
