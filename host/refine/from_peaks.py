"""Phones from the gateware's peaks alone, for links too slow to carry the bins."""

import math
from functools import cache

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine.estimate import PhoneEstimate
from prach.host.refine.folding import PathArrival, fold
from prach.host.refine.lags import Lags
from prach.model.cell import BaseCell
from prach.model.combining import Combining
from prach.model.measurement import MeasuredPeak, Measurement
from prach.model.threshold import threshold_ratio
from prach.model.timing import FFT_POINTS


def estimates_from_peaks(
    measurement: Measurement, cell: BaseCell, pfa: float, floor: float
) -> list[PhoneEstimate]:
    """The phones among one occasion's peaks, down to the share `floor` of the strongest.

    The carrier offset is not estimated, and images and sidelobes are judged by power alone.
    """
    lags, combining = Lags.of(cell), Combining.for_cell(cell, measurement.antennas)
    phones = _phones(measurement, lags, combining, pfa, floor)
    explained = sum(peak.power for peak in phones) / lags.length
    noise = max(measurement.noise - explained, tuning.PEAKS_LEAST_NOISE_SHARE * explained)
    pedestal = (combining.looks - 1) / combining.branches * noise  # the other looks' noise
    coarse_sigma_chips = lags.length / FFT_POINTS / math.sqrt(12)
    arrivals = []
    for peak in phones:
        power = max(peak.power - pedestal, tuning.PEAKS_LEAST_POWER_SHARE * peak.power)
        # The Cramér-Rao bound on a lag is 1.5 / (pi² SNR) square chips.
        # Each look's noise also beats with itself, which shows where there are many.
        variance = 1.5 * noise / (combining.branches * power) * (peak.power / power)
        sigma_chips = math.hypot(math.sqrt(variance) / math.pi, peak.coarse * coarse_sigma_chips)
        slot, strength = cell.preamble(peak.preamble).slot, combining.branches * power / noise
        arrivals.append(PathArrival(slot, peak.lag_s / lags.chip_s, sigma_chips, power, strength))
    groups = fold(arrivals, lags)
    powers = [sum(arrivals[n].power for n in group.members) for group in groups]
    return [
        PhoneEstimate(group, power, power / noise, coarse=phones[group.strongest].coarse)
        for group, power in zip(groups, powers, strict=True)
    ]


def _phones(
    measurement: Measurement, lags: Lags, combining: Combining, pfa: float, floor: float
) -> list[MeasuredPeak]:
    """The peaks that neither noise nor stronger ones can account for."""
    noise, threshold = measurement.noise, threshold_ratio(lags.cell, pfa, combining)
    # What a phone puts on other roots is the same in every branch, so it does not average out.
    surcharge = threshold_ratio(lags.cell, pfa, Combining(images=combining.images)) - threshold
    peaks = sorted(measurement.peaks, key=lambda peak: -peak.power)
    phones: list[MeasuredPeak] = []
    for peak in peaks:
        common = min(sum(phone.power for phone in phones) / lags.length, noise)
        least = max(
            threshold * noise + surcharge * common, floor * peaks[0].power, tuning.PEAKS_TINY_POWER
        )
        spill = sum(_spill_amplitude(lags, phone, peak) for phone in phones)
        allowance = spill + tuning.PEAKS_NOISE_SIGMAS * math.sqrt(noise) if spill else 0.0
        if peak.power >= least and math.sqrt(peak.power) > allowance:
            phones.append(peak)
    return phones


def _spill_amplitude(lags: Lags, source: MeasuredPeak, peak: MeasuredPeak) -> float:
    """The most that a stronger peak's sidelobes or images can put where `peak` lies."""
    cell = lags.cell
    slot = cell.preamble(source.preamble).slot
    if slot != cell.preamble(peak.preamble).slot:
        return 0.0
    spacing, gap_chips = lags.image_chips(slot), (peak.lag_s - source.lag_s) / lags.chip_s
    return math.sqrt(source.power) * max(
        share / max(1.0, math.pi * abs(lags.wrap(gap_chips + side * k * spacing)))
        for k, share in enumerate(_image_shares(cell.image_reach, cell.format.spacing_hz))
        for side in (-1, 1)
    )


@cache
def _image_shares(reach: int, spacing_hz: int) -> list[float]:
    """The amplitude of the gateware's sum at each image, over that at home, at the worst offset."""
    limit_bins = (
        reach + tuning.PEAKS_RESTRICTED_OFFSET_BINS
        if reach
        else tuning.PEAKS_OFFSET_HZ / spacing_hz
    )
    offsets_bins = np.linspace(-limit_bins, limit_bins, tuning.PEAKS_OFFSET_POINTS)[:, None]
    summed = np.arange(tuning.PEAKS_IMAGE_COUNT + 2 * reach + 1)[:, None, None] + np.arange(
        -reach, reach + 1
    )
    powers = (np.sinc(summed - offsets_bins) ** 2).sum(axis=2)
    return np.sqrt((powers / powers[0]).max(axis=1)).tolist()
