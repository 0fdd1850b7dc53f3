"""`prach status`."""

from prach.host import console
from prach.host.commands import options
from prach.host.commands.board_options import PortArgument

STATUS_VERSION = 1


def status(port: PortArgument, json: options.JsonOption = False) -> None:
    """Show a board's build, state and counters. It changes nothing."""
    from prach.gateware.board.registers import BOARD_COUNTERS, RECEIVER_COUNTERS, Source
    from prach.host.board import open_board
    from prach.model.timing import SampleGrid

    with open_board(port) as board:
        record: dict[str, object] = {
            "protocol_version": board["protocol_version"],
            "lanes": board.build.lanes,
            "all_formats": board.build.all_formats,
            "antennas": board.build.antennas,
            "max_rate_hz": SampleGrid(board.build.max_passes).rate_hz,
            "has_radio": board.has_radio,
            "can_search": board.build.search,
            **board.tuning._asdict(),
            "receiving": board["source"] == Source.RADIO,
            "pps_present": bool(board["pulse_present"]),
            **board.read("pulse_count"),
            **board.read(*(field.name for field in (*RECEIVER_COUNTERS, *BOARD_COUNTERS))),
        }
        if board.build.search:
            record["searching"] = record["receiving"] and board["hop"] > 0
            record |= board.read("windows_searched", "windows_dropped")
        else:
            lack = board.lack_of_search("search, or watch more than one frequency position")
            console.note(f"{board.name}: {lack}")
    if json:
        console.print_record({"format_version": STATUS_VERSION, **record})
        return
    table = console.Table(name=-18, value=11)
    for name, value in record.items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        table.add(name, "unknown" if value is None else value)
