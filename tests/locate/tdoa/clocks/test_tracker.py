import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from prach.host.generating._clock import Drop, Restart
from prach.locate.tdoa._running import RunningLocator
from prach.locate.tdoa.clocks import _tuning, tracker
from prach.locate.tdoa.clocks.reference import Reference
from prach.locate.tdoa.locating import Options, locate
from tests.locate.tdoa.clocks import free_logs as free
from tests.locate.tdoa.clocks.free_logs import NETWORK, REFERENCE, as_released, entries, score, tied
from tests.locate.tdoa.trials import HEIGHT_M, error_m, in_region, place, write_sites

AT = ",".join(map(str, REFERENCE))


def scene(changes=None, count=30, end_s=6.0, period_s=0.3, own=None, phones=None, **conditions):
    """`changes` has, for some stations, new fields of the clock, or None for a board."""
    rng = np.random.default_rng(3)
    clocks = free.free_clocks(rng, "tcxo", apart_s=10.0)
    for station, fields in (changes or {}).items():
        clocks[station] = fields and replace(clocks[station], **fields)
    victims = free.victim_bursts(rng, count, end_s, phones=phones)
    own = free.reference_bursts(period_s, end_s) if own is None else own
    return free.station_logs(rng, clocks, victims + own, **conditions), victims


def assert_found(positions, victims, receivers=4.9):
    found = score(positions, victims)
    assert (len(found.held), found.strays) == (len(victims), 0)
    assert found.errors_m.max() < 35 and found.held.mean() > 0.8
    assert found.receivers.mean() > receivers


def assert_both_ways(log, victims, receivers=4.9):
    """From whole logs and live. Returns the warnings of the first."""
    located = tied([entry for _, entry in log], terrain="open")
    assert_found(located.positions, victims, receivers)
    assert_found(free.placed(free.followed(log)[1]), victims, receivers - 0.2)
    return located.warnings


def changed(log, change):
    return [(time_s, change(entry)) for time_s, entry in log]


def test_the_loudest_phone_ties_the_clocks_and_is_marked():
    log, victims = scene()
    assert assert_both_ways(log, victims) == []
    *others, own = tied(entries(log)).positions
    assert not any(each.is_reference for each in others)
    assert (own.label, own.bursts, own.to_record()["reference"]) == ("ref", 20, True)
    assert error_m(own, REFERENCE) < 0.01
    assert others[0].time_s == pytest.approx(free.START_UNIX_S + victims[0].time_s, abs=0.06)


@pytest.mark.parametrize(
    "change",
    [
        lambda entry: entry._replace(start_unix_s=None, carrier_hz=None),
        lambda entry: entry._replace(start_unix_s=None, carrier_hz=None, cfo_hz=None),
        lambda entry: entry._replace(arrival_sigma_s=None) if entry.preamble else entry,
        lambda entry: entry._replace(cfo_hz=entry.cfo_hz + 4000 * (entry.station < "S2")),
    ],
    ids=["first release", "no carrier offsets", "timed", "tuners with crystals of their own"],
)
def test_logs_that_say_less(change):
    log, victims = scene({1: {"rate_ppm": 25.0}})
    assert_both_ways(changed(log, change), victims)


@pytest.mark.parametrize(
    "fields", [{"start_s": -300.0}, {"start_s": -50.0, "host_error_s": -900.0}]
)
def test_a_distant_start_with_a_right_date_or_a_wrong_one(fields):
    assert_both_ways(*scene({1: fields}))


def test_the_start_time_picks_the_period_when_only_the_reference_sends():
    rng = np.random.default_rng(4)
    clocks = [replace(each, start_s=0.7 * n) for n, each in enumerate(free.free_clocks(rng))]
    victims = free.victim_bursts(rng, 12, 91.0, first_s=90.0)
    log = free.station_logs(rng, clocks, victims + free.reference_bursts(0.3, 91.0))
    assert_found(tied(entries(log), terrain="open").positions, victims)


def test_lines_in_any_order_and_twice():
    log, victims = scene()
    shuffled = [as_released(log)[n] for n in np.random.default_rng(0).permutation(len(log))]
    assert_found(tied(shuffled * 2, terrain="open").positions, victims)
    assert_found(free.placed(free.followed(sorted(log * 2))[1]), victims)


def test_wrong_guesses_of_whole_subcarriers_are_undone():
    assert_both_ways(*scene(images=[0, 2, -1, 0, 5]))


@pytest.mark.parametrize("samples", [1, 4096, 400_000])
def test_lost_samples_are_noticed(samples):
    warnings = assert_both_ways(*scene({1: {"drops": (Drop(3.1, samples),)}}), 4.8)
    assert warnings == ["S1 restarted or lost samples once, and was tied in again"]


@pytest.mark.parametrize("stamped", [True, False])
def test_a_restart_is_noticed(stamped):
    log, victims = scene({0: {"restarts": (Restart(3.0, 0.77),)}}, end_s=9.0)
    log = log if stamped else changed(log, lambda entry: entry._replace(start_unix_s=None))
    assert "S0 restarted or lost samples once" in assert_both_ways(log, victims, 4.7)[0]


