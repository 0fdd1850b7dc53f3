"""One occasion's measurement in, one detection per phone out."""

import math
from collections import Counter

from prach.host.records.detection import Detection
from prach.host.refine import _tuning as tuning
from prach.host.refine._tuning import DYNAMIC_RANGE_DB
from prach.host.refine.from_bins import estimates_from_bins
from prach.host.refine.from_peaks import estimates_from_peaks
from prach.host.refine.lags import Lags
from prach.host.refine.paths import Band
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
    if not measurement.peaks:
        return []
    grid, combining = grid.of(cell), Combining.for_cell(cell, measurement.antennas)
    floor = _floor(measurement.samples_clipped / grid.sequence_samples)
    aim = aimed_pfa(pfa)
    if measurement.bins is None:
        estimates = estimates_from_peaks(measurement, cell, aim, floor)
    else:
        band = Band(cell, grid, combining, measurement.occasion.number, span=span)
        estimates = estimates_from_bins(measurement.bins, band, aim, floor)
    lags, summed_samples = Lags.of(cell), grid.symbol_samples * combining.folds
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


def _floor(clipped_share: float) -> float:
    """The least power to report, as a share of the strongest phone's. Clipping raises it."""
    return max(10 ** (-DYNAMIC_RANGE_DB / 10), tuning.CLIPPING_PRODUCT_SHARE * clipped_share**2)
