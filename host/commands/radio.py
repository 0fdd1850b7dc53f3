"""`prach radio`."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.model.errors import InputError
from prach.model.timing import SampleGrid

if TYPE_CHECKING:
    from prach.host.board.board import Board
    from prach.host.radio.chip import ReceiveOnlyChip
    from prach.host.radio.gain import GainReading
    from prach.host.radio.plan import RadioPlan
    from prach.host.radio.skew import Eye

RADIO_VERSION = 1

_Record = dict[str, object]


def _parse_gain(text: str | int) -> int | None:
    if str(text).lower() == "auto":
        return None
    try:
        return int(text)
    except ValueError:
        raise typer.BadParameter(f"it must be a whole number or `auto`, not {text!r}") from None


def _default_gain(context: typer.Context, gain: int | None) -> int | None:
    """The released default of 40 is a script's. A tuning of ours has its gain measured."""
    source = context.get_parameter_source("gain")
    untyped = source is not None and source.name == "DEFAULT"
    return None if untyped and context.params.get("script") is None else gain


def radio(
    script: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Play these SPIWrite lines in place of a carrier."),
    ] = None,
    port: Annotated[
        str | None,
        typer.Argument(
            metavar="[PORT]",
            help="A serial device or pcie:BDF. Without it, only check or write a script.",
        ),
    ] = None,
    gain: Annotated[
        int | None,
        typer.Option(
            metavar="INDEX|auto",
            parser=_parse_gain,
            callback=_default_gain,
            show_default=False,
            help="Receive gain: 0 to 76, about 1 dB a step [default: auto; 40 with --script].",
        ),
    ] = 40,
    skew: Annotated[
        int | None,
        typer.Option(metavar="STEPS", help="Data delay, -15 to 15 [default: found by a sweep]."),
    ] = None,
    external_clock: Annotated[
        str | None, typer.Option(metavar="HZ", help="For a card modified to take a reference.")
    ] = None,
    json: options.JsonOption = False,
    carrier: Annotated[
        str | None, typer.Option(metavar="HZ", help="The middle of the uplink, 70 MHz to 6 GHz.")
    ] = None,
    earfcn: Annotated[
        int | None, typer.Option(metavar="N", help="The same, as an LTE uplink's EARFCN.")
    ] = None,
    nr_arfcn: Annotated[
        int | None, typer.Option(metavar="N", help="The same, as an NR-ARFCN.")
    ] = None,
    rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="Sample rate [default: 30.72e6].")
    ] = None,
    bandwidth: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="The analogue filter's [default: 59% of the rate]."),
    ] = None,
    antennas: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=2, help="Receivers [default: the board's, or 1]."),
    ] = None,
    write_script: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the tuning for --script to play.")
    ] = None,
) -> None:
    """Tune the AD9361 to an uplink. Its transmitter stays off, whatever a script says."""
    from prach.host.radio.driver import check_choices
    from prach.host.radio.plan import RadioPlan

    check_choices(gain or 0, skew)
    clock_hz = options.parse_optional_hertz(external_clock, "--external-clock")
    sources = {"--carrier": carrier, "--earfcn": earfcn, "--nr-arfcn": nr_arfcn, "--script": script}
    if len(given := _given(sources)) != 1:
        both = f", not {' and '.join(given)}" if given else ""
        raise InputError(f"give one of --carrier, --earfcn, --nr-arfcn and --script{both}")
    if script is not None:
        needless = {"--rate": rate, "--bandwidth": bandwidth, "--antennas": antennas}
        if given := _given(needless | {"--write-script": write_script}):
            raise InputError(f"a script holds its own tuning, so leave out {' and '.join(given)}")
        record = _play_script(script, port, clock_hz, gain, skew)
    else:
        rate_hz = RadioPlan.sample_rate_hz if rate is None else options.parse_hertz(rate, "--rate")
        plan = RadioPlan(
            _carrier_hz(carrier, earfcn, nr_arfcn),
            SampleGrid.from_rate(rate_hz).rate_hz,
            antennas or 1,
            options.parse_optional_hertz(bandwidth, "--bandwidth"),
            clock_hz,
        )
        record = _tune(plan, port, antennas, gain, skew, write_script)
    if json:
        console.print_record({"format_version": RADIO_VERSION, **record})
        return
    table = console.Table(name=-16, value=-10)
    for name, value in record.items():
        table.add(name, "unknown" if value is None else value)


def _given(values: Mapping[str, object]) -> list[str]:
    return [flag for flag, value in values.items() if value is not None]


def _carrier_hz(carrier: str | None, earfcn: int | None, nr_arfcn: int | None) -> float:
    from prach.model.channel_numbers import downlink_band, earfcn_hz, nr_arfcn_hz

    if earfcn is not None:
        return earfcn_hz(earfcn)
    if nr_arfcn is not None:
        carrier_hz: float = nr_arfcn_hz(nr_arfcn)
    else:
        carrier_hz = options.parse_hertz(carrier or "", "--carrier")
    if band := downlink_band(carrier_hz):
        console.note(
            f"warning: {carrier_hz / 1e6:.10g} MHz lies in the downlink of band {band}, "
            "and phones send on the uplink"
        )
    return carrier_hz