def test_all_stations_restart():
    log, victims = scene({n: {"restarts": (Restart(2.5 + n / 10),)} for n in range(5)}, end_s=8.0)
    later = [each for each in victims if each.time_s > 4.0]
    positions = tied(entries(log), terrain="open").positions
    assert_found([each for each in positions if each.time_s > free.START_UNIX_S + 3.95], later)


@pytest.mark.parametrize("boards", [[2], [0, 3], [0, 1, 2, 3, 4]])
def test_boards_and_free_stations_mix_on_utc(boards):
    log, victims = scene(dict.fromkeys(boards))
    assert_both_ways(log, victims)
    first = tied(entries(log)).positions[0]
    assert first.time_s == pytest.approx(free.START_UNIX_S + victims[0].time_s, abs=1e-4)
    states = [each.state for each in free.followed(log)[0].states()]
    assert states == ["pps" if n in boards else "tied" for n in range(5)]


def test_a_named_reference_may_be_weak_and_others_may_use_its_preamble():
    rng = np.random.default_rng(3)
    clocks, victims = free.free_clocks(rng), free.victim_bursts(rng, 30, 6.0)
    victims[0], victims[9] = (victims[n]._replace(preamble=63) for n in (0, 9))
    own = free.reference_bursts(0.3, 6.0, first_s=victims[0].time_s + 0.1, snr_db=-12.0)
    log = free.station_logs(rng, clocks, victims + own)
    assert_found(tied(entries(log), 63, terrain="open").positions, victims)
    unsettled = entries(log, preamble=None)
    assert "give --cell" in tied(unsettled, 63).warnings[0]
    assert_found(tied(unsettled, 63, terrain="open", cell=free.CELL).positions, victims)


@pytest.mark.parametrize("seed", range(8))
def test_others_on_the_preamble_of_a_slow_reference_do_not_pass_for_it(seed):
    rng = np.random.default_rng(seed)
    clocks, victims = free.free_clocks(rng, "tcxo"), free.victim_bursts(rng, 25, 20.0)
    for n in rng.choice(len(victims), 2, replace=False):
        victims[n] = victims[n]._replace(preamble=63)
    log = free.station_logs(rng, clocks, victims + free.reference_bursts(10.0, 40.1))
    three_bursts = [entry for time_s, entry in log if time_s < 21]
    for positions in (
        tied(three_bursts, 63, terrain="open").positions,
        free.placed(free.followed(log, 63)[1]),
    ):
        errors_m = score(positions, victims).errors_m
        assert len(errors_m) >= 22 and np.median(errors_m) < 25


def test_an_equally_loud_phone_draws_a_warning_and_geometry_decides():
    own = free.reference_bursts(0.3, 6.0, snr_db=-8.2)
    log, victims = scene(own=own, phones=[place(-150, -120)])
    located = tied(entries(log), terrain="open")
    assert "--reference-preamble" in located.warnings[0]
    assert_found(located.positions, victims)


def test_a_buried_phone_beside_the_reference_is_not_hidden():
    assert_both_ways(*scene(phones=[place(43, 250)]))


def test_a_louder_phone_takes_over_when_the_reference_comes_late():
    log, _ = scene(
        count=60, end_s=12.0, phones=[place(0, -90)], own=free.reference_bursts(0.3, 12, 6)
    )
    clocks, released = free.followed(log)
    assert "tied anew" in clocks.warnings()[0]
    assert error_m(free.placed(released)[-1], place(0, -90)) < 25
    assert all(error_m(each, place(0, -90)) < 45 for each in tied(entries(log)).positions[:-1])


def test_regions_grow_while_the_reference_is_silent_and_then_positions_stop():
    log, victims = scene(count=100, end_s=400.0, own=free.reference_bursts(0.3, 5.0))
    located = tied(entries(log), terrain="open")
    found = score(located.positions, victims)
    early, late = (found.areas_m2[abs(found.times_s - at_s) < 10].mean() for at_s in (10, 80))
    assert late > 5 * early and found.held.mean() > 0.8 and found.times_s.max() < 390
    assert "silent for 3" in located.warnings[0] and "recently enough" in located.warnings[1]


def test_carrier_offsets_carry_the_rates_from_a_single_burst():
    log, victims = scene(count=20, end_s=1.0, own=free.reference_bursts(10, 1.0))
    assert np.median(score(tied(entries(log), terrain="open").positions, victims).errors_m) < 12


def test_a_detour_of_the_reference_widens_the_regions():
    own = free.reference_bursts(0.3, 6.0, snr_db=np.array([20.0, -8, 18, -10, -8]))
    own = [each._replace(late_m=np.array([0, 0, 5, 130.0, 110])) for each in own]
    log, victims = scene(own=own)
    assert score(tied(entries(log), terrain="built").positions, victims).held.all()


