"""`--publish`, for `detect` and `listen`."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from prach.host import console

if TYPE_CHECKING:
    from prach.host.records.stamp import _Recordable

PublishOption = Annotated[
    str | None,
    typer.Option(metavar="mqtt://HOST[:PORT]/TOPIC", help="Also send them to an MQTT broker."),
]


class Outlet(NamedTuple):
    """Where a station's detections and its health go besides the screen."""

    append: Callable[["_Recordable"], None] = lambda _: None
    report: Callable[[Mapping[str, Any]], None] = lambda _: None


@contextmanager
def outlet(log: Path | None, publish: str | None, station: str) -> Iterator[Outlet]:
    from prach.host.files.log_writer import open_log

    with ExitStack() as stack:
        if publish:
            yield stack.enter_context(_publishing(log, publish, station))
        else:
            yield Outlet(stack.enter_context(open_log(log, console.note))) if log else Outlet()


@contextmanager
def _publishing(log: Path | None, publish: str, station: str) -> Iterator[Outlet]:
    from prach.host.files.log_writer import open_log
    from prach.host.network._address import parse_address
    from prach.host.network._publisher import Publisher

    address, path = parse_address(publish), log or _scratch_log()
    is_confirmed = False
    try:
        with (
            open_log(path, console.note) as append,
            path.open("rb") as file,
            Publisher(address, station, file, console.note) as publisher,
        ):
            yield Outlet(append, lambda health: setattr(publisher, "health", health))
            is_confirmed = publisher.finish()
        if not is_confirmed:
            why = f" ({publisher.error})" if publisher.error else ""
            console.note(
                f"warning: no centre has confirmed all of {path}{why}; "
                "`prach publish` sends the rest of it"
            )
    finally:
        if not log and (is_confirmed or not path.stat().st_size):
            path.unlink()


def _scratch_log() -> Path:
    descriptor, name = tempfile.mkstemp(".jsonl", "prach-queue-")
    os.close(descriptor)
    console.note(f"Detections wait for the centre in {name}; with --log they outlast a restart")
    return Path(name)
