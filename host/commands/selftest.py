"""`prach selftest`."""

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.commands.board_options import PortArgument

SELFTEST_VERSION = 1


def selftest(port: PortArgument, json: options.JsonOption = False) -> None:
    """Replay known input through a board, and compare every bit with the golden model."""
    from prach.host.board import open_board
    from prach.host.board.selftest import run_checks

    table, failures = console.Table(check=-24, result=-1), 0
    with open_board(port) as board:
        for name, fault in run_checks(board):
            failures += bool(fault)
            if json:
                record = {"check": name, "passed": not fault, "fault": fault}
                console.print_record({"format_version": SELFTEST_VERSION, **record})
            else:
                table.add(name, f"FAILED: {fault}" if fault else "passed")
        if board.link.repeats:
            console.note(f"warning: requests repeated because of line errors: {board.link.repeats}")
    if failures:
        raise typer.Exit(1)