def test_fusing_averages_the_noise_but_not_the_clocks():
    phones = [place(-80, 30), place(60, -70)]
    log, _ = scene(count=80, end_s=41.0, period_s=10, phones=phones)
    *found, _ = tied(entries(log), fuse=True, terrain="open").positions
    assert [each.bursts for each in found] == [40, 40]
    assert all(map(in_region, found, phones)) and min(each.semi_minor_m for each in found) > 5


@pytest.mark.parametrize(
    "delay_s",
    [lambda time_s: 3.0, lambda time_s: (140 - time_s) * (10 < time_s < 140)],
    ids=["always behind", "outage"],
)
def test_a_late_station_counts(delay_s):
    log, victims = scene(count=60, end_s=150.0, period_s=2.0)
    _, released = free.followed(
        log, None, lambda at_s, each: delay_s(at_s) * (each.station == "S2")
    )
    assert_found(free.placed(released), victims, 4.8)
    assert np.median([each.clock_m2 for _, each in released if each.station == 2]) < 10**2


def test_a_burst_waits_only_a_second_for_a_dead_station():
    log, victims = scene(end_s=20.0)
    log = [(time_s, entry) for time_s, entry in log if entry.station != "S3" or time_s < 8]
    _, released = free.followed(log)
    assert 0.9 < released[-1][0] - victims[-1].time_s < 1.5


def test_memory_is_bounded(monkeypatch):
    for name in ("POOL_PAST", "ARCHIVE_READINGS", "ARCHIVE_BURSTS"):
        monkeypatch.setattr(_tuning, name, 20)
    monkeypatch.setattr(tracker, "_MOST_MARKS", 50)
    sizes = []
    for end_s in (100.0, 400.0):
        log, _ = scene(count=round(end_s), end_s=end_s, period_s=2.0)
        lost = changed(log, lambda each: each._replace(root=7) if each.station == "S4" else each)
        clocks, _ = free.followed(lost, poll_s=1.0)
        sizes.append(len(pickle.dumps(clocks)))
    assert sizes[1] < 1.2 * sizes[0]
    assert "matches no other station's" in clocks.warnings()[0]


def test_following_gives_the_phones_and_the_reference():
    phone = place(-80, 30)
    log, _ = scene(phones=[phone])
    running = RunningLocator(NETWORK, Options(fuse=True, reference=Reference(REFERENCE)))
    running.add(entries(log), last=True)
    while running.is_behind:
        running.step()
    found, own = running.located.positions
    assert own.is_reference and found.bursts == 30 and in_region(found, phone)
    assert {each.state for each in running.time_scale.states()} == {"tied"}


def test_free_clocks_without_a_reference_are_named():
    log, _ = scene()
    running = RunningLocator(NETWORK, Options())
    running.add(entries(log))
    for located in (locate(NETWORK, as_released(log), Options()), running.located):
        assert "free clocks" in located.warnings[0] and "--reference" in located.warnings[0]


def test_clocks_that_began_together_are_named_by_their_carriers_and_good_ones_are_not():
    together = {"start_s": 0.0, "oscillator": "steady"}
    log, _ = scene(dict.fromkeys(range(5), together), count=10, end_s=0.3)
    assert "subcarriers apart" in locate(NETWORK, entries(log), Options()).warnings[0]
    log, _ = scene(dict.fromkeys(range(5), together | {"rate_ppm": 1.0}), false_per_s=3.0)
    assert "free clocks" not in " ".join(locate(NETWORK, entries(log), Options()).warnings)


@pytest.fixture
def command(prach, tmp_path):
    records = [entry._asdict() for entry in entries(scene(count=5, end_s=2.0)[0])]
    (tmp_path / "all.jsonl").write_text("".join(f"{json.dumps(each)}\n" for each in records))
    sites = write_sites(tmp_path / "sites.csv", NETWORK.sites)
    fixed = "locate", tmp_path / "all.jsonl", "--sites", sites, "--height", HEIGHT_M
    return lambda *options: prach(*fixed, *options)


def test_the_command(command, tmp_path):
    run = command("--reference", AT, "--json", "--map", tmp_path / "map.html")
    assert [each["notes"] for each in run.records] == [[]] * 5 + [["reference"]]
    assert "5 positions" in run.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--reference", "46.5,8"], "LAT,LON,HEIGHT"),
        (["--reference", f"{REFERENCE.lon},{REFERENCE.lat},0"], "swapped"),
        (["--reference-preamble", 3], "needs --reference"),
        (["--reference", AT, "--reference-preamble", 64], "63"),
    ],
)
def test_bad_options(command, options, words):
    run = command(*options)
    assert run.status == 2 and words in run.err


def test_a_start_time_that_picks_the_wrong_period_is_overruled_by_other_phones():
    rng = np.random.default_rng(5)
    clocks = free.free_clocks(rng)
    clocks[1], clocks[2] = (replace(clocks[n], host_error_s=0.6) for n in (1, 2))
    victims = free.victim_bursts(rng, 40, 30.0, first_s=10.0)
    log = free.station_logs(rng, clocks, victims + free.reference_bursts(0.3, 30.0))
    late = [each for each in victims if each.time_s > 20]
    positions = free.placed(free.followed(log)[1])
    assert_found(positions[-len(late) :], late)
