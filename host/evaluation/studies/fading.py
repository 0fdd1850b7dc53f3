"""What one phone gives in a fading channel: how many detections, and how well timed."""

import math
from functools import partial

import numpy as np

from prach.host.evaluation.studies import plots
from prach.host.evaluation.studies.bench import Bench
from prach.host.evaluation.studies.outcomes import Outcome, coverage, mean, percentage, quantile
from prach.host.evaluation.studies.runner import Runner
from prach.model.channel import CHANNELS, Channel
from prach.model.tables import SPEED_OF_LIGHT_M_S

_CHANNELS = ("EPA5", "EVA70", "ETU70", "ETU300")
_TRIALS_BY_SNR_DB = {-20: 150, 0: 100, 20: 40}
_MAX_CFO_HZ = 270.0  # as TS 36.104 sets with ETU70


def trial(
    bench: Bench, channel: Channel, snr_db: float, rng: np.random.Generator
) -> tuple[float, ...]:
    """Detections on its preamble and on others, sigma, and the first and strongest path's error."""
    spread_s = CHANNELS[channel.profile].delays_ns[-1] * 1e-9
    phone = bench.random_phone(rng, snr_db, _MAX_CFO_HZ, spread_s)
    found = bench.detect(bench.sequence([], rng) + bench.faded(phone, channel, rng))
    own = [one for one in found if one.preamble == phone.preamble]
    if not own:
        return 0, len(found), math.nan, math.inf, math.inf
    strongest_s = max(own, key=lambda one: one.power_dbfs).strongest_delay_s
    errors_m = (SPEED_OF_LIGHT_M_S * (s - phone.delay_s) for s in (own[0].delay_s, strongest_s))
    return len(own), len(found) - len(own), own[0].sigma_s * SPEED_OF_LIGHT_M_S, *errors_m


def first_path(runner: Runner) -> list[Outcome]:
    results = []
    with plots.picture(runner.outdir / "fading.png", 2, 2) as panels:
        for panel, channel in zip(panels, map(Channel.parse, _CHANNELS), strict=True):
            limit_m = min(800, CHANNELS[channel.profile].delays_ns[-1] * 1e-9 * SPEED_OF_LIGHT_M_S)
            panel.set_title(str(channel))
            for colour, (snr_db, count) in enumerate(_TRIALS_BY_SNR_DB.items()):
                name = f"{channel} at {snr_db:+} dB"
                trials = partial(trial, Bench(), channel, snr_db)
                own, others, sigma_m, first_m, strongest_m = runner.run(name, trials, count)
                results += [
                    Outcome(f"{name}: found", "%", percentage(own > 0)),
                    Outcome(f"{name}: detections when found", "", mean(own[own > 0])),
                    Outcome(f"{name}: with another preamble too", "%", percentage(others > 0)),
                    Outcome(f"{name}: within 1.96 sigma", "%", coverage(first_m, sigma_m)),
                ]
                for path, errors_m, line in (
                    ("first", first_m, "-"),
                    ("strongest", strongest_m, ":"),
                ):
                    results += [
                        Outcome(
                            f"{name}: {path} path, {label}", "m", quantile(abs(errors_m), share)
                        )
                        for label, share in (("median error", 0.5), ("90th percentile", 0.9))
                    ]
                    label = f"{path.capitalize()} path, {snr_db:+} dB"
                    plots.error_distribution(
                        panel, errors_m, limit_m, color=f"C{colour}", linestyle=line, label=label
                    )
    return results
