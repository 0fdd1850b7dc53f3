"""Measures the burst behind a candidate root: its band, edges, format and cyclic shift."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from prach.host.recordings import Recording
from prach.host.scan import _tuning as tuning
from prach.host.scan.root_candidates import Family, RootCandidate
from prach.host.searching._interpolation import interpolated_top
from prach.host.searching.baseband import read_padded, single_precision
from prach.host.searching.tones import without_tones
from prach.model import zadoff_chu
from prach.model.formats import Format
from prach.model.tables import SEQUENCE_S, SHORT_SEQUENCE_LENGTH


class MeasuredBurst(NamedTuple):
    """What one burst shows of its cell. Times count from the recording's first sample."""

    family: Family
    root: int
    begin_s: float
    end_s: float
    lowest_hz: float  # the first subcarrier, from the recording's centre
    band_sure: bool  # else it may be a few subcarriers off
    formats: tuple[Format, ...]  # those that fit, the best first
    cut: bool  # by an end of the recording
    shift_chips: float | None  # C_v
    band_snr_db: float  # within the band
    power_dbfs: float

    @property
    def middle_hz(self) -> float:
        """The middle of its band, from the recording's centre."""
        return self.lowest_hz + self.family.width_hz / 2


class _Edge(NamedTuple):
    """The log-likelihood of an edge at each point. It is flat where there is no recording."""

    gains: np.ndarray

    @property
    def best(self) -> int:
        return int(self.gains.argmax())

    @property
    def likely(self) -> np.ndarray:
        return np.flatnonzero(self.gains > self.gains.max() - tuning.DECISIVE_GAIN_NATS)


