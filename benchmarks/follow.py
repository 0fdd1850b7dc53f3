"""Whether `locate --follow --fuse` slows or grows with its logs: `python -m benchmarks.follow`."""

import itertools
import json
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from prach.host.positioning.log_follower import Follower
from prach.host.positioning.position_output import PositionFiles
from prach.locate.position import Position
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Options
from prach.locate.tdoa.simulation import as_record, ring, simulate
from prach.locate.trial_frame import FRAME

_STATIONS, _PHONES = 8, 30
_DETECTIONS = 200_000, 2_000_000
_PIECE_BURSTS = 2500  # that are appended before the follower looks again
_OCCASIONS_A_BURST = 2.5  # of 20 ms, which makes 20 bursts a second


class _Latest(dict[int, Position]):
    def add(self, position: Position) -> None:
        self[position.number] = position


def _follow(marks: tuple[int, ...]) -> list[tuple[int, float, float, int, int]]:
    """At each mark: detections, the follower's CPU seconds, peak MB, phones, and their bursts."""
    rng = np.random.default_rng(1)
    network = Network(ring(_STATIONS), FRAME.origin.height_m)
    grid_m = np.array(list(itertools.product(range(-200, 201, 80), range(-160, 161, 80), [0])))
    phones = FRAME.places(grid_m + rng.uniform(-15, 15, grid_m.shape) * [1, 1, 0])[:_PHONES]
    rows, written, took_s, shown = [], 0, 0.0, []
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        paths = [Path(folder, name) for name in network.names]
        files = {path.name: stack.enter_context(path.open("w")) for path in paths}
        follower = Follower(
            network, paths, Options(fuse=True), _Latest(), PositionFiles(), lambda _: None,
            lambda located, _: shown.__setitem__(slice(None), located.positions),
        )  # fmt: skip
        while written < marks[-1]:
            first = written // _STATIONS
            occasions = (np.arange(first, first + _PIECE_BURSTS) * _OCCASIONS_A_BURST).astype(int)
            senders = phones[rng.integers(_PHONES, size=_PIECE_BURSTS)]
            for entry in simulate(network, senders, rng, occasions=occasions.tolist()):
                files[entry.station].write(f"{json.dumps(as_record(entry))}\n")
            for file in files.values():
                file.flush()
            written += _PIECE_BURSTS * _STATIONS
            began_s = time.process_time()
            follower.poll(last=True)
            took_s += time.process_time() - began_s
            if written in marks:
                peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
                bursts = sum(each.bursts for each in shown)
                rows.append((written, took_s, peak_mb, len(shown), bursts))
    return rows


def main(marks: tuple[int, ...] = _DETECTIONS) -> None:
    print(f"Following {_STATIONS} stations and {_PHONES} phones, fused (CPU time)")
    print(f"{'detections':>11}{'µs each':>9}{'peak MB':>9}{'phones':>8}{'bursts':>9}")
    # A process of its own, so that the peak memory is the follower's.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for count, took_s, peak_mb, phones, bursts in pool.submit(_follow, marks).result():
            print(f"{count:>11,}{1e6 * took_s / count:>9.0f}{peak_mb:>9.0f}{phones:>8}{bursts:>9,}")


if __name__ == "__main__":
    main(tuple(map(int, sys.argv[1:])) or _DETECTIONS)
