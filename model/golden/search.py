"""A build with `search`: overlapping windows, and several frequency positions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from prach.model.golden import transforms
from prach.model.golden.arithmetic import SAMPLE_MAX, SAMPLE_MIN
from prach.model.golden.detector import GoldenDetector, count_clipped
from prach.model.golden.level import level
from prach.model.golden.peaks import power_level
from prach.model.parameters import FINE_PASSES, MAX_ROOTS, SEARCH_LAGS, SEARCH_PASSES, WORD_BITS
from prach.model.report import Report
from prach.model.search_settings import SearchSettings
from prach.model.settings import Settings
from prach.model.timing import FRAME_ZERO, FrameTime
from prach.model.window_report import UNSEEN, Sight, WindowReport


class _Window:
    """One window at one frequency position: its bins, and their correlations."""

    def __init__(self, samples: np.ndarray, settings: Settings, roots: int) -> None:
        self._settings, self._roots = settings, roots
        self._profiles: dict[int, np.ndarray] = {}
        spectra = transforms.transform(transforms.mix(samples, settings))
        band = transforms.extract_band(spectra, settings)
        self.levelled = level(band, WORD_BITS, settings.combining.branch_bits)
        self._threshold_level = power_level(self.levelled.noise, settings.threshold)

    @cached_property
    def peak(self) -> Sight | None:
        """The strongest, if it passes the threshold. Ties go to the lower root and lag."""
        groups = (self._coarse(first) for first in range(0, self._roots, MAX_ROOTS))
        strongest = np.concatenate([powers.max(axis=0) for powers in groups])
        if strongest.max() <= power_level(self.levelled.noise, self._settings.gate):
            return None
        slot = int(strongest.argmax())
        peak = self.sight(slot, int(self._profile(slot).argmax()))
        return peak if peak.power > self._threshold_level else None

    def sight(self, slot: int, lag: int) -> Sight:
        lag %= SEARCH_LAGS
        return Sight(int(self._profile(slot)[lag]), lag, slot, self.levelled.exponent, searched=1)

    def rivals_peak(self, sight: Sight) -> bool:
        """Whether that wave is so strong here that `peak` may be its image, echo or companion.

        It needs half the peak's power, less what noise can put between two equal waves.
        """
        assert self.peak
        allowance = self._threshold_level - (self._threshold_level >> 2)
        return 2 * sight.power > self.peak.power - allowance

    def _from_root(self, slot: int, count: int) -> Settings:
        """Settings for `count` roots, from root number `slot` on."""
        settings = self._settings
        first = (settings.first_root + slot) % (settings.length - 1)
        return replace(settings, first_root=first, root_count=count, table=settings.table[slot:])

    def _coarse(self, first: int) -> np.ndarray:
        group = self._from_root(first, min(MAX_ROOTS, self._roots - first))
        return self._powers(transforms.coarse_products(self.levelled.bins, group))

    def _profile(self, slot: int) -> np.ndarray:
        if slot not in self._profiles:
            products = transforms.fine_products(self.levelled.bins, self._from_root(slot, 1), 0)
            self._profiles[slot] = self._powers(products[..., :: FINE_PASSES // SEARCH_PASSES])
        return self._profiles[slot].ravel()

    def _powers(self, products: np.ndarray) -> np.ndarray:
        return transforms.combine(transforms.correlation_power(products), self._settings)


@dataclass(frozen=True)
class _Contest:
    """Between two neighbours with peaks: which is beaten, and whether each rivals the other."""

    earlier_beaten: bool = False
    later_beaten: bool = False
    mutual: bool = False


def _is_passed_over(before: _Contest, after: _Contest, sparse: bool) -> bool:
    """Of the window between two contests.

    If windows are `sparse`, one that wins a mutual contest stands for a burst, and only that burst
    can beat it.
    """
    won = (before.mutual and before.earlier_beaten) or (after.mutual and after.later_beaten)
    stands = sparse and won
    by_earlier = before.later_beaten and (before.mutual or not stands)
    by_later = after.earlier_beaten and (after.mutual or not stands)
    return by_earlier or by_later


@dataclass(frozen=True)
class _Held:
    """A window that waits to be compared with the next."""

    window: _Window
    sample: int
    clipped: bool
    before: Sight
    contest: _Contest  # with the window before


class GoldenSearch:
    """Searches a stream of samples, as the gateware does when `hop` is not 0."""

    def __init__(self, search: SearchSettings) -> None:
        if not search.hop:
            raise ValueError("these settings follow a schedule: use `GoldenPositions`")
        self.search = search
        self._samples: np.ndarray | None = None
        self._fed = self._next = 0  # sample counts: so far, and before the next window
        self._held: dict[int, _Held] = {}

    def feed(self, samples: np.ndarray) -> list[WindowReport]:
        """Take the next 12-bit samples, (2, n) or (2, antennas, n), and give the reports due.

        A window's report comes once the following window is complete.
        """
        if samples.size and (samples.min() < SAMPLE_MIN or samples.max() > SAMPLE_MAX):
            raise ValueError("samples must fit 12 bits")
        samples = samples if samples.ndim == 3 else samples[:, None]
        if samples.shape[:2] != (shape := (2, self.search.settings.combining.antennas)):
            raise ValueError(f"expected {shape} by any length, got {samples.shape}")
        self._fed += samples.shape[-1]
        kept = samples[..., :0] if self._samples is None else self._samples
        kept = np.concatenate([kept, samples], axis=-1, dtype=np.int64, casting="safe")
        origin, length = self._fed - kept.shape[-1], self.search.settings.sequence_samples
        reports = []
        while self._next + length <= self._fed:
            reports += self.examine(self._next, kept[..., self._next - origin :][..., :length])
            self._next += self.search.hop
        self._samples = kept[..., self._next - origin :]
        return reports

    def examine(self, sample: int, samples: np.ndarray) -> list[WindowReport]:
        """One window of (2, antennas, n) samples. Leaving windows out models their loss."""
        each = (self._step(n, sample, samples) for n in range(self.search.resources))
        return [report for report in each if report]

    def _step(self, resource: int, sample: int, samples: np.ndarray) -> WindowReport | None:
        search, held = self.search, self._held.get(resource)
        window = _Window(samples, search.at(resource), search.search_roots)
        new, old = window.peak, held.window.peak if held else None
        before = after = UNSEEN
        contest = _Contest()
        if held and held.sample + search.hop == sample:
            if old:
                after = window.sight(old.slot, old.lag - search.hop_lags)
            if new:
                before = held.window.sight(new.slot, new.lag + search.hop_lags)
            if old and new:
                rises = _is_stronger(new, old)
                in_old, in_new = held.window.rivals_peak(before), window.rivals_peak(after)
                contest = _Contest(rises and in_old, not rises and in_new, in_old and in_new)
        self._held[resource] = _Held(window, sample, count_clipped(samples) > 0, before, contest)
        sparse = 2 * search.hop > search.settings.sequence_samples
        if not (held and old) or _is_passed_over(held.contest, contest, sparse):
            return None
        levelled = held.window.levelled
        return WindowReport(
            sample=held.sample,
            resource=resource,
            noise=levelled.noise,
            exponent=levelled.exponent,
            bins_blanked=levelled.blanked,
            bins_saturated=levelled.saturated,
            clipped=int(held.clipped),
            short=search.settings.short,
            branch_bits=search.settings.combining.branch_bits,
            peak=old,
            before=held.before,
            after=after,
            bins=tuple(zip(*levelled.bins.tolist(), strict=True)),
        )


def _is_stronger(one: Sight, other: Sight) -> bool:
    """The power with the higher exponent is first rounded down to the other's unit."""
    least = min(one.exponent, other.exponent)
    first, second = (each.power >> 2 * (each.exponent - least) for each in (one, other))
    return first > second


class GoldenPositions:
    """Follows the schedule at every frequency position, as the gateware does when `hop` is 0."""

    def __init__(self, search: SearchSettings, start: FrameTime = FRAME_ZERO) -> None:
        self._detectors = [GoldenDetector(search.at(n), start) for n in range(search.resources)]

    def feed(self, samples: np.ndarray) -> list[Report]:
        """Take the next samples, and report each position of each occasion that they end."""
        occasions = zip(*(each.feed(samples) for each in self._detectors), strict=True)
        return [
            replace(trace.report, resource=resource)
            for traces in occasions
            for resource, trace in enumerate(traces)
        ]
