"""`prach generate`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.records.wording import counted
from prach.model.errors import InputError
from prach.model.tables import BASIC_RATE_HZ
from prach.model.timing import FRAME_ZERO, SampleGrid

if TYPE_CHECKING:
    from prach.host.generating.sampling import Sampling
    from prach.host.generating.scene import Scene


def _option(heading: str, metavar: str | None, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=heading)


_air, _radio, _tuning = (partial(_option, name) for name in ("Channel", "Radio", options.TUNING))


def generate(
    out: Annotated[
        Path,
        typer.Argument(
            metavar="OUT",
            help="Base name of the SigMF pair, or a .sigmf archive. With --scene, a folder.",
        ),
    ],
    cell: options.CellOption,
    scene: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Phones among stations: one recording for each station."),
    ] = None,
    phone: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PREAMBLE[:RANGE_M[:SNR_DB[:CFO_HZ]]]",
            help="A phone, such as 5:300:-10 or preamble=5,delay_us=1. Repeat for more.",
        ),
    ] = None,
    phones: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=64, help="Random phones [default: 1 if no --phone]."),
    ] = None,
    snr: Annotated[float, typer.Option(metavar="DB", help="For phones that give none.")] = -10.0,
    occasions: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many to fill [default: 1].")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Fixes everything random.")] = 0,
    json: options.JsonOption = False,
    _help: options.HelpOption = False,
    channel: Annotated[
        str | None,
        _air("NAME", "AWGN (default), EPA, EVA, ETU or TDLC300, as in ETU70. Scenes: UMi, UMa."),
    ] = None,
    tone: Annotated[list[str] | None, _air("HZ:DB", "A tone; at 0 Hz, a DC offset.")] = None,
    uplink: Annotated[
        list[str] | None, _air("PRB:COUNT:DB", "Uplink data on those blocks.")
    ] = None,
    noise: Annotated[bool, _air(None, "Add white noise.")] = True,
    rate: Annotated[
        str | None, _radio("HZ", "Any sample rate [default: 30.72e6, or more for a wide cell].")
    ] = None,
    datatype: Annotated[str, _radio("TYPE", "cf32_le, ci16_le, ci8 or cu8.")] = "cf32_le",
    antennas: Annotated[int, _radio("N", "1 or 2, each with its own noise and fading.")] = 1,
    start_us: Annotated[float, _radio("T", "Begin this long after the start of SFN 0.")] = 0.0,
    carrier: Annotated[str | None, _tuning("HZ", "The middle of the cell's uplink.")] = None,
    center: Annotated[
        str | None, _tuning("HZ", "The recording's centre [default: the carrier].")
    ] = None,
    n_prb: options.NPrbOption = None,
) -> None:
    """Write a SigMF recording of phones in a channel, with the truth as annotations.

    Every power in dB is per sample, over that of the noise.
    """
    from prach.host.cell_file import read_cell
    from prach.host.commands import sources
    from prach.host.generating.sampling import Sampling, usual_rate_hz
    from prach.host.generating.scenario import (
        TRUTH_VERSION,
        Scenario,
        parse_channel,
        write_scenario,
    )

    if scene and (phone or phones is not None):
        raise InputError("--scene has its own phones: leave out --phone and --phones")
    the_cell = read_cell(cell, n_prb)
    sampling = Sampling(
        options.parse_optional_hertz(rate, "--rate"),
        antennas,
        start_us,
        options.parse_optional_hertz(carrier, "--carrier"),
        options.parse_optional_hertz(center, "--center"),
    )
    if rate is None:
        sampling = replace(sampling, rate_hz=usual_rate_hz(the_cell, sampling.carrier_at_hz))
    given = [sources.parse_phone(text, snr) for text in phone or ()]
    random_count = (0 if given or scene else 1) if phones is None else phones
    scenario = Scenario(
        the_cell,
        SampleGrid.from_rate(BASIC_RATE_HZ, the_cell.format),
        (*given, *sources.random_phones(the_cell, random_count, snr, seed, given)),
        occasions or 1,
        channel=None if channel is None or scene else parse_channel(channel),
        tones=tuple(map(sources.parse_tone, tone or ())),
        traffic=tuple(map(sources.parse_traffic, uplink or ())),
        noisy=noise,
        seed=seed,
        sampling=sampling,
    )
    if scene:
        from prach.host.generating.scene import write_scene
        from prach.host.generating.scene_file import read_scene

        the_scene = read_scene(scene, snr)
        if occasions is not None:
            the_scene = replace(the_scene, occasions=occasions, duration_s=None)
        if channel is not None:
            the_scene = the_scene.with_channel(channel)
        recordings = write_scene(out, the_scene, scenario, datatype.lower(), console.progress)
        _list_scene(the_scene, recordings, json)
        return

    shown = partial(console.progress, total=scenario.subframe_count, label="Subframes")
    written = write_scenario(out, scenario, datatype.lower(), shown)

    table = console.Table(preamble=2, root=3, delay_us=8, range_m=8, snr_db=5, cfo_hz=6)
    for each in scenario.phones:
        truth = scenario.truth(each)
        if json:
            console.print_record({"format_version": TRUTH_VERSION, **truth})
        else:
            delay_us, range_m = f"{each.delay_s * 1e6:.3f}", f"{truth['range_m']:.1f}"
            table.add(
                each.preamble,
                truth["root"],
                delay_us,
                range_m,
                f"{each.snr_db:g}",
                f"{each.cfo_hz:g}",
            )
    length = counted(scenario.subframe_count, "subframe")
    console.note(f"Wrote {written}: {counted(scenario.occasion_count, 'occasion')} in {length}")
    if needed := _reading_options(sampling):
        console.note(f"`prach detect` reads it with {' '.join(needed)}")


def _reading_options(sampling: "Sampling") -> list[str]:
    needed = [f"--carrier {sampling.carrier_hz:.15g}"] if sampling.carrier_at_hz else []
    subframes, rest = divmod(sampling.start_s * 1000, 1)
    if rest:
        needed.append("--search")
    elif subframes:
        start = FRAME_ZERO.after(subframes)
        needed.append(f"--start {start.sfn}:{start.subframe}")
    return needed


def _list_scene(scene: "Scene", recordings: list[Path], as_json: bool) -> None:
    from prach.host.generating.scenario import TRUTH_VERSION
    from prach.host.generating.scene import TRACED_SITES_NAME, file_stems

    names = scene.network.names
    table = console.Table(station=-max(map(len, names)), recording=-1)
    by_stem = dict(zip(file_stems(names), names, strict=True))
    for path in recordings:
        name = by_stem[path.stem]
        if as_json:
            record = {"format_version": TRUTH_VERSION, "station": name, "recording": str(path)}
            console.print_record(record)
        else:
            table.add(name, path)
        if path.stem != name:
            console.note(f"{path.name} cannot bear the name {name!r}: give detect --station")
    phones = counted(len(scene.handsets), "phone")
    length = f"{scene.duration_s:g} s" if scene.duration_s else counted(scene.occasions, "occasion")
    console.note(f"Wrote {phones} in {length}")
    if scene.traced is not None:
        console.note(f"The sites are in {recordings[0].with_name(TRACED_SITES_NAME)}")
    if any(flaws.clock for flaws in scene.flaws):
        console.note("`prach detect` reads a free clock's recording with --search --cfo auto")