def _tune(
    plan: "RadioPlan",
    port: str | None,
    antennas: int | None,
    gain: int | None,
    skew: int | None,
    script_path: Path | None,
) -> _Record:
    from prach.host.board import open_board
    from prach.host.files.output_file import replacing, require_apart
    from prach.host.radio.script import script_text
    from prach.host.radio.tuning import tune, tuning_script

    record: _Record = {
        "sample_rate_hz": plan.sample_rate_hz,
        "carrier_hz": round(plan.carrier_hz),
        "bandwidth_hz": round(plan.passband_hz),
    }
    require_apart([script_path], [Path(port) if port else None])
    with ExitStack() as stack:
        draft = script_path and stack.enter_context(replacing(script_path))
        if port is None:
            script = tuning_script(plan, gain)
            record["antennas"] = plan.antennas
        else:
            board = stack.enter_context(open_board(port))
            if antennas not in (None, board.build.antennas):
                raise InputError(
                    f"{port}: the bitstream decides the number of antennas, and this one has "
                    f"{board.build.antennas}; leave out --antennas"
                )
            plan = replace(plan, antennas=board.build.antennas)
            grid = SampleGrid.from_rate(plan.sample_rate_hz)
            progress = partial(console.progress, label="tuning")
            with _retuning(board, grid, plan.carrier_hz) as chip:
                eye, reading, trims_measured, script = tune(chip, plan, gain, skew, progress)
            if not trims_measured:
                console.note(
                    "warning: the radio's filter calibration reads back as nonsense, so its "
                    "amplifier and converter have a typical chip's trims"
                )
            record |= _outcome(plan.antennas, eye, reading, gain)
        if draft:
            draft.write_text(script_text(script), encoding="ascii")
    if script_path:
        console.note(f"Wrote {script_path}")
    elif port is None:
        console.note("No radio was tuned: give PORT, or --write-script to save the tuning")
    return record


def _play_script(
    path: Path, port: str | None, clock_hz: float | None, gain: int | None, skew: int | None
) -> _Record:
    from prach.host.board import open_board
    from prach.host.radio.driver import bring_up
    from prach.host.radio.frequencies import require_antennas, script_frequencies
    from prach.host.radio.gain import set_gain
    from prach.host.radio.script import read_script

    script = read_script(path)
    rate_hz, carrier_hz = script_frequencies(script, clock_hz)
    try:
        grid = SampleGrid.from_rate(round(rate_hz, -1))  # the PLL's steps are under 1 Hz of it
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    record: _Record = {"sample_rate_hz": grid.rate_hz, "carrier_hz": round(carrier_hz)}
    if port is None:
        return record
    with open_board(port) as board:
        antennas = board.build.antennas
        require_antennas(script, antennas)
        with _retuning(board, grid, carrier_hz) as chip:
            steps = console.progress(script.steps, len(script.steps), "script")
            eye = bring_up(chip, steps, gain or 0, skew, antennas)
            reading = set_gain(chip, gain, antennas)
    return record | _outcome(antennas, eye, reading, gain)


@contextmanager
def _retuning(board: "Board", grid: SampleGrid, carrier_hz: float) -> Iterator["ReceiveOnlyChip"]:
    """The board's chip. The board keeps the new tuning for `listen` if the block succeeds."""
    from prach.gateware.board.registers import Source
    from prach.host.radio.chip import ReceiveOnlyChip

    chip = ReceiveOnlyChip(board.radio)
    board.require_rate(grid)
    board.write(source=Source.NONE)  # a detector left running would report the test sequence
    board.remember_tuning(None, None)  # a failure must not leave the old values standing
    yield chip
    board.remember_tuning(grid.rate_hz, carrier_hz)


def _outcome(antennas: int, eye: "Eye", reading: "GainReading", asked_gain: int | None) -> _Record:
    """Also warns of a gain that will cost detections."""
    from prach.host.radio.ad9361_registers import LNA_TOP_INDEX

    gain, chosen = reading.gain_index, asked_gain is None
    if reading.is_overloaded:
        remedy = "put a filter or an attenuator before it" if chosen else "try --gain auto"
        console.note(f"warning: the radio is overloaded at a gain of {gain}; {remedy}")
    elif gain < LNA_TOP_INDEX:
        cause = "a strong signal allows no more" if chosen else "try --gain auto"
        console.note(
            f"warning: a gain of {gain} is below the LNA's top step at {LNA_TOP_INDEX}, which "
            f"costs sensitivity; {cause}"
        )
    elif chosen and reading.noise_floor_dbfs is None:
        console.note("warning: the radio's power meter gives no reading, so the gain is a guess")
    record: _Record = {"antennas": antennas, **reading._asdict()}
    return record | {"skew_steps": eye.skew_steps, "eye": eye.diagram()}
