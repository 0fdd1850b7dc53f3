"""Logs without waveforms: arrivals with Gaussian timing errors, for trials by the thousand."""

import math
from collections.abc import Sequence

import numpy as np

from prach.locate.geodesy import Frame, Place
from prach.locate.sites import Network, Site
from prach.locate.tdoa.timeline import CYCLE_MS, Logged
from prach.locate.trial_frame import FRAME
from prach.model.cell import Cell
from prach.model.tables import PREAMBLE_COUNT, SPEED_OF_LIGHT_M_S, SUBFRAMES_PER_FRAME
from prach.model.timing import SampleGrid
from prach.model.waveform import range_bound_m

GRID = SampleGrid.from_rate(30.72e6)
SIGMA_M = range_bound_m(GRID, -20.0)  # the paper's SNR

_CELL = Cell()
_PERIOD_MS = 20


def sites_at(points_m: Sequence[Sequence[float]] | np.ndarray, frame: Frame = FRAME) -> list[Site]:
    """Sites named S0, S1, ... at metres east, north and up."""
    places = frame.places(np.asarray(points_m, float)).tolist()
    return [Site(f"S{number}", Place(*place)) for number, place in enumerate(places)]


def ring(count: int, radius_m: float = 400.0, ups_m: Sequence[float] | float = 10.0) -> list[Site]:
    """Sites spaced evenly on a circle, clockwise from north."""
    turns = np.arange(count) * math.tau / count
    level_m = radius_m * np.column_stack([np.sin(turns), np.cos(turns)])
    return sites_at(np.column_stack([level_m, np.broadcast_to(ups_m, count)]))


def simulate(
    network: Network,
    senders: Sequence[Place] | np.ndarray,
    rng: np.random.Generator,
    *,
    occasions: Sequence[int] | None = None,
    preambles: Sequence[int] | None = None,
    sigma_m: float = SIGMA_M,
    late_m: np.ndarray | float = 0.0,
    miss: float = 0.0,
) -> list[Logged]:
    """One burst from each sender: by default each in its own occasion, on a random preamble.

    `late_m` is added to the paths, for each station or for each burst and station.
    """
    offsets_m = network.frame.local_m(senders)[:, None] - network.stations_m
    ranges_m = np.linalg.norm(offsets_m, axis=2) + late_m
    ranges_m += rng.normal(0, sigma_m, ranges_m.shape)
    count = len(ranges_m)
    chosen = rng.integers(PREAMBLE_COUNT, size=count).tolist() if preambles is None else preambles
    log = []
    for occasion, sent, row_m in zip(
        range(count) if occasions is None else occasions, chosen, ranges_m.tolist(), strict=True
    ):
        time_ms = _PERIOD_MS * occasion + 1
        slot, root, _ = _CELL.preamble(sent)
        for name, range_m in zip(network.names, row_m, strict=True):
            lag_s = _CELL.lag_s(sent, range_m / SPEED_OF_LIGHT_M_S)
            preamble = _CELL.preamble_at(slot, lag_s)
            if preamble is not None and not (miss and rng.random() < miss):
                log.append(
                    Logged(
                        name,
                        root,
                        preamble,
                        _CELL.delay_s(preamble, lag_s),
                        sigma_m / SPEED_OF_LIGHT_M_S,
                        sample=time_ms * GRID.subframe_samples,
                        frame_ms=time_ms % CYCLE_MS,
                        lag_s=lag_s,
                        second=time_ms // 1000,
                        occasion_s=time_ms % 1000 / 1000,
                    )
                )
    return log


def as_record(entry: Logged) -> dict[str, object]:
    """The line that a station would write."""
    record = entry._asdict()
    sfn, subframe = divmod(record.pop("frame_ms"), SUBFRAMES_PER_FRAME)
    time_base = "utc" if record.pop("utc") else "recording"
    return {"format_version": 1, **record, "sfn": sfn, "subframe": subframe, "time_base": time_base}
