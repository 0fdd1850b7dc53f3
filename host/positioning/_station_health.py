"""How each station is doing, in words for the live map."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from prach.host.network._subscriber import Heartbeat
from prach.host.records.wording import counted
from prach.locate.tdoa.clocks.tracker import ClockState
from prach.locate.tdoa.timeline import Logged

SILENT_S = 5.0  # five heartbeats

_MOST_STATIONS = 256
_MOST_CHARACTERS = 80  # of any text that a station sends
_MOST_LOSSES = 8
_CLIPPED_SHARE = 0.001  # beyond it, strong bursts are distorted
_BACKLOG_BYTES = 1 << 14  # more than is on its way at any moment
_SOURCES = {
    "waiting": "Waiting for samples",
    "stalled": "Its radio has stopped",
    "ended": "Its samples have ended",
}
_CLOCKS = {
    "pps": "Clock on PPS",
    "tied": "Clock tied",
    "matched": "Clock not tied: it does not hear the reference",
    "free": "Clock not tied: its bursts match no other station's",
    "silent": "Clock not tied: nothing heard",
}


class _Seen(NamedTuple):
    detections: int
    last: Logged
    monotonic_s: float | None  # None if it was in the logs at the start


class Activity:
    """What the logs show of each station."""

    def __init__(self) -> None:
        self.seen: dict[str, _Seen] = {}
        self.began_s = time.monotonic()

    def add(self, entries: Sequence[Logged], monotonic_s: float | None) -> None:
        latest = {entry.station: entry for entry in entries}
        for station, count in Counter(entry.station for entry in entries).items():
            if before := self.seen.get(station):
                count += before.detections
            if before or len(self.seen) < _MOST_STATIONS:
                self.seen[station] = _Seen(count, latest[station], monotonic_s)


def station_rows(
    names: Sequence[str],
    activity: Activity,
    heartbeats: Mapping[str, Heartbeat] | None,
    clocks: Sequence[ClockState],
    now_s: float,
) -> list[dict[str, Any]]:
    """One for each site, and then for each stranger. `heartbeats` is None without a broker."""
    sites = {name.casefold(): name for name in names} | {name: name for name in names}

    def by_site(values: Mapping[str, Any]) -> dict[str, Any]:
        return {sites.get(n) or sites.get(n.casefold(), n): each for n, each in values.items()}

    seen, beats = by_site(activity.seen), by_site(heartbeats or {})
    tracked = {clock.station: clock for clock in clocks}
    # The tracker's time stands still between bursts.
    quiet_s = now_s - max(
        filter(None, (each.monotonic_s for each in seen.values())), default=activity.began_s
    )
    rows = []
    for name in dict.fromkeys([*names, *seen, *beats]):
        row = _Row()
        if name not in names:
            row.troubles.append("Not in the sites file, so it is left out")
        if beat := beats.get(name):
            row.read_heartbeat(beat, now_s)
        elif name not in seen:
            row.troubles.append("Nothing from it yet")
        elif heartbeats is not None:
            row.facts.append("No heartbeat")
        row.read_log(seen.get(name), now_s)
        row.read_clock(tracked.get(name), beat, seen.get(name))
        if name in tracked and (age_s := tracked[name].reference_age_s) is not None:
            row.reference_age_s = round(age_s + quiet_s, 1)
        shown = name if name in names else name[:_MOST_CHARACTERS]
        rows.append({"name": shown, **vars(row)})
    return rows


class _Row:
    """Ages are numbers, so that the page can count on. A heartbeat may be of any shape."""

    def __init__(self) -> None:
        self.troubles: list[str] = []
        self.facts: list[str] = []
        self.silent_s: float | None = None
        self.detection_age_s: float | None = None
        self.reference_age_s: float | None = None

    def read_heartbeat(self, beat: Heartbeat, now_s: float) -> None:
        health = beat.health
        if trouble := _SOURCES.get(str(health.get("source"))):
            self.troubles.append(trouble)
        if (age_s := now_s - beat.monotonic_s) > SILENT_S:
            self.silent_s = round(age_s, 1)
            return
        if (level_dbfs := _number(health, "level_dbfs")) is not None:
            self.facts.append(f"Level {level_dbfs:.0f} dBFS")
        if (load := _number(health, "load")) is not None:
            (self.troubles if load > 1 else self.facts).append(f"Load {load:.0%}")
        if (clipped := _number(health, "clipped_share") or 0) > _CLIPPED_SHARE:
            self.troubles.append(f"Clipping {clipped:.1%}: lower the gain")
        if beat.backlog_bytes > _BACKLOG_BYTES:
            self.troubles.append(f"{beat.backlog_bytes // 1000:,} kB of its log still to come")
        # Losses count from the station's start, so they are no sign of trouble now.
        for key, verb in (("lost_s", "Lost"), ("skipped_s", "Skipped")):
            if lost_s := _number(health, key):
                self.facts.append(f"{verb} {lost_s:.3g} s of samples")
        losses = _table(health, "losses")
        for kind in list(losses)[:_MOST_LOSSES]:
            if count := _number(losses, kind):
                self.facts.append(f"Lost: {kind[:_MOST_CHARACTERS]} ({count:,.0f})")

    def read_log(self, seen: _Seen | None, now_s: float) -> None:
        if seen is None:
            self.facts.append("No detections")
        elif seen.monotonic_s is None:
            self.facts.append(f"{counted(seen.detections, 'detection')}, none since the start")
        else:
            self.facts.append(counted(seen.detections, "detection"))
            self.detection_age_s = round(now_s - seen.monotonic_s, 1)

    def read_clock(
        self, clock: ClockState | None, beat: Heartbeat | None, seen: _Seen | None
    ) -> None:
        said = _table(beat.health, "clock") if beat else {}
        pps = said.get("pps")
        if not pps and seen and seen.last.utc:
            pps = "lost" if seen.last.pps_lost else "locked"
        if pps == "lost":
            self.troubles.append("Its PPS is lost")
        elif clock and clock.state == "tied" and clock.sigma_m is not None:
            self.facts.append(f"Clock tied to ± {clock.sigma_m:.1f} m")
        elif clock:
            is_sound = clock.state in ("pps", "tied")
            (self.facts if is_sound else self.troubles).append(_CLOCKS[clock.state])
        elif pps == "locked":
            self.facts.append(_CLOCKS["pps"])
        elif beat or seen:
            self.facts.append("Clock taken on trust")
        if breaks := _number(said, "breaks"):
            self.facts.append(f"{counted(int(breaks), 'break')} in its samples")


def _number(values: Mapping[str, Any], key: str) -> float | None:
    value: Any = values.get(key)
    return value if type(value) in (int, float) and abs(value) < 1e12 else None


def _table(values: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return value if isinstance(value := values.get(key), dict) else {}
