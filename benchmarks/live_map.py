"""From the last station's report to the map in a browser: `python -m benchmarks.live_map`.

The broker, the centre and Chromium are processes of their own. The stations are threads here.
"""

import itertools
import os
import re
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from prach.host.commands._publishing import outlet
from prach.locate.sites import Network
from prach.locate.tdoa.simulation import as_record, ring, simulate
from prach.locate.tdoa.timeline import Logged
from prach.locate.trial_frame import FRAME
from tests.host.network.brokers import Broker, until
from tests.host.positioning.centres import Centre
from tests.locate.maps.browser import chromium, show
from tests.locate.tdoa.trials import write_sites

_NETWORK = Network(ring(8), FRAME.origin.height_m)
_PHONES, _BURSTS_PER_S, _TIMED_BURSTS = 30, 20, 400
_EARLIER_BURSTS = 1000  # which fill the map
# After each frame that shows an update: the time, and the bursts that all stations are in.
_WATCH = """
    window.frames_drawn = [];
    const shown = showMap;
    showMap = (next) => {
        shown(next);
        const whole = next.positions.filter(({ details }) => /; 8 stations/.test(details));
        const bursts = whole.map(({ time_s, details }) => [time_s, details.join(" ")]);
        requestAnimationFrame(() => setTimeout(() => frames_drawn.push([Date.now(), bursts])));
    };
"""


class _Report(NamedTuple):
    entry: Logged

    def to_record(self) -> dict[str, object]:
        return as_record(self.entry)


def _bursts() -> list[list[Logged]]:
    rng, count = np.random.default_rng(1), _EARLIER_BURSTS + _TIMED_BURSTS
    grid_m = np.array(list(itertools.product(range(-200, 201, 80), range(-160, 161, 80), [0])))
    senders = FRAME.places(grid_m)[rng.integers(_PHONES, size=count)]
    log = simulate(_NETWORK, senders, rng, occasions=[int(2.5 * each) for each in range(count)])
    return [list(each) for _, each in itertools.groupby(log, lambda entry: entry.sample)]


def _cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _page_cpu_s(browser: Any) -> float:
    metrics = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
    return next(each["value"] for each in metrics if each["name"] == "ProcessTime")


def _count_shown(cards: list[Any], fuse: bool) -> int:
    """How many of the bursts the page has, from the first on."""
    if fuse:
        return sum(int(count) for _, text in cards for count in re.findall(r"(\d+) burst", text))
    return round(max([time_s for time_s, _ in cards], default=0) * _BURSTS_PER_S) + 1


def _measure(folder: Path, browser: Any, fuse: bool) -> str:
    bursts = _bursts()
    write_sites(folder / "sites.csv", _NETWORK.sites)
    options = "--sites", "sites.csv", "--height", _NETWORK.height_m, *["--fuse"] * fuse
    frames: list[tuple[float, int]] = []

    def is_shown(count: int) -> bool:
        time.sleep(0.5)
        drawn = browser.execute_script("return frames_drawn.splice(0)")
        frames.extend((ms / 1000, _count_shown(cards, fuse)) for ms, cards in drawn)
        return bool(frames) and frames[-1][1] >= count

    with ExitStack() as stack:
        broker = stack.enter_context(Broker(folder))
        centre = stack.enter_context(Centre(folder, broker.address, *options))
        outlets = {
            name: stack.enter_context(outlet(folder / name, broker.address, name))
            for name in _NETWORK.names
        }
        show(browser, centre.link, 360, 740)
        browser.execute_script(_WATCH)
        browser.execute_cdp_cmd("Performance.enable", {})
        for entry in itertools.chain(*bursts[:_EARLIER_BURSTS]):
            outlets[entry.station].append(_Report(entry))
        until(lambda: is_shown(_EARLIER_BURSTS), 300)

        def cpu_s() -> np.ndarray:
            carrying_s = time.process_time() + _cpu_s(broker._process.pid)
            return np.array([carrying_s, _cpu_s(centre.process.pid), _page_cpu_s(browser)])

        frames.clear()
        before_s, reported_s, began_s = cpu_s(), [], time.time()
        for number, burst in enumerate(bursts[_EARLIER_BURSTS:]):
            time.sleep(max(began_s + number / _BURSTS_PER_S - time.time(), 0))
            for entry in burst:
                outlets[entry.station].append(_Report(entry))
            reported_s.append(time.time())
        shares = (cpu_s() - before_s) / (time.time() - began_s)
        until(lambda: is_shown(len(bursts)), 300)
        browser.get("about:blank")
    waits_s = [
        next(drawn_s for drawn_s, count in frames if count > number) - at_s
        for number, at_s in enumerate(reported_s, _EARLIER_BURSTS)
    ]
    each_s = shares.sum() * _TIMED_BURSTS / _BURSTS_PER_S / len(frames)
    times = "".join(f"{each:>7.2f} s" for each in np.percentile(waits_s, [50, 95, 100]))
    return times + "".join(f"{share:>10.0%}" for share in shares) + f"{each_s:>10.2f} s"


def main() -> None:
    print(f"From the last of 8 stations' reports to the map, at {_BURSTS_PER_S} bursts a second")
    print(f"{'':<16}{'wall time':^27}{'share of a core':^30}{'CPU for':>12}")
    print(f"{'':<16}   median      95%    worst  carrying    centre      page   an update")
    with tempfile.TemporaryDirectory() as name, chromium(Path(name, "profile")) as browser:
        for label, fuse in (("30 fused phones", True), ("1,000 bursts", False)):
            (folder := Path(name, str(fuse))).mkdir()
            print(f"{label:<16}{_measure(folder, browser, fuse)}", flush=True)
    print(f"The machine's load was {os.getloadavg()[0]:.1f}, on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