class _View:
    """A candidate's surroundings, with its frequency at 0 Hz and `symbol` points to a symbol."""

    def __init__(self, recording: Recording, candidate: RootCandidate) -> None:
        self.length, self.root = candidate.family.length, candidate.root
        self.symbol = scipy.fft.next_fast_len(round(tuning.VIEW_BANDWIDTHS * self.length))
        longest = max(candidate.family.burst_symbols)
        lead = math.ceil(longest) + 1
        symbols, rate_hz = 2 * lead + 1, recording.sample_rate_hz
        count = round(symbols * rate_hz / candidate.family.spacing_hz)
        first = round((candidate.time_s - lead / candidate.family.spacing_hz) * rate_hz)
        raw = read_padded(recording, first, count)[candidate.antenna]
        scaled = single_precision(raw)
        top = np.abs(scaled).argmax()
        self.unit = abs(complex(raw[top])) / abs(complex(scaled[top]))
        spectrum = scipy.fft.fft(scaled, norm="forward")
        total, middle = symbols * self.symbol, round(candidate.middle_hz / rate_hz * count)
        lines = np.fft.ifftshift(np.arange(total) - total // 2)
        band = spectrum.take(middle + lines, mode="wrap") * (2 * np.abs(lines) < count)
        self.samples = scipy.fft.ifft(band.astype(complex), norm="forward")
        self.first_s, self.point_s = first / rate_hz, count / rate_hz / total
        self.middle_hz = middle * rate_hz / count
        self.start = lead * self.symbol
        self.reach_bins = min(total, count) / symbols / 2  # that it holds on each side
        self.points = np.arange(total)
        times = first + self.points * count / total
        blur = tuning.EDGE_BLUR_CHIPS * count / (symbols * self.length)
        self.known = (times >= blur) & (times < recording.sample_count - blur)
        self.samples = without_tones(self.samples[None] * self.known, self.known)[0]
        self.bins = np.arange(self.symbol) - self.symbol // 2
        self.root_spectrum = zadoff_chu.spectrum(self.root, 0, self.length)[self.bins % self.length]

    def shift(self, offset_bins: float) -> None:
        self.samples *= np.exp(-2j * np.pi * offset_bins / self.symbol * self.points)
        self.middle_hz += offset_bins / (self.symbol * self.point_s)

    def flattened(self, start: int, folds: int = 1, offset_bins: float = 0.0) -> np.ndarray:
        """The bins over the root's spectrum, repeated without end. Lags count from point 0."""
        points = self.points[start : start + folds * self.symbol]
        window = self.samples[points] * np.exp(-2j * np.pi * offset_bins / self.symbol * points)
        folded = np.roll(window.reshape(folds, -1).mean(axis=0), start)
        return scipy.fft.fft(folded, norm="forward")[self.bins] * self.root_spectrum.conj()

    def strongest(self, flat: np.ndarray) -> tuple[float, float]:
        """The lag in points and the power of the highest peak."""
        lags = scipy.fft.ifft(flat, tuning.LAGS_PER_POINT * self.symbol, norm="forward")
        power = np.abs(lags) ** 2
        return interpolated_top(power) / tuning.LAGS_PER_POINT, float(power.max())

    def clear_lag(self, flat: np.ndarray, lowest: int) -> float | None:
        """That of the band's peak, unless the root explains too little."""
        own = flat * self.band(lowest)
        lag, power = self.strongest(own)
        least = max(tuning.LEAST_PEAK_RATIO, tuning.LEAST_EXPLAINED_SHARE * self.length)
        return lag if power > least * np.vdot(own, own).real else None

    def ramp(self, lag: float) -> np.ndarray:
        return np.exp(-2j * np.pi * self.bins * lag / self.symbol)

    def band(self, lowest: int) -> np.ndarray:
        return (self.bins >= lowest) & (self.bins < lowest + self.length)

    def in_time(self, lowest: int, lag: float) -> tuple[np.ndarray, np.ndarray]:
        """What lies within the band, and the root's waveform of unit power."""
        spectrum = np.zeros(self.symbol, complex)
        spectrum[self.bins] = self.root_spectrum * self.ramp(lag) * self.band(lowest)
        wave = scipy.fft.ifft(spectrum, norm="forward") / math.sqrt(self.length)
        lines = np.fft.fftfreq(len(self.points), 1 / self.symbol)
        highest, margin = lowest + self.length - 1, tuning.PASSBAND_MARGIN_BINS
        passed = (lines > lowest - margin) & (lines < highest + margin)
        narrow = scipy.fft.ifft(scipy.fft.fft(self.samples) * passed)
        return narrow, wave[self.points % self.symbol]


def measure(recording: Recording, hint: RootCandidate) -> MeasuredBurst | None:
    """The burst behind a candidate, or None if the root is not there or is no preamble."""
    return _measure(recording, hint, may_move=True)


def _measure(recording: Recording, hint: RootCandidate, may_move: bool) -> MeasuredBurst | None:
    view = _View(recording, hint)
    family, length, symbol = hint.family, view.length, view.symbol

    def centred_on(lowest: int) -> MeasuredBurst | None:
        middle_hz = view.middle_hz + (lowest + length / 2) * family.spacing_hz
        return _measure(recording, hint._replace(middle_hz=middle_hz), may_move=False)

    near = view.band(-(length // 2))
    offset_bins = max(
        tuning.TRIAL_OFFSETS_BINS,
        key=lambda bins: view.strongest(view.flattened(view.start, 1, bins) * near)[1],
    )
    view.shift(offset_bins)
    flat = view.flattened(view.start)
    lowest, _, _, _ = _occupied(view, flat, -(length // 2))
    if (lag := view.clear_lag(flat, lowest)) is None:
        return None
    # The view's own edge would pass for the burst's.
    if may_move and max(-lowest, lowest + length) + 2 * tuning.OVERHANG_BINS > view.reach_bins:
        return centred_on(lowest)

    # Now that the burst's extent is known, all of it gives the offset and the band.
    early, late, _ = _edges(view, lowest, lag)
    begin, end = early.likely[-1], late.likely[0]
    if end - begin < tuning.LEAST_BURST_SYMBOLS * symbol or not view.known.any():
        return None
    narrow, wave = view.in_time(lowest, lag)
    size = tuning.OFFSET_POINTS_PER_BIN * (end - begin)
    turns = np.abs(scipy.fft.fft((narrow * wave.conj())[begin:end], scipy.fft.next_fast_len(size)))
    offsets_bins = np.fft.fftfreq(len(turns), 1 / symbol)
    view.shift(float(offsets_bins[np.argmax(turns * (np.abs(offsets_bins) < 0.5))]))
    folds = max(1, min((end - begin) // symbol, round(SEQUENCE_S * family.spacing_hz)))
    flat = view.flattened(max((begin + end - folds * symbol) // 2, 0), folds)
    lowest, band_sure, spills, width_nats = _occupied(view, flat, lowest)
    if (lag := view.clear_lag(flat, lowest)) is None:
        return None
    early, late, snr = _edges(view, lowest, lag)
    power = view.strongest(flat * view.band(lowest))[1] / length

    if spills or not (formats := _formats(family, symbol, early, late)):
        return None
    if _is_reference_root(view.root, length):
        # Only its width tells such a burst from a sounding signal, so that must be beyond doubt.
        is_brief = (late.likely[0] - early.likely[-1]) * view.point_s < tuning.LONGEST_REFERENCE_S
        if width_nats < tuning.DECISIVE_GAIN_NATS * is_brief:
            return None
        # A wider signal may run on where the view has ended.
        slack_bins = view.reach_bins - length / 2 - tuning.RIVAL_EXTRA_BINS
        if is_brief and abs(lowest + length / 2) > max(slack_bins, tuning.OVERHANG_BINS):
            return centred_on(lowest) if may_move else None
        if is_brief and (_fills_guard(view, flat, lowest) or _chirp_runs_on(view, flat, lowest)):
            return None

    chip = symbol / length
    cut_early, cut_late = (not view.known[edge.likely].all() for edge in (early, late))
    # The root was laid with its first bin at 0 Hz, and each bin from there moves its peak.
    peak = lag - lowest * zadoff_chu.image_spacing_chips(view.root, length) * chip
    sharp = band_sure and not cut_late and np.ptp(late.likely) < 2 * tuning.EDGE_BLUR_CHIPS * chip
    first_known, last_known = np.flatnonzero(view.known)[[0, -1]].tolist()
    return MeasuredBurst(
        family,
        view.root,
        view.first_s + max(early.best, first_known) * view.point_s,
        view.first_s + min(late.best, last_known) * view.point_s,
        view.middle_hz + lowest * family.spacing_hz,
        band_sure,
        formats,
        cut_early or cut_late,
        (late.best + 0.5 - peak) % symbol / chip if sharp else None,
        10 * math.log10(snr),
        10 * math.log10(power) + 20 * math.log10(view.unit / recording.full_scale),
    )


def _is_reference_root(root: int, length: int) -> bool:
    """Whether a reference signal of the uplink can have this root's spectrum."""
    pitch = length / (tuning.REFERENCE_GROUPS + 1)
    chirp = zadoff_chu.image_spacing_chips(root, length)
    in_group = abs(math.remainder(chirp, pitch)) < 1 < chirp < length - 1
    return length == SHORT_SEQUENCE_LENGTH and in_group


def _fills_guard(view: _View, flat: np.ndarray, lowest: int) -> bool:
    """A wider chirp of nearly the root's rate matches it only in part, but its power runs on."""
    powers, guard = np.abs(flat) ** 2, tuning.GUARD_BINS
    sides = (
        powers[(view.bins >= first) & (view.bins < first + guard)].sum() / guard
        for first in (lowest - guard, lowest + view.length)
    )
    return bool(max(sides) > tuning.FILLED_GUARD_SHARE * powers[view.band(lowest)].mean())


def _chirp_runs_on(view: _View, flat: np.ndarray, lowest: int) -> bool:
    """Whether the best chirp gains by running past the band. Noise can empty a narrow guard."""
    extra, first = tuning.RIVAL_EXTRA_BINS, lowest - int(view.bins[0])
    padded = np.pad(flat, extra)

    def explained(start: int, width: int) -> float:
        squares = (np.arange(width) - width / 2) ** 2
        most = np.pi / (2 * view.length)  # half way to the next root's rate
        rates = np.arange(-most, most, tuning.RIVAL_STEP_RAD / squares[0])
        dechirped = np.exp(1j * np.outer(rates, squares)) * padded[extra + start :][:width]
        return np.abs(scipy.fft.fft(dechirped, 2 * view.symbol)).max() ** 2 / width

    wider = max(explained(start, view.length + extra) for start in (first - extra, first))
    return bool(wider > explained(first, view.length))


def _occupied(view: _View, flat: np.ndarray, lowest: int) -> tuple[int, bool, bool, float]:
    """The first bin, whether it is sure, and whether the root runs on beyond a PRACH's width.

    The uplink's reference signals are such roots, and wider. The last value is the log-likelihood
    of a PRACH's width over the best of theirs.
    """
    length = view.length
    for _ in range(tuning.BAND_FIT_ROUNDS):
        band = view.band(lowest)
        rest, channel = flat * band, np.zeros(len(flat), complex)
        least = max(
            tuning.LEAST_PATH_SHARE * view.strongest(rest)[1],
            tuning.LEAST_PATH_RATIO * np.vdot(rest, rest).real,
        )
        for count in range(tuning.MOST_PATHS):
            lag, power = view.strongest(rest)
            if count and power < least:
                break
            path = view.ramp(lag) * np.vdot(view.ramp(lag), rest) / length
            rest, channel = rest - path * band, channel + path
        matched = (flat * channel.conj()).real
        sums = np.cumsum(np.append(0, 2 * matched - np.abs(channel) ** 2))
        gains = sums[length:] - sums[:-length]
        first = int(gains.argmax())
        lowest = int(view.bins[first])
    noise = np.mean(np.abs(flat - channel)[first : first + length] ** 2) + tuning.TINY_POWER
    sure = gains[first] - np.partition(gains, -2)[-2] > tuning.DECISIVE_GAIN_NATS * noise
    # A root that is too wide may overhang on either side.
    stop, overhang = first + length, tuning.OVERHANG_BINS
    beyond = np.r_[first - overhang : first, stop : stop + overhang]
    beyond = beyond[(beyond >= 0) & (beyond < len(flat))]
    there = np.maximum(2 * matched[beyond] - np.abs(channel[beyond]) ** 2, 0)
    spills = there.sum() > max(
        tuning.OVERHANG_DECISIVE_RATIO * tuning.DECISIVE_GAIN_NATS * noise,
        tuning.LEAST_OVERHANG_BINS * np.mean(np.abs(channel) ** 2),
    )
    rival = max((sums[width:] - sums[:-width]).max() for width in tuning.REFERENCE_WIDTHS_BINS)
    return lowest, bool(sure), bool(spills), float((gains[first] - rival) / noise)


def _edges(view: _View, lowest: int, lag: float) -> tuple[_Edge, _Edge, float]:
    """Follows the burst outwards, so that it may fade. Also its power over the band's noise."""
    narrow, wave = view.in_time(lowest, lag)
    despread, power = narrow * wave.conj() * view.known, np.abs(wave) ** 2 * view.known
    half = view.symbol // 2

    def gain(start: int) -> complex:
        return despread[start : start + half].sum() / max(
            power[start : start + half].sum(), half / 2
        )

    seed = max(
        range(view.start, view.start + half + 1, half // tuning.SEED_STEPS_PER_HALF_SYMBOL),
        key=lambda at: abs(gain(at)),
    )
    own = slice(seed, seed + half)
    signal = abs(gain(seed)) ** 2
    noise = (
        np.mean(np.abs(narrow - gain(seed) * wave)[own] ** 2)
        + tuning.LEAST_NOISE_SHARE * signal
        + tuning.TINY_POWER
    )
    edges = []
    for step in (-half, half):
        at = inner = seed
        while half <= at + step < len(power) - 2 * half:
            least = tuning.STEADY_AMPLITUDE_SHARE * max(abs(gain(at)), abs(gain(inner)))
            noise_gain = tuning.PRESENT_SIGMAS * math.sqrt(2 * noise / view.length)
            if abs(gain(at + step)) <= max(least, noise_gain):
                break
            at, inner = at + step, at
        # The last stretch may hold the edge, so the one before it gives the gain.
        level = gain(inner)
        gains = 2 * (despread * np.conj(level)).real - abs(level) ** 2 * power
        # Within the burst, where it may have faded to another gain, nothing is asked.
        within = (view.points - inner - half // 2) * step < 0
        gains[within] = abs(level) ** 2 * power[within]
        edges.append(_Edge(np.sign(step) * np.cumsum(gains) * view.length / view.symbol / noise))
    return edges[0], edges[1], signal / noise


def _formats(family: Family, symbol: int, early: _Edge, late: _Edge) -> tuple[Format, ...]:
    """By how far each one's length is from those that the edges allow."""
    slack = tuning.EDGE_BLUR_CHIPS * symbol / family.length
    shortest, longest = late.likely[0] - early.likely[-1], late.likely[-1] - early.likely[0]
    seen = late.best - early.best if longest - shortest < symbol else shortest
    lengths = {f: (f.prefix_ts + f.sequence_ts) * symbol / f.symbol_ts for f in family.formats}
    misses = {f: max(shortest - own, own - longest, 0) for f, own in lengths.items()}
    least = min(misses.values())
    if least > tuning.DURATION_ERROR_SHARE * shortest:
        return ()
    fitting = (each for each, miss in misses.items() if miss <= least + slack)
    return tuple(sorted(fitting, key=lambda each: abs(lengths[each] - seen)))
