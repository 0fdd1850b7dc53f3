"""Opens a recording as `detect` and `compare` do."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from prach.host import console
from prach.host.cell_file import read_cell
from prach.host.commands.options import _parse_cfo, parse_optional_hertz, parse_start
from prach.host.diagnosis._datatype import naming_better_datatype
from prach.host.engines.setup import Setup
from prach.host.pipeline import Watch, watches
from prach.host.recordings import Recording, open_recording
from prach.host.recordings.preparation import carrier_offset_hz
from prach.host.recordings.subframes import Subframe
from prach.host.records.stamp import Stamp
from prach.model.cell import BaseCell


class Opened(NamedTuple):
    recording: Recording
    cell: BaseCell
    carrier_at_hz: float  # from the recording's centre

    @property
    def _carrier_hz(self) -> float | None:
        center_hz = self.recording.center_frequency_hz
        return center_hz + self.carrier_at_hz if center_hz else None

    def _stamp(self) -> Stamp:
        return Stamp(start_unix_s=self.recording.start_unix_s, carrier_hz=self._carrier_hz)

    def _watching(
        self, start: str, pfa: float, lanes: int
    ) -> Callable[[Recording, float], list[Watch]]:
        """Gives the watches of these samples, or of more of them, at a carrier offset."""
        fixed = partial(
            watches,
            start=parse_start(start),
            pfa=pfa,
            lanes=lanes,
            carrier_at_hz=self.carrier_at_hz,
        )
        return lambda recording, cfo_hz: fixed(recording, self.cell, cfo_hz=cfo_hz)

    def watches(
        self, start: str, cfo: str, pfa: float, lanes: int = 1, search: bool = False
    ) -> list[Watch]:
        """From the options of those names. With `auto`, it first looks for the carrier offset.

        `search` plays no part, since the offset is found without the cell's timing.
        """
        watching = partial(self._watching(start, pfa, lanes), self.recording)
        if (cfo_hz := _parse_cfo(cfo)) is not None:
            return watching(cfo_hz)
        from prach.host.searching._carrier_finder import CarrierFinder

        uncorrected = watching(0.0)
        finder = CarrierFinder(uncorrected[0].setup, self._carrier_hz)
        shown = partial(console.progress, label="Carrier offset, blocks")
        if (found_hz := finder.find(uncorrected, shown)) is None:
            console.note(f"warning: {finder.failure()}")
            return watching(finder.guess_hz)
        console.note(f"Carrier offset: {found_hz:+.0f} Hz")
        return watching(found_hz)


@contextmanager
def open_input(
    path: Path,
    cell_path: Path,
    *,
    n_prb: int | None = None,
    rate: str | None = None,
    datatype: str | None = None,
    antenna: int | None = None,
    carrier: str | None = None,
    center: str | None = None,
    swap_iq: bool = False,
) -> Iterator[Opened]:
    cell = read_cell(cell_path, n_prb)
    rate_hz = parse_optional_hertz(rate, "--rate")
    carrier_hz = parse_optional_hertz(carrier, "--carrier")
    center_hz = parse_optional_hertz(center, "--center")
    with open_recording(
        path, sample_rate_hz=rate_hz, datatype=datatype, antenna=antenna, swap_iq=swap_iq
    ) as source:
        carrier_at_hz = carrier_offset_hz(source, carrier_hz, center_hz)
        if center_hz is not None:
            source.center_frequency_hz = center_hz
        with naming_better_datatype(source):
            yield Opened(source, cell, carrier_at_hz)


def streams(every: Sequence[Watch], gaps: bool, label: str = "") -> list[Iterator[Subframe]]:
    """Each watch's subframes. They are read in step, so the first shows the progress of all."""
    first, *others = (watch.subframes(gaps) for watch in every)
    label = label or ("Subframes" if gaps else "Occasions")
    return [console.progress(first, every[0].subframe_count(gaps), label), *others]


@contextmanager
def open_run(
    path: Path, cell_path: Path, *, pfa: float
) -> Iterator[tuple[Setup, Iterator[Subframe]]]:
    """The setup and every subframe, for a cell with one frequency position."""
    with open_input(path, cell_path) as opened:
        (watch,) = watches(opened.recording, opened.cell, pfa=pfa)
        yield watch.setup, streams([watch], gaps=True)[0]
