"""`prach detect` on samples as they come, and on a file whose carrier offset is followed."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from prach.host import console
from prach.host.commands import options
from prach.host.commands._detect_outputs import Outputs
from prach.host.live._feeds import ENDLESS_SAMPLES, Feed, LiveFeed
from prach.host.live.health import Health
from prach.host.records.wording import counted

if TYPE_CHECKING:
    from prach.host.commands.recording_input import Opened
    from prach.host.live._receiver import Job


def open_live(
    name: str,
    cell_path: Path,
    stack: ExitStack,
    *,
    n_prb: int | None,
    rate: str | None,
    datatype: str | None,
    carrier: str | None,
    center: str | None,
    pace: options._Pace,
    swap_iq: bool,
) -> tuple[LiveFeed, "Opened"]:
    """Begins to read at once, so that a radio need not wait while the detector is loaded."""
    carrier_hz = options.parse_optional_hertz(carrier, "--carrier")
    center_hz = options.parse_optional_hertz(center, "--center")
    # Where only one is given, the radio is taken to be tuned to the carrier.
    carrier_at_hz = carrier_hz - center_hz if carrier_hz and center_hz is not None else 0.0
    feed = LiveFeed(
        name,
        stack,
        rate_hz=options.parse_optional_hertz(rate, "--rate"),
        datatype=datatype,
        center_hz=carrier_hz if center_hz is None else center_hz,
        swap_iq=swap_iq,
        is_live=None if pace is options._Pace.auto else pace is options._Pace.live,
    )
    from prach.host.cell_file import read_cell
    from prach.host.commands.recording_input import Opened

    cell = read_cell(cell_path, n_prb)
    return feed, Opened(feed.recording(ENDLESS_SAMPLES), cell, carrier_at_hz)


def receive(
    feed: Feed, job: "Job", outputs: Outputs, stopped: Callable[[], bool] = lambda: False
) -> None:
    """Until the feed ends, or until `stopped`."""
    from prach.host.live._receiver import Receiver

    line = console._StatusLine()

    def show(health: Health) -> None:
        outputs.outlet.report(asdict(health))
        line.show(_status_text(health) if isinstance(feed, LiveFeed) else _progress_text(health))

    receiver = Receiver(feed, job, console.note, show)
    for found, stamp in receiver.run(stopped):
        outputs.add(found, stamp)
    summary = counted(outputs.count, "detection")
    if not job.search:
        summary += f" in {counted(receiver.occasion_count, 'occasion')}"
    if isinstance(feed, LiveFeed):
        console.note(_status_text(receiver.health))
    console.note("; ".join([summary, *_losses(receiver.health)]))


def _progress_text(health: Health) -> str:
    return f"{health.time_s - health.behind_s:.1f} of {health.time_s:.1f} s"


def _status_text(health: Health) -> str:
    if health.source == "waiting":
        return "Waiting for samples"
    level = "none" if health.level_dbfs is None else f"{health.level_dbfs:.1f} dBFS"
    parts = [
        f"{health.time_s:.1f} s {health.source}",
        f"level {level}",
        f"clipping {health.clipped_share:.1%}",
        f"load {health.load:.0%}",
        f"phones heard {health.detections:,}",
    ]
    if (offset_hz := health.clock.receiver_cfo_hz) is not None:
        parts.append(f"offset {offset_hz:+.0f} Hz")
    elif health.clock.cfo_unsettled:
        parts.append("offset unknown")
    return ", ".join(parts + ([] if health.source == "ended" else _losses(health)))


def _losses(health: Health) -> list[str]:
    """The gravest first, since a terminal may cut the line."""
    figures = {
        f"skipped {health.skipped_s:.2f} s": health.skipped_s,
        f"source lost {health.lost_s:.3g} s": health.lost_s,
        counted(health.clock.breaks or 0, "break"): health.clock.breaks,
        f"{counted(health.unfinished_blocks, 'block')} unfinished": health.unfinished_blocks,
        f"{counted(health.unsaved_bursts, 'burst')} not saved": health.unsaved_bursts,
        f"{counted(health.skipped_checks, 'offset check')} put off": health.skipped_checks,
    }
    return [text for text, amount in figures.items() if amount]
