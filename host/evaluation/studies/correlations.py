"""The paper's Figures 8, 10 and 11: single occasions, as the golden model's fine grid sees them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from prach.host.evaluation.studies import plots
from prach.host.evaluation.studies.bench import Bench, digitise, range_error_m
from prach.host.evaluation.studies.crowding import shared_pair
from prach.host.evaluation.studies.outcomes import Outcome, rms
from prach.host.evaluation.studies.runner import Runner
from prach.model.channel import Channel, faded_burst
from prach.model.parameters import FINE_POINTS
from prach.model.tables import SEQUENCE_S, SPEED_OF_LIGHT_M_S
from prach.model.waveform import Phone

_BENCH = Bench()
_LAGS_S = np.arange(FINE_POINTS) / FINE_POINTS * SEQUENCE_S
_AMPLITUDE = "Correlation amplitude"
_FOUR_PREAMBLES = (8, 24, 40, 56)


def paper_figures(runner: Runner) -> list[Outcome]:
    _one_phone(runner)
    _shared_preamble(runner)
    with plots.picture(runner.outdir / "figure_10.png") as (panel,):
        _, sequence = _four_phones(runner.rng("figure 10"))
        profile = _amplitudes(sequence)
        panel.plot(_LAGS_S * 1e6, profile, linewidth=0.7)
        for one in _BENCH.detect(sequence):
            lag_s = _BENCH.cell.lag_s(one.preamble, one.delay_s)
            panel.text(
                lag_s * 1e6, 1.05 * profile.max(), f"preamble {one.preamble}", ha="center", size=8
            )
        panel.set(xlabel="Lag (µs)", ylabel=_AMPLITUDE, ylim=(0, 1.2 * profile.max()))
        panel.set_title("Four phones at -20 dB")
    name = "four phones at -20 dB: rms error of each"
    return [Outcome(name, "m", rms(runner.run(name, four_phones_trial, 150).ravel()))]


def four_phones_trial(rng: np.random.Generator) -> list[float]:
    phones, sequence = _four_phones(rng)
    found = _BENCH.detect(sequence)
    return [range_error_m(found, phone) for phone in phones]


def _four_phones(rng: np.random.Generator) -> tuple[list[Phone], np.ndarray]:
    phones = [replace(_BENCH.random_phone(rng, -20), preamble=index) for index in _FOUR_PREAMBLES]
    return phones, _BENCH.sequence(phones, rng)


def _one_phone(runner: Runner) -> None:
    rng, grid = runner.rng("figure 8"), _BENCH.grid
    phone = Phone(32, 3e-6, -15.0)
    faded = faded_burst(
        _BENCH.cell,
        grid,
        phone,
        Channel.parse("ETU70"),
        rng,
        grid.prefix_samples,
        grid.sequence_samples,
    )
    cases = {
        "ETU70 and noise": faded + _BENCH.sequence([], rng),
        "Noise, SNR -15 dB": _BENCH.sequence([phone], rng),
        "Alone": _BENCH.sequence([phone], None),
    }
    with plots.picture(runner.outdir / "figure_08.png", 2) as (whole, part):
        for label, sequence in cases.items():
            profile = _amplitudes(sequence) / 10 ** (phone.snr_db / 20)
            whole.plot(_LAGS_S * 1e6, profile, linewidth=0.7, label=label)
            _plot_near(part, profile, phone, (-1500, 2500), label=label)
        whole.set(xlabel="Lag (µs)", ylabel=_AMPLITUDE, title="All points")
        part.set_title("Around the peak")


def _shared_preamble(runner: Runner) -> None:
    rng = runner.rng("figure 11")
    with plots.picture(runner.outdir / "figure_11.png", 2, 2) as panels:
        for panel, gap_m in zip(panels, (50, 150, 300, 550), strict=True):
            phones = shared_pair(_BENCH, gap_m, 0.0, rng)
            sequence, span_m = _BENCH.sequence(phones, rng), (-500, 1400)
            for phone, label in zip(phones, ("Each alone", None), strict=True):
                alone = _amplitudes(_BENCH.sequence([phone], None))
                _plot_near(panel, alone, phones[0], span_m, color="0.6", linestyle=":", label=label)
            clean = _amplitudes(_BENCH.sequence(phones, None))
            _plot_near(panel, clean, phones[0], span_m, label="Both")
            _plot_near(panel, _amplitudes(sequence), phones[0], span_m, label="Both, in noise")
            ranges_m = [range_error_m([one], phones[0]) for one in _BENCH.detect(sequence)]
            panel.vlines(ranges_m, 0, clean.max(), "k", linewidth=1, label="Detections")
            panel.set_title(f"{gap_m} m apart, -10 dB each")


def _amplitudes(sequence: np.ndarray) -> np.ndarray:
    """By lag, scaled so that a phone's peak is its amplitude in `sequence`."""
    words = digitise(sequence)
    profile = _BENCH.fine_profile(words)
    return np.sqrt(profile * np.mean(np.abs(sequence) ** 2) / np.mean((words**2).sum(axis=0)))


def _plot_near(
    panel: Axes, profile: np.ndarray, phone: Phone, span_m: Sequence[float], **style: str | None
) -> None:
    lag_s = _BENCH.cell.lag_s(phone.preamble, phone.delay_s)
    ranges_m = np.linspace(span_m[0], span_m[1], 400)
    near = np.interp(lag_s + ranges_m / SPEED_OF_LIGHT_M_S, _LAGS_S, profile, period=SEQUENCE_S)
    panel.plot(ranges_m, near)[0].set(**style)
    panel.set(xlabel="Range beyond the first phone (m)", ylabel=_AMPLITUDE)
