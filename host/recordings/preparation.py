"""Brings any recording to a rate that the detector takes, and says where the carrier lies in it."""

import math
import warnings
from typing import NamedTuple

from prach.host.recordings import Recording
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.timing import STANDARD_RATES_HZ, SampleGrid

# Resampling keeps this much around the band, in band widths, where the recording has it. A
# narrower filter would blur the burst's end into the sequence.
_KEPT_WIDTHS = 6
_SPARE_HZ = 30e3  # each side of the band stays flat, for a carrier offset that is not yet known
_LEAST_TAPER_HZ = 10e3
_SAME_RATE = 1e-12  # 3 cm in 100 s


class Prepared(NamedTuple):
    """One frequency position of a cell, in samples that its engine can take.

    Times are the same as in the user's recording, which is `recording.source`. An engine has to
    remove `carrier_at_hz` as well as the phones' offset: give it their sum as `cfo_hz`.
    """

    recording: Recording
    cell: BaseCell
    grid: SampleGrid
    carrier_at_hz: float  # from the centre of `recording`


def carrier_offset_hz(
    recording: Recording, carrier_hz: float | None = None, center_hz: float | None = None
) -> float:
    """How far the carrier lies above the recording's centre, from --carrier and --center."""
    stated_hz = recording.center_frequency_hz
    if carrier_hz is None:
        if center_hz is not None:
            raise InputError("--center needs --carrier, the middle of the cell's uplink")
        return 0.0
    if center_hz is None:
        if stated_hz is None:
            raise InputError(
                f"{recording.path}: the file states no centre frequency; --carrier needs --center"
            )
        return carrier_hz - stated_hz
    if stated_hz not in (None, center_hz):
        warnings.warn(
            f"{recording.path}: using --center {center_hz:.12g} Hz, "
            f"though the file states {stated_hz:.12g} Hz",
            stacklevel=2,
        )
    return carrier_hz - center_hz


def band_hz(cell: BaseCell) -> tuple[float, float]:
    """The lowest and the highest PRACH subcarrier, from the carrier."""
    low_hz = cell.first_bin * cell.format.spacing_hz
    return low_hz, low_hz + (cell.format.length - 1) * cell.format.spacing_hz


def is_native(rate_hz: float, cell: BaseCell) -> bool:
    """Whether the detector takes that rate as it is. One that is only close would drift."""
    return SampleGrid.takes(rate_hz, cell.format) and math.isclose(
        rate_hz, SampleGrid.from_rate(rate_hz, cell.format).rate_hz, rel_tol=_SAME_RATE
    )


def positions_within(cell: BaseCell, rate_hz: float, carrier_at_hz: float = 0.0) -> list[BaseCell]:
    """The cell at each frequency position that the rate holds. There must be one."""
    every = [cell.at_resource(resource) for resource in range(cell.resource_count)]
    held = [each for each in every if _holds(each, rate_hz, carrier_at_hz)]
    if not held:
        _require_held(cell, rate_hz, carrier_at_hz)
    if missed := [str(each.resource) for each in every if each not in held]:
        warnings.warn(
            f"the recording holds {len(held)} of the cell's {len(every)} frequency positions; "
            f"left out: resource {', '.join(missed)}",
            stacklevel=2,
        )
    return held


def flat_width_hz(cell: BaseCell, rate_hz: float) -> float:
    """What a resampler has to leave untouched around the band's middle."""
    low_hz, high_hz = band_hz(cell)
    width_hz = high_hz - low_hz + cell.format.spacing_hz
    room_hz = rate_hz - width_hz - 2 * _LEAST_TAPER_HZ
    if room_hz < 0:
        raise InputError(
            f"a sample rate of {rate_hz / 1e6:g} Msps is too low for format {cell.format.name}, "
            f"which needs {(rate_hz - room_hz) / 1e6:g} Msps"
        )
    return width_hz + min(2 * _SPARE_HZ, room_hz / 2)


def prepared(
    recording: Recording, cell: BaseCell, carrier_at_hz: float = 0.0, cfo_hz: float = 0.0
) -> Prepared:
    """For `cell.resource`, given where the carrier lies in `recording`.

    A rate that the detector takes is left alone, since its mixer reaches any frequency. Any other
    is resampled around the band, which lies `cfo_hz` above its place.
    """
    rate_hz = recording.sample_rate_hz
    _require_held(cell, rate_hz, carrier_at_hz + cfo_hz)
    if is_native(rate_hz, cell):
        return Prepared(recording, cell, SampleGrid.from_rate(rate_hz, cell.format), carrier_at_hz)

    from prach.host.recordings.resampled import Resampled  # scipy.signal is slow to load

    flat_hz = flat_width_hz(cell, rate_hz)
    wanted_hz = min(rate_hz, _KEPT_WIDTHS * flat_hz)
    rates_hz = (hz for hz in STANDARD_RATES_HZ if SampleGrid.takes(hz, cell.format))
    grid = SampleGrid.from_rate(next(hz for hz in rates_hz if hz >= wanted_hz), cell.format)
    middle_hz = (cell.first_bin + cell.format.length // 2) * cell.format.spacing_hz
    view = Resampled(recording, grid.rate_hz, carrier_at_hz + cfo_hz + middle_hz, flat_hz)
    return Prepared(view, cell, grid, -middle_hz - cfo_hz)


def _holds(cell: BaseCell, rate_hz: float, carrier_at_hz: float) -> bool:
    return all(-rate_hz / 2 <= hz + carrier_at_hz < rate_hz / 2 for hz in band_hz(cell))


def _require_held(cell: BaseCell, rate_hz: float, carrier_at_hz: float) -> None:
    if _holds(cell, rate_hz, carrier_at_hz):
        return
    if not carrier_at_hz:
        try:
            cell.require_band_within(rate_hz)
        except InputError as error:
            raise InputError(f"{error}. If the carrier is off centre, give --carrier") from error
    low_hz, high_hz = (hz + carrier_at_hz for hz in band_hz(cell))
    raise InputError(
        f"the PRACH band lies {low_hz / 1e6:+.6g} to {high_hz / 1e6:+.6g} MHz from the recording's "
        f"centre, outside the ±{rate_hz / 2e6:g} MHz that it holds; check --carrier, --center, "
        "--cfo and the cell"
    )
