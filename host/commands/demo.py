"""`prach demo`."""

from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.commands.options import SimulatorName
from prach.host.files.output_file import replacing
from prach.model.cell import Cell
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.threshold import DEFAULT_PFA

_SNR_DB = -20.0  # the paper's
_RANGES_M = {7: 120.0, 21: 486.3, 38: 1053.7, 55: 2210.4}  # by preamble


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the recordings, picture and map go.")
    ] = Path("prach-demo"),
    engine: Annotated[
        SimulatorName, typer.Option(case_sensitive=False, help="The simulator that runs the RTL.")
    ] = SimulatorName.verilator,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Fixes the noise.")] = 0,
    json: options.JsonOption = False,
) -> None:
    """Find generated phones with the RTL and map them, at the settings of Gao et al. 2019."""
    from prach.host.cell_file.reader import cell_text
    from prach.host.commands.demo_system import _show_town, show_system
    from prach.host.commands.occasion_plot import plot_occasion
    from prach.host.commands.recording_input import open_run
    from prach.host.engines.engines import RtlEngine
    from prach.host.evaluation.comparison import Comparison
    from prach.host.generating.scenario import Scenario, write_scenario
    from prach.host.pipeline import run_engine
    from prach.model.timing import SampleGrid
    from prach.model.waveform import Phone

    cell_path, picture = out / "cell.toml", out / "occasion.png"
    cell = Cell()
    with replacing(cell_path) as draft:
        draft.write_text(cell_text(cell.describe()))
    phones = tuple(
        Phone(preamble, range_m / SPEED_OF_LIGHT_M_S, _SNR_DB)
        for preamble, range_m in _RANGES_M.items()
    )
    scenario = Scenario(cell, SampleGrid.from_rate(30.72e6), phones, seed=seed)
    recording = write_scenario(out / "four-phones", scenario, "ci16_le")
    console.note(f"Four phones at {_SNR_DB:g} dB: 30.72 Msps, format 0, Ncs 13, logical root 0")

    with (
        open_run(recording, cell_path, pfa=DEFAULT_PFA) as (setup, stream),
        RtlEngine(setup, engine, console.note, show_taps=True) as rtl,
    ):
        (processed,) = run_engine(rtl, stream)
        comparison = Comparison(setup)
        comparison.add(processed.subframe, rtl.outcome)
    detections = processed.detections(setup, "demo")
    with replacing(picture) as draft:
        plot_occasion(
            draft, processed.subframe, detections, setup, f"Four phones at {_SNR_DB:g} dB"
        )

    table = console.Table(preamble=2, true_m=7, measured_m=7, error_m=6, sigma_m=5, snr_db=5)
    for detection in detections:
        true_m = _RANGES_M.get(detection.preamble)
        measured_m = detection.delay_s * SPEED_OF_LIGHT_M_S
        if json:
            ranges = {"true_range_m": true_m, "range_m": measured_m}
            console.print_record(
                detection.to_record() | ranges | {"bit_exact": comparison.bit_exact}
            )
        else:
            table.add(
                detection.preamble,
                "none" if true_m is None else f"{true_m:.1f}",
                f"{measured_m:.1f}",
                "-" if true_m is None else f"{measured_m - true_m:+.1f}",
                f"{detection.sigma_s * SPEED_OF_LIGHT_M_S:.1f}",
                f"{detection.snr_db:.1f}",
            )
    found = _RANGES_M.keys() & {detection.preamble for detection in detections}
    say = console.note if json else console.print_line
    say(f"\nThe RTL ({engine.title()}) found {len(found)} of {len(phones)} phones.")
    say(comparison.verdict())
    console.note(f"Picture: {picture}\nRepeat it: prach detect {recording} --cell {cell_path}")
    located = show_system(out, cell_path, scenario, engine, json)
    _show_town(out / "town", cell_path, scenario, engine, json)
    raise typer.Exit(0 if comparison.bit_exact and len(found) == len(phones) and located else 1)
