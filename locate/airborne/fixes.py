"""The smoother's and the filter's estimates as positions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from prach.locate.airborne import kalman
from prach.locate.airborne.flight import first_metre_loss_db
from prach.locate.airborne.smoother import Problem, Smoothed, directions
from prach.locate.position import Position
from prach.locate.uncertainty import squared_sigmas

# Of the filter's first guess: the thesis's 30°, and a range that is known only roughly.
_START_SIGMAS = np.array([np.radians(30), np.radians(30), 0.5, 12.0])
_UNSTEADY_DB2 = 400.0
_ASTRAY = 18.4  # squared sigmas that noise reaches once in 10,000 times


@dataclass(frozen=True)
class PositionMaker:
    """Turns the estimates for one flight into `Position` records."""

    problem: Problem
    power_unit: str  # "dbm" or "dbfs"
    frequency_hz: float
    confidence: float

    def smoothed(self, found: Smoothed) -> list[Position]:
        """The smoother's position, and its mirror if that fits too."""
        mirror, last = len(found.points_m) > 1, len(self.problem.heard) - 1
        notes = ("mirror",) * mirror + ("pattern",) * found.strays
        return [
            replace(
                self._position("smoother", last, found.noise_db, *row),
                ambiguous=mirror,
                rival=bool(side),
                notes=notes,
            )
            for side, row in enumerate(zip(*found[:4], strict=True))
        ]

    def warnings(self, found: Smoothed) -> list[str]:
        """Reasons to doubt the fit, each with what the user can do."""
        point_m = self.problem.in_space(found.points_m[:1])
        range_m = np.linalg.norm(self.problem.track.points_m - point_m, axis=1).min()
        doubts = {
            f"the powers stray from the model by {found.misfit_db:.2f} dB rms, more than noise "
            "explains: check the patterns and the mounts, or try --varying-power": found.strays,
            "this flight gives a direction at best, and no range: fly on, across the line to the "
            "phone": np.trace(found.covariances_m2[0]) > (range_m / 2) ** 2,
        }
        return [words for words, holds in doubts.items() if holds]

    def filtered(
        self, name: str, tuning: kalman.NoiseTuning, found: Smoothed, samples: set[int]
    ) -> Iterator[tuple[int, Position]]:
        """The filter's estimate after each sample. The smoother gives its R, and checks it."""
        problem, noise_db = self.problem, found.noise_db
        if not problem.steady:
            tuning = tuning._replace(power_q_db2=_UNSTEADY_DB2)
        runs = problem.powers_db[None], noise_db, _first_guess(problem)[None], _START_SIGMAS
        estimates = kalman.run(problem.track, problem.rig, *runs, tuning, samples)
        for sample, estimate in zip(sorted(samples), estimates, strict=True):
            position = self._position(name, sample, noise_db, *(part[0] for part in estimate))
            both_m2 = found.covariances_m2[:, :2, :2] + estimate.covariances_m2[:, :2, :2]
            away = squared_sigmas(found.points_m[:, :2] - estimate.points_m[:, :2], both_m2)
            yield sample, replace(position, notes=("astray",) * bool(away.min() > _ASTRAY))

    def _position(
        self,
        estimator: str,
        sample: int,
        noise_db: float,
        point_m: np.ndarray,
        covariance_m2: np.ndarray,
        power_db: float,
        power_sigma_db: float,
    ) -> Position:
        problem, transmit_db = self.problem, power_db + first_metre_loss_db(self.frequency_hz)
        heard = np.flatnonzero(problem.heard[: sample + 1].any(axis=0))
        names = tuple(problem.rig.antennas[index].name for index in heard)
        unit = {"dbm": "dBm", "dbfs": "dBFS"}[self.power_unit]
        return problem.ground.position(
            point_m,
            covariance_m2,
            self.confidence,
            problem.height_m if len(point_m) == 2 else None,
            receivers=len(names),
            stations=names,
            bursts=sample + 1,
            time_s=float(problem.track.times_s[sample]),
            extra={
                "method": "airborne",
                "estimator": estimator,
                f"transmit_{self.power_unit}": float(transmit_db),
                "transmit_sigma_db": float(power_sigma_db),
                "frequency_hz": self.frequency_hz,
                "noise_db": noise_db,
            },
            details=(f"It sends {transmit_db:.1f} {unit}, if on {self.frequency_hz / 1e6:g} MHz",),
        )


def _first_guess(problem: Problem) -> np.ndarray:
    """The bearing that the first readings give, at a range of the flight's own size."""
    readings = problem.heard.sum(axis=1).cumsum()
    count = int(np.searchsorted(readings, 2 * len(problem.rig.antennas))) + 1
    first = replace(problem.take(slice(count)), height_m=None)
    offsets_m = problem.track.span_m * directions(36, (5, 20, 35, 50, 65, 80))
    points_m = first.track.points_m[0] + offsets_m
    best = (first.residuals(points_m) ** 2).sum(axis=(1, 2)).argmin()
    power_db = first.sent_db(points_m[[best]]).sum() / first.heard.sum()
    return np.append(kalman.polar(offsets_m[[best]] @ first.track.turns[0].T), power_db)
