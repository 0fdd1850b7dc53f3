"""The whole detector on one occasion, with every stage kept."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prach.model.combining import Combining
from prach.model.golden import peaks, transforms
from prach.model.golden.arithmetic import SAMPLE_MAX, SAMPLE_MIN
from prach.model.golden.level import level
from prach.model.parameters import WORD_BITS
from prach.model.report import Report
from prach.model.settings import SCHEDULE_FRAMES, SEND_BINS_ALWAYS, SEND_BINS_ON_HIT, Settings
from prach.model.tables import SUBFRAMES_PER_FRAME
from prach.model.timing import FRAME_ZERO, FrameTime, Occasion


@dataclass(frozen=True, eq=False)
class Trace:
    """Complex stages have I and Q along their first axis, and passes along their last."""

    combining: Combining
    sequence: np.ndarray  # (2, samples) or (2, antennas, samples), without the cyclic prefix
    mixed: np.ndarray  # (2, 1024, symbols × D)
    spectra: np.ndarray  # (2, 1024, symbols × D)
    band: np.ndarray  # (2, branches × L)
    bins: np.ndarray  # the same, scaled, with tones blanked
    products: np.ndarray  # (2, 1024, looks × roots)
    coarse: np.ndarray  # (1024, roots) power, with the looks combined
    hits: list[peaks.RootHit]
    fine: dict[int, np.ndarray]  # by slot, in order of refinement: (1024, 24) power
    candidates: list[peaks.Candidate]
    report: Report


def trace_occasion(
    sequence: np.ndarray, occasion: Occasion, settings: Settings, word_bits: int = WORD_BITS
) -> Trace:
    """`sequence` is 12-bit integers, shaped as in `Trace`. The gateware has 16 `word_bits`."""
    combining = settings.combining
    shape = (2, combining.antennas, settings.sequence_samples)
    if (given := sequence[:, None].shape if sequence.ndim == 2 else sequence.shape) != shape:
        raise ValueError(f"expected {shape}, got {given}")
    if sequence.min() < SAMPLE_MIN or sequence.max() > SAMPLE_MAX:
        raise ValueError("samples must fit 12 bits")
    sequence = sequence.astype(np.int64, casting="safe", copy=False)
    mixed = transforms.mix(sequence.reshape(shape), settings, word_bits)
    spectra = transforms.transform(mixed)
    band = transforms.extract_band(spectra, settings)
    levelled = level(band, word_bits, combining.branch_bits)
    products = transforms.coarse_products(levelled.bins, settings)
    coarse = transforms.combine(transforms.correlation_power(products, word_bits), settings)

    threshold_level = peaks.power_level(levelled.noise, settings.threshold)
    hits = peaks.rank_roots(coarse, peaks.power_level(levelled.noise, settings.gate))
    refined, unrefined = hits[: settings.refine_limit], hits[settings.refine_limit :]
    fine, candidates = {}, []
    for hit in refined:
        shifted = transforms.fine_products(levelled.bins, settings, hit.slot)
        powers = transforms.correlation_power(shifted, word_bits)
        fine[hit.slot] = transforms.combine(powers, settings)
        candidates += peaks.find_candidates(hit.slot, fine[hit.slot], threshold_level)
    candidates += [hit.unrefined() for hit in unrefined if hit.power > threshold_level]
    kept, dropped = peaks.keep_strongest(peaks.time_candidates(candidates, settings))

    policy = settings.send_bins
    send = policy >= SEND_BINS_ALWAYS or (policy == SEND_BINS_ON_HIT and kept)
    report = Report(
        *occasion,
        noise=levelled.noise,
        exponent=levelled.exponent,
        roots_hit=len(hits),
        roots_unrefined=len(unrefined),
        bins_blanked=levelled.blanked,
        bins_saturated=levelled.saturated,
        samples_clipped=count_clipped(sequence),
        peaks_dropped=dropped,
        short=settings.short,
        branch_bits=combining.branch_bits,
        peaks=kept,
        bins=tuple(zip(*levelled.bins.tolist(), strict=True)) if send else None,
    )
    return Trace(
        combining, sequence, mixed, spectra, band, levelled.bins, products, coarse, hits, fine,
        candidates, report,
    )  # fmt: skip


def count_clipped(samples: np.ndarray) -> int:
    """The instants at which I or Q of any antenna is at a 12-bit rail. Time is the last axis."""
    if samples.size and samples.min() > SAMPLE_MIN and samples.max() < SAMPLE_MAX:
        return 0
    at_rail = (samples == SAMPLE_MIN) | (samples == SAMPLE_MAX)
    return int(at_rail.reshape(-1, samples.shape[-1]).any(axis=0).sum())


class GoldenDetector:
    """Follows the schedule through a stream of samples, as the gateware's timebase does."""

    def __init__(self, settings: Settings, start: FrameTime = FRAME_ZERO) -> None:
        self.settings = settings
        self._occasions = self._schedule(start)
        self._next = next(self._occasions, None)
        self._held: np.ndarray | None = None  # from sample `_held_from` on
        self._held_from = 0

    def feed(self, samples: np.ndarray) -> list[Trace]:
        """Take the next samples, shaped as a sequence is, and trace the occasions that they end."""
        held = samples if self._held is None else np.concatenate([self._held, samples], axis=-1)
        traces, unwanted = [], held.shape[-1]
        while self._next:
            occasion, first = self._next[0], self._next[1] - self._held_from
            end = first + self.settings.sequence_samples
            if end > held.shape[-1]:
                unwanted = min(first, unwanted)
                break
            traces.append(trace_occasion(held[..., first:end], occasion, self.settings))
            self._next = next(self._occasions)
        self._held, self._held_from = held[..., unwanted:], self._held_from + unwanted
        return traces

    def feed_subframe(self, samples: np.ndarray) -> Trace | None:
        """`feed`, for samples that end one occasion at most."""
        traces = self.feed(samples)
        if len(traces) > 1:
            raise ValueError(f"these samples end {len(traces)} occasions: use `feed`")
        return traces[0] if traces else None

    def _schedule(self, start: FrameTime) -> Iterator[tuple[Occasion, int]]:
        """Each occasion, and the first sample of its sequence."""
        settings = self.settings
        period = range(SCHEDULE_FRAMES * SUBFRAMES_PER_FRAME)
        used = [elapsed for elapsed in period if settings.is_scheduled(start.after(elapsed))]
        for base in itertools.count(0, len(period)) if used else ():
            for elapsed in used:
                time = start.after(base + elapsed)
                sample = (base + elapsed) * settings.subframe_samples
                for number, offset in enumerate(settings.starts):
                    yield Occasion(sample, time.sfn, time.subframe, number), sample + offset
