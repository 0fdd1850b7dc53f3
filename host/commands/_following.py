"""`prach locate` as it runs all night: from logs or a broker, to files and the live map."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from prach.host import console
from prach.host.commands.position_listing import PositionListing
from prach.host.network._address import Address
from prach.host.network._subscriber import Subscriber, subscribed
from prach.host.positioning._live_map import LiveMap, Status
from prach.host.positioning._map_server import Listening, serving
from prach.host.positioning._station_health import station_rows
from prach.host.positioning.log_follower import Follower
from prach.host.positioning.position_output import PositionFiles
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Located, Options


def follow(
    network: Network,
    logs: Sequence[Path],
    options: Options,
    listing: PositionListing,
    files: PositionFiles,
    *,
    broker: Address | None,
    log: Path | None,
    listening: Listening | None,
) -> None:
    """What comes from `broker` is appended to `log`, and followed there like any other log."""
    subscriber: Subscriber | None = None
    live_map = LiveMap(network, files.basemap) if listening else None

    def watch(located: Located, has_changed: bool) -> None:
        if subscriber and subscriber.error:
            raise subscriber.error
        if live_map:
            live_map.show(located, has_changed, _status(network, follower, subscriber))

    with ExitStack() as stack:
        if broker:
            log = log or stack.enter_context(_dated_log())
            logs = [*(each for each in logs if each.resolve() != log.resolve()), log]
        follower = Follower(network, logs, options, listing, files, console.note, watch)
        links = []
        if listening and live_map:
            links = stack.enter_context(serving(listening, live_map.routes, console.note))
        if broker and log:
            subscriber = stack.enter_context(subscribed(broker, log, console.note))
        for link in links:
            console.note(f"Live map: {link}")
        follower.run()


def _status(network: Network, follower: Follower, subscriber: Subscriber | None) -> Status:
    heartbeats = subscriber.heartbeats if subscriber else None
    clocks, now_s = follower._clock_states(), time.monotonic()
    troubles = []
    if subscriber and not subscriber.is_connected:
        troubles.append("The centre cannot reach the broker, so nothing new comes in.")
    if follower._is_catching_up:
        troubles.append("The centre is still working through the logs.")
    rows = station_rows(network.names, follower._activity, heartbeats, clocks, now_s)
    return Status(rows, troubles)


@contextmanager
def _dated_log() -> Iterator[Path]:
    path = Path(time.strftime("received-%Y%m%d-%H%M%S.jsonl"))
    console.note(f"What arrives is kept in {path}; after a restart, give it as --log")
    try:
        yield path
    finally:
        if path.exists() and not path.stat().st_size:
            path.unlink()
