"""The speed of positioning, in CPU time: `python -m benchmarks.locate`."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

from prach.host.files.log_file import read_logs
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import as_record, ring, simulate
from prach.locate.trial_frame import FRAME

_PHONES = 10
_BURSTS_PER_OCCASION = 0.5
_REPEATS = 3


def _write_log(path: Path, network: Network, detections: int) -> None:
    """Ten phones that retry at random, so some bursts collide."""
    rng = np.random.default_rng(1)
    phones = FRAME.places(np.column_stack([rng.uniform(-200, 200, (_PHONES, 2)), [0] * _PHONES]))
    bursts = detections // len(network.sites)
    slots = rng.choice(int(bursts / _BURSTS_PER_OCCASION) * _PHONES, bursts, replace=False)
    occasions, senders = np.divmod(np.sort(slots), _PHONES)
    log = simulate(network, phones[senders], rng, occasions=occasions.tolist())
    path.write_text("".join(f"{json.dumps(as_record(entry))}\n" for entry in log))


def _seconds(path: Path, network: Network, options: Options) -> float:
    began = time.process_time()
    locate(network, read_logs([path])[0], options)
    return time.process_time() - began


def main() -> None:
    height_m = FRAME.origin.height_m
    cases = {
        "height given": (Network(ring(5), height_m), Options()),
        "height given, fused": (Network(ring(5), height_m), Options(fuse=True)),
        "3D, spread heights": (Network(ring(5, ups_m=[0, 250, -150, 200, -100])), Options()),
        "3D, flat": (Network(ring(5)), Options()),
    }
    print("Positioning, from a log of five stations to positions (best of 3, CPU time)")
    print(f"{'detections':<22}{'10,000':>9}{'100,000':>9}{'ratio':>7}{'fixes/s':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.jsonl")
        for name, (network, options) in cases.items():
            times_s = []
            for detections in (10_000, 100_000):
                _write_log(path, network, detections)
                times_s.append(min(_seconds(path, network, options) for _ in range(_REPEATS)))
            short_s, long_s = times_s
            rate = detections / len(network.sites) / long_s
            print(
                f"{name:<22}{short_s:>7.2f} s{long_s:>7.2f} s{long_s / short_s:>7.1f}{rate:>9,.0f}"
            )


if __name__ == "__main__":
    main()
