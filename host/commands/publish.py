"""`prach publish`."""

from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.model.errors import InputError, ToolError


def publish(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A station's log of detections.")],
    broker: Annotated[str, typer.Argument(metavar="mqtt://HOST[:PORT]/TOPIC")],
    wait: Annotated[
        float, typer.Option(metavar="S", min=0, help="Give up after this long with no answer.")
    ] = 60.0,
) -> None:
    """Send the centre whatever it lacks of a station's log."""
    from prach.host.files.log_file import Log
    from prach.host.files.text_file import SNIFF_BYTES, sniff_encoding
    from prach.host.network._address import parse_address
    from prach.host.network._publisher import Publisher

    address, reader = parse_address(broker), Log(log)
    with log.open("rb") as file:
        head = file.read(SNIFF_BYTES)
        if not sniff_encoding(head).startswith("utf-8"):
            raise InputError(f"{log}: only a log in UTF-8 can be sent")
        reader._take(head)
        if not reader.entries:
            raise InputError(f"{log}: it holds no detections")
        with Publisher(address, reader.entries[0].station, file, console.note) as publisher:
            publisher.health = {"source": "ended"}
            if not publisher.finish(wait):
                raise ToolError(f"no centre has confirmed {log}; is `prach locate` running?")
    console.note(f"The centre has all of {log}")
