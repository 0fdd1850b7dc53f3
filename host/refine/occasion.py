"""One occasion's measurement in, one detection per phone out."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from prach.host.records.detection import Detection
from prach.host.refine import _tuning as tuning
from prach.host.refine._lone_path import lone_phones
from prach.host.refine._tuning import DYNAMIC_RANGE_DB
from prach.host.refine.estimate import PhoneEstimate
from prach.host.refine.from_bins import estimates_from_bins
from prach.host.refine.from_peaks import estimates_from_peaks
from prach.host.refine.paths import Band, Path, _shared
from prach.model.cell import BaseCell
from prach.model.combining import Combining
from prach.model.measurement import Measurement
from prach.model.threshold import DEFAULT_PFA, MIN_PFA, require_pfa
from prach.model.timing import SampleGrid


def refine(
    measurement: Measurement,
    cell: BaseCell,
    grid: SampleGrid,
    *,
    pfa: float = DEFAULT_PFA,
    cfo_hz: float = 0.0,
    station: str = "",
    span: tuple[float, float] | None = None,
) -> list[Detection]:
    """One detection for each phone in an occasion, sorted by preamble and then delay.

    `measurement` is what an engine or a board reported. Its bins are fitted if it has them;
    otherwise its peaks are judged alone. `pfa` is the most probability of a false alarm in the
    occasion. `cfo_hz` is the correction that was made ahead of the FFT, and is added to each
    phone's own offset. `station` is copied into the detections. `span` is the part of the
    sequence that the bursts fill, in symbols from its start, where their delays cannot say.
    """
    return _refine_all([measurement], cell, grid, pfa, cfo_hz, station, span)[0]


def _refine_all(
    measurements: Sequence[Measurement],
    cell: BaseCell,
    grid: SampleGrid,
    pfa: float,
    cfo_hz: float,
    station: str,
    span: tuple[float, float] | None = None,
) -> list[list[Detection]]:
    """`refine` of each. Those that hold one clean path are fitted together, which is quicker."""
    alike: dict[tuple[int, int], list[Measurement]] = {}
    for seen in measurements:
        if seen.peaks:
            alike.setdefault((seen.antennas, seen.occasion.number), []).append(seen)
    found: dict[Measurement, list[Detection]] = {}
    for (antennas, number), group in alike.items():
        combining = Combining.for_cell(cell, antennas)
        band, aim = _shared(Band(cell, grid.of(cell), combining, number, span=span)), aimed_pfa(pfa)
        lone = _lone_phones(group, band, aim)
        for seen in group:
            if phone := lone.get(seen):
                estimates = [phone]
            elif seen.bins is None:
                estimates = estimates_from_peaks(seen, cell, aim, _floor(seen, band))
            else:
                estimates = estimates_from_bins(seen.bins, band, aim, _floor(seen, band))
            found[seen] = _detections(estimates, seen, band, cfo_hz, station)
    return [found.get(seen, []) for seen in measurements]


def _lone_phones(
    measurements: Sequence[Measurement], band: Band, pfa: float
) -> dict[Measurement, PhoneEstimate | None]:
    whole = [seen for seen in measurements if seen.bins is not None and seen.bins.all()]
    if band.reach or band.span or not whole:
        return {}
    bins = np.array([seen.bins for seen in whole]).reshape(len(whole), -1, band.lags.length)
    strongest = (seen.peaks[0] for seen in whole)
    starts = [
        Path(band.cell.preamble(peak.preamble).slot, peak.lag_s / band.lags.chip_s)
        for peak in strongest
    ]
    floors = np.array([_floor(seen, band) for seen in whole])
    return dict(zip(whole, lone_phones(bins, starts, band, pfa, floors), strict=True))


def _detections(
    estimates: Sequence[PhoneEstimate],
    measurement: Measurement,
    band: Band,
    cfo_hz: float,
    station: str,
) -> list[Detection]:
    cell, grid, combining = band.cell, band.grid, band.combining
    lags, summed_samples = band.lags, grid.symbol_samples * combining.folds
    phones_on = Counter(estimate.group.preamble for estimate in estimates)
    occasion, detections = measurement.occasion, []
    for one in estimates:
        group = one.group
        delay_s = cell.delay_s(group.preamble, group.lag_chips * lags.chip_s)
        excess_s = lags.wrap(group.strongest_lag_chips - group.lag_chips) * lags.chip_s
        detections.append(
            Detection(
                station,
                occasion.first_sample(cell, grid),
                occasion.sfn,
                occasion.subframe,
                preamble=group.preamble,
                root=cell.preamble(group.preamble).root,
                delay_s=delay_s,
                sigma_s=group.sigma_chips * lags.chip_s,
                snr_db=10 * math.log10(one.bin_snr / summed_samples),
                cfo_hz=cfo_hz + one.offset_bins * cell.format.spacing_hz,
                power_dbfs=10 * math.log10(one.power),
                strongest_delay_s=delay_s + excess_s,
                shared_preamble=phones_on[group.preamble] > 1,
                coarse=one.coarse,
                clipped=measurement.samples_clipped > 0,
                number=occasion.number,
                resource=cell.resource,
                peak_excess_s=one.shape.peak_excess * lags.chip_s,
                peak_sigma_s=one.shape.peak_sigma * lags.chip_s,
                spread_s=one.shape.spread * lags.chip_s,
            )
        )
    return sorted(detections, key=lambda detection: (detection.preamble, detection.delay_s))


def aimed_pfa(pfa: float) -> float:
    """The false-alarm probability to set the threshold for, so that `pfa` is a ceiling."""
    require_pfa(pfa)
    return max(tuning.PFA_AIM_SHARE * pfa, MIN_PFA)


def _floor(measurement: Measurement, band: Band) -> float:
    """The least power to report, as a share of the strongest phone's. Clipping raises it."""
    clipped_share = measurement.samples_clipped / band.grid.sequence_samples
    return max(10 ** (-DYNAMIC_RANGE_DB / 10), tuning.CLIPPING_PRODUCT_SHARE * clipped_share**2)
