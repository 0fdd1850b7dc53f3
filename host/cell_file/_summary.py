"""What was understood of a cell: its keys, its occasions and its frequencies."""

import textwrap
from collections.abc import Iterator

from prach.host.cell_file._description import Description
from prach.host.cell_file.reader import FORMAT_VERSION, cell_text
from prach.host.records.wording import counted
from prach.model.cell import BaseCell
from prach.model.tables import BASIC_RATE_HZ, SUBFRAMES_PER_FRAME

_COLUMNS = 96
_MOST_LISTED_ROOTS = 8


def summary_text(cell: BaseCell, description: Description) -> str:
    """A cell file, with everything else in its comments."""
    lines = [line for paragraph in _paragraphs(cell, description) for line in _comment(paragraph)]
    lines.append("")
    notes = description.defaults | description.doubts
    for key, value in cell.describe().items():
        lines += [*_comment(notes.pop(key, "")), cell_text({key: value}).rstrip()]
    return "\n".join([*lines, *(line for note in notes.values() for line in _comment(note))])


def summary_record(cell: BaseCell, description: Description) -> dict[str, object]:
    return {
        "format_version": FORMAT_VERSION,
        "source": description.source,
        "cell": cell.describe(),
        "assumed": description.defaults | description.doubts,
        "format": cell.format.name,
        "ncs": cell.ncs,
        "roots": cell.roots,
        "carrier_hz": description.uplink_hz,
        "period_frames": cell.period_frames,
        "starts_s": [start.burst_ts / BASIC_RATE_HZ for start in cell.starts],
        "frequency_positions": [
            {"subframes": each.occasion_subframes, "offsets_hz": _edges_hz(each)}
            for each in _positions(cell)
        ],
    }


def _paragraphs(cell: BaseCell, description: Description) -> Iterator[str]:
    roots = ", ".join(map(str, cell.roots[:_MOST_LISTED_ROOTS]))
    more = ", ..." if cell.roots[_MOST_LISTED_ROOTS:] else ""
    starts = ", ".join(f"{1e6 * start.burst_ts / BASIC_RATE_HZ:.1f}" for start in cell.starts)
    carrier_hz = description.uplink_hz
    yield f"Read as {description.source}."
    yield (
        f"Format {cell.format.name}, Ncs {cell.ncs}, "
        f"{counted(len(cell.roots), 'root')} (u = {roots}{more})."
    )
    if carrier_hz:
        yield f"The middle of the uplink carrier is at {carrier_hz / 1e6:.4f} MHz."
    for each in _positions(cell):
        low_hz, high_hz = _edges_hz(each)
        band = f"{low_hz / 1e3:+.2f} to {high_hz / 1e3:+.2f} kHz from the carrier's middle"
        if carrier_hz:
            band += (
                f" ({(carrier_hz + low_hz) / 1e6:.5f} to {(carrier_hz + high_hz) / 1e6:.5f} MHz)"
            )
        yield f"Frequency position {each.resource}: {band}, in {_schedule(each)}."
    yield f"Occasions start {starts} µs into such a subframe."


def _schedule(cell: BaseCell) -> str:
    frames: dict[int, list[str]] = {}
    for number in cell.occasion_subframes:
        frame, subframe = divmod(number, SUBFRAMES_PER_FRAME)
        frames.setdefault(frame, []).append(str(subframe))
    lists = {
        frame: f"subframe{'s' * (len(subframes) > 1)} {', '.join(subframes)}"
        for frame, subframes in frames.items()
    }
    if len(lists) == cell.period_frames and len(set(lists.values())) == 1:
        return f"{lists[0]} of every frame"
    return " and ".join(
        f"{words} where SFN mod {cell.period_frames} is {frame}" for frame, words in lists.items()
    )


def _positions(cell: BaseCell) -> list[BaseCell]:
    return [cell.at_resource(resource) for resource in range(cell.resource_count)]


def _edges_hz(cell: BaseCell) -> tuple[int, int]:
    """The first and the last subcarrier."""
    spacing_hz = cell.format.spacing_hz
    return cell.first_bin * spacing_hz, (cell.first_bin + cell.format.length - 1) * spacing_hz


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        text, _COLUMNS, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )
