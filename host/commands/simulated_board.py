"""`prach board`."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import board_options, options
from prach.host.commands._swap_option import SwapIqOption


def board(
    recording: options.RecordingArgument,
    cell: options.CellOption,
    rate: options.RateOption = None,
    datatype: options.DatatypeOption = None,
    start: options.StartOption = "0:0",
    antenna: options.AntennaOption = None,
    n_prb: options.NPrbOption = None,
    resource: board_options.ResourceOption = None,
    lanes: options.LanesOption = 1,
    alias: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A symbolic link to make, as a port's lasting name."),
    ] = None,
    swap_iq: SwapIqOption = False,
) -> None:
    """Simulate a board that hears REC, on a pseudo-terminal whose path is printed first."""
    import numpy as np

    from prach.gateware.board.registers import PROGRESS_SHIFT
    from prach.host.board._steady_gain import steady_pieces
    from prach.host.board._windows.company import run_out_samples
    from prach.host.board.board import Board
    from prach.host.board.links.serial_link import SerialLink
    from prach.host.board.simulated.playback import radio_samples
    from prach.host.board.simulated.simulated_board import SimulatedBoard
    from prach.host.board.simulated.terminal import open_terminal, serve
    from prach.host.commands.stopping import stop_requests
    from prach.host.engines.setup import Setup
    from prach.host.recordings import open_recording
    from prach.host.recordings.subframes import subframes
    from prach.model.timing import FRAME_ZERO, SampleGrid

    the_cell = board_options.read_watched_cell(cell, n_prb, resource)
    first = options.parse_start(start)
    rate_hz = options.parse_optional_hertz(rate, "--rate")
    with ExitStack() as stack:
        source = open_recording(
            recording, sample_rate_hz=rate_hz, datatype=datatype, antenna=antenna, swap_iq=swap_iq
        )
        stack.enter_context(source)
        grid = SampleGrid.from_rate(source.sample_rate_hz, the_cell.format)
        build = Setup(the_cell, grid, first, lanes=lanes, antennas=source.channels).build
        next(subframes(source, the_cell, grid, first), None)  # refuses one that is too short

        def signal() -> Iterator[np.ndarray]:
            if not (hop := simulated.written("hop")):
                return radio_samples(subframes(source, the_cell, grid, first), grid)
            run_out = run_out_samples(hop, simulated.written("sequence_samples"))
            pieces = steady_pieces(source, grid.subframe_samples)
            return radio_samples(pieces, grid, run_out + (1 << PROGRESS_SHIFT))

        build = replace(build, search=True)
        simulated = SimulatedBoard(build, signal, announce=console.note, has_chip=True)
        stack.enter_context(simulated)
        carrier_hz = source.center_frequency_hz or 0
        lowest_hz, highest_hz = board_options.CARRIER_RANGE_HZ
        registers = Board(SerialLink(simulated, "the simulated board"))
        registers.write(samples_wait=1)
        registers.remember_tuning(
            grid.rate_hz, carrier_hz if lowest_hz <= carrier_hz <= highest_hz else None
        )
        stopped = stack.enter_context(stop_requests())
        terminal, path = stack.enter_context(open_terminal(alias))
        console.print_line(path)
        origin = "" if first == FRAME_ZERO else f" --start {first.sfn}:{first.subframe}"
        origin += f" --resource {resource}" if resource else ""
        console.note(f"The recording waits for `prach listen{origin}`. Ctrl-C ends the board")
        serve(simulated, terminal, console.note, stopped)
