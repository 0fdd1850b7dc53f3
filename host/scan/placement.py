"""The cells whose PRACH lies where a burst was seen."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from prach.host.scan import _tuning as tuning
from prach.model.cell import BaseCell, Cell
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.formats import Format
from prach.model.nr_cell import NrCell
from prach.model.tables import SEQUENCE_LENGTH, SUBCARRIERS_PER_BLOCK

# The carriers of TS 36.101 and TS 38.101-1, by technology and spacing in kHz.
_USUAL_PRB = {
    ("lte", 15): (6, 15, 25, 50, 75, 100),
    ("nr", 15): (25, 52, 79, 106, 133, 160, 216, 270),
    ("nr", 30): (11, 24, 38, 51, 65, 78, 106, 133, 162, 189, 217, 245, 273),
}


class Placement(NamedTuple):
    """A cell that could have sent a burst. The lower `doubt_hz` is, the likelier the cell."""

    cell: BaseCell  # only its format and its frequency keys mean anything
    cfo_hz: float  # of the burst, from that cell's band
    doubt_hz: float

    @property
    def frequency_keys(self) -> dict[str, int]:
        """The keys of the cell file that place the PRACH. The offset comes last."""
        cell = self.cell
        if isinstance(cell, NrCell):
            return {
                "n_prb": cell.n_prb,
                "subcarrier_spacing_khz": cell.subcarrier_spacing_khz,
                "msg1_frequency_start": cell.msg1_frequency_start,
            }
        assert isinstance(cell, Cell)
        return {"n_prb": cell.n_prb, "prach_freq_offset": cell.prach_freq_offset}


def placements(
    formats: list[Format], lowest_hz: float, rate_hz: float, n_prb: int | None
) -> list[Placement]:
    """The cells with one of these formats near `lowest_hz`, the likeliest first.

    `lowest_hz` is the burst's first subcarrier, counted from the carrier.
    """
    found = []
    for format in formats:
        rat = _technology(format)
        for (its_rat, khz), usual in _USUAL_PRB.items():
            if its_rat != rat:
                continue
            short = format.length != SEQUENCE_LENGTH and rat == "nr"
            doubt_hz = tuning.NR_HANDICAP_HZ * (rat == "nr")
            doubt_hz += tuning.MIXED_SPACING_HANDICAP_HZ * (
                short and khz * 1000 != format.spacing_hz
            )
            for count in usual if n_prb is None else (n_prb,):
                for cell in _nearest(format, khz, count, lowest_hz):
                    cfo_hz = lowest_hz - cell.first_bin * format.spacing_hz
                    more_hz = abs(cfo_hz) + tuning.UNUSUAL_PRB_HANDICAP_HZ * (count not in usual)
                    found.append(Placement(cell, cfo_hz, doubt_hz + more_hz))

    def rank(placement: Placement) -> tuple[int, float]:
        khz = placement.frequency_keys.get("subcarrier_spacing_khz", 15)
        filled = placement.cell.n_prb * SUBCARRIERS_PER_BLOCK * khz * 1e3 / rate_hz
        return round(placement.doubt_hz), filled if filled > tuning.MOST_FILLED_SHARE else -filled

    return sorted(found, key=rank)


def _technology(format: Format) -> str:
    """The cell file's `rat`: "lte" or "nr"."""
    return format.name.split()[0].lower()


def _nearest(format: Format, khz: int, n_prb: int, lowest_hz: float) -> Iterator[BaseCell]:
    with contextlib.suppress(InputError):  # no room for the PRACH in such a carrier
        if _technology(format) == "nr":
            key = "msg1_frequency_start"
            cell = cell_for(format.name, subcarrier_spacing_khz=khz, n_prb=n_prb)
        else:
            key = "prach_freq_offset"
            cell = cell_for(format.name, n_prb=n_prb)
        if format.name == "LTE 4":  # it lies at either edge of the carrier
            yield from map(cell.at_resource, range(cell.resource_count))
            return
        block_hz = SUBCARRIERS_PER_BLOCK * khz * 1000
        wanted = round((lowest_hz - cell.first_bin * format.spacing_hz) / block_hz)
        for offset in range(min(max(wanted, 0), n_prb), -1, -1):
            with contextlib.suppress(InputError):
                yield cell.replaced(**{key: offset})
                return
