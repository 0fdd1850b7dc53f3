"""`--follow` gives what a single run gives, however the logs come."""

import numpy as np
import pytest

from prach.host.files.log_file import Log
from prach.host.positioning.log_follower import Follower
from prach.host.positioning.position_output import PositionFiles
from prach.locate.sites import Network
from prach.locate.tdoa import _roster
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import ring, simulate, simulate_built
from tests.locate.tdoa.trials import HEIGHT_M, error_m, log_text, place

NETWORK = Network(ring(5), HEIGHT_M)
PHONES = [place(50, 30), place(-120, 90), place(10, -150)]


class Night:
    def __init__(self, folder, fuse=False, names=("log",), network=NETWORK):
        self.paths, self.printed, self.notes = [folder / name for name in names], [], []
        for path in self.paths:
            path.touch()
        self.follower = Follower(
            network, self.paths, Options(fuse), self, PositionFiles(), self.notes.append, self.watch
        )

    def add(self, position):
        self.printed.append(position)

    def watch(self, located, has_changed):
        self.positions = located.positions

    def append(self, text, log=0):
        with self.paths[log].open("a") as file:
            file.write(text)
        self.follower.poll()

    def end(self):
        self.follower.poll(last=True)
        return self.positions


def heard(rounds, seed=5):
    return simulate(NETWORK, PHONES * rounds, np.random.default_rng(seed))


def test_a_station_s_backlog_joins_bursts_long_past(tmp_path):
    log, night = heard(6), Night(tmp_path)
    night.append(log_text(each for each in log if each.station != "S0"))
    assert [each.receivers for each in night.end()] == [4] * 18
    night.append(log_text(log))  # the others' come a second time, and count once
    once = locate(NETWORK, log, Options()).positions
    assert [each.number for each in night.end()] == list(range(1, 19))
    assert max(map(error_m, night.positions, once)) < 0.01


def test_phones_keep_their_numbers_and_count_every_burst_but_keep_few(tmp_path):
    log, night = heard(3 * _roster.MOST_BURSTS_EACH), Night(tmp_path, fuse=True)
    late = [each for each in log if each.station == "S0"]
    prompt = [each for each in log if each.station != "S0"]
    for first in range(0, len(prompt), 250):  # which cuts bursts in two
        night.append(log_text(prompt[first : first + 250]))
    assert [each.bursts for each in night.end()] == [96] * 3
    night.append(log_text(late))
    assert [(each.bursts, each.receivers) for each in night.end()] == [(96, 5)] * 3
    assert max(map(error_m, night.positions, PHONES)) < 4
    assert len(night.follower._locator._roster._kept) == 3 * _roster.MOST_BURSTS_EACH
    assert [each.number for each in night.positions] == [1, 2, 3]


def test_a_city_gives_the_places_of_a_single_run(tmp_path):
    network = Network(ring(8, 220), HEIGHT_M)
    log = simulate_built(network, PHONES, np.random.default_rng(2), bursts=8)
    night = Night(tmp_path, fuse=True, network=network)
    for first in range(0, len(log), 70):
        night.append(log_text(log[first : first + 70]))
    once = locate(network, log, Options(fuse=True)).positions
    assert [each.bursts for each in night.end()] == [each.bursts for each in once]
    assert max(map(error_m, night.positions, once)) < 1


def test_bad_lines_and_unknown_stations_cost_only_a_warning(tmp_path):
    log, night = heard(1), Night(tmp_path)
    stranger = log_text([log[0]._replace(station="visitor")])
    night.append(f'nonsense\n{"x" * 200_000}\n{{"station": 3}}\n{stranger}{log_text(log)}')
    assert len(night.end()) == 3
    said = "\n".join(night.notes)
    for words in ("line 1: 'nonsense'", "line 2 is too long", "line 3: not a", "'visitor'"):
        assert said.count(words) == 1


def test_rotation_and_truncation_lose_nothing(tmp_path):
    log, night = heard(2), Night(tmp_path)
    night.append(log_text(log[:5]))
    with night.paths[0].rename(tmp_path / "old").open("a") as old:
        night.append(log_text(log[10:15]))
        old.write(log_text(log[5:10]))
    night.follower.poll()
    night.paths[0].write_text(log_text(log[15:]))
    assert [each.receivers for each in night.end()] == [5] * 6
    said = "\n".join(night.notes)
    assert said.count("has been replaced") == said.count("cut or rewritten") == 1


@pytest.mark.parametrize("lines_before", [0, 1])
def test_a_line_that_is_cut_off_is_not_spliced_to_the_next(tmp_path, lines_before):
    first, lost, next_one = heard(1)[::5]
    path, before = tmp_path / "log", log_text([first] * lines_before)
    path.write_text(before + log_text([lost])[:120])
    (log := Log(path)).read()
    path.write_text(before + log_text([next_one]))
    log.read()
    assert (log.entries, log.warnings) == ([first] * lines_before + [next_one], [])
