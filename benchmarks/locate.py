"""The speed of positioning, in CPU time: `python -m benchmarks.locate`."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

from prach.host.files.log_file import read_logs
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import as_record, ring, simulate, simulate_built
from prach.locate.trial_frame import FRAME

_PHONES = 10
_BURSTS_PER_OCCASION = 0.5
_BURSTS = 200, 2000


def _write_log(path: Path, network: Network, bursts: int, built: bool) -> None:
    """Ten phones. In the open they retry at random, so some bursts collide."""
    rng = np.random.default_rng(1)
    phones = FRAME.places(np.column_stack([rng.uniform(-200, 200, (_PHONES, 2)), [0] * _PHONES]))
    if built:
        log = simulate_built(network, phones, rng, bursts=bursts // _PHONES)
    else:
        slots = rng.choice(int(bursts / _BURSTS_PER_OCCASION) * _PHONES, bursts, replace=False)
        occasions, senders = np.divmod(np.sort(slots), _PHONES)
        log = simulate(network, phones[senders], rng, occasions=occasions.tolist())
    path.write_text("".join(f"{json.dumps(as_record(entry))}\n" for entry in log))


def _seconds(path: Path, network: Network, options: Options) -> float:
    began = time.process_time()
    for position in locate(network, read_logs([path])[0], options).positions:
        json.dumps(position.to_record())
    return time.process_time() - began


def main() -> None:
    height_m = FRAME.origin.height_m
    cases = {
        "built, 8 stations": (Network(ring(8, 220), height_m), Options()),
        "built, 8, fused": (Network(ring(8, 220), height_m), Options(fuse=True)),
        "built, 8, no height": (Network(ring(8, 220)), Options()),
        "open, 5 stations": (Network(ring(5), height_m), Options()),
        "open, 5, fused": (Network(ring(5), height_m), Options(fuse=True)),
        "open, 5, no height": (Network(ring(5)), Options()),
    }
    print("Positioning, from a log to records with their regions (CPU time)")
    print(f"{'bursts':<22}{_BURSTS[0]:>9,}{_BURSTS[1]:>9,}{'ratio':>7}{'a second':>10}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.jsonl")
        for name, (network, options) in cases.items():
            times_s = []
            for bursts in _BURSTS:
                _write_log(path, network, bursts, name.startswith("built"))
                times_s.append(_seconds(path, network, options))
            short_s, long_s = times_s
            rate = _BURSTS[1] / long_s
            print(
                f"{name:<22}{short_s:>7.2f} s{long_s:>7.2f} s{long_s / short_s:>7.1f}{rate:>10,.0f}"
            )


if __name__ == "__main__":
    main()
