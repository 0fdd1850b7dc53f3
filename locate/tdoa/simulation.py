"""Logs without waveforms, in open or built ground, for trials by the thousand."""

import math
from collections.abc import Sequence

import numpy as np

from prach.locate.geodesy import Frame, Place
from prach.locate.sites import Network, Site
from prach.locate.tdoa import _timed_paths
from prach.locate.tdoa.timeline import CYCLE_MS, Logged
from prach.locate.trial_frame import FRAME
from prach.model._multipath import PHONE_POWER_DBM
from prach.model._urban import Urban
from prach.model.cell import Cell
from prach.model.tables import PREAMBLE_COUNT, SPEED_OF_LIGHT_M_S, SUBFRAMES_PER_FRAME
from prach.model.timing import SampleGrid
from prach.model.waveform import noise, range_bound_m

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
    sigma_m: np.ndarray | float = SIGMA_M,
    late_m: np.ndarray | float = 0.0,
    miss: float = 0.0,
) -> list[Logged]:
    """One burst from each sender: by default each in its own occasion, on a random preamble.

    `late_m` is added to the paths, for each station or for each burst and station. `sigma_m` may
    have those shapes too. A station does not hear a burst that is infinitely late.
    """
    offsets_m = network.frame.local_m(senders)[:, None] - network.stations_m
    ranges_m = np.linalg.norm(offsets_m, axis=2) + late_m
    ranges_m += rng.normal(0, sigma_m, ranges_m.shape)
    count = len(ranges_m)
    chosen = rng.integers(PREAMBLE_COUNT, size=count).tolist() if preambles is None else preambles
    log = []
    rows_m = np.stack([ranges_m, np.broadcast_to(sigma_m, ranges_m.shape)], axis=2).tolist()
    for occasion, sent, row_m in zip(
        range(count) if occasions is None else occasions, chosen, rows_m, strict=True
    ):
        time_ms = _PERIOD_MS * occasion + 1
        slot, root, _ = _CELL.preamble(sent)
        for name, (range_m, stated_m) in zip(network.names, row_m, strict=True):
            if math.isinf(range_m):
                continue
            lag_s = _CELL.lag_s(sent, range_m / SPEED_OF_LIGHT_M_S)
            preamble = _CELL.preamble_at(slot, lag_s)
            if preamble is not None and not (miss and rng.random() < miss):
                log.append(
                    Logged(
                        name,
                        root,
                        preamble,
                        _CELL.delay_s(preamble, lag_s),
                        stated_m / SPEED_OF_LIGHT_M_S,
                        sample=time_ms * GRID.subframe_samples,
                        frame_ms=time_ms % CYCLE_MS,
                        lag_s=lag_s,
                        second=time_ms // 1000,
                        occasion_s=time_ms % 1000 / 1000,
                    )
                )
    return log


def simulate_built(
    network: Network,
    phones: Sequence[Place] | np.ndarray,
    rng: np.random.Generator,
    *,
    bursts: int = 1,
    channel: str = "UMi",
    loss_db: float = _timed_paths.RUBBLE_LOSS_DB,
    indoor: bool = False,
) -> list[Logged]:
    """`bursts` from each still phone over the urban `channel` of TR 38.901, "UMi" or "UMa".

    Burst n is that of phone n // `bursts`, in occasion n. Phones send 23 dBm and lose a further
    `loss_db`. Each station that hears a burst logs one arrival, so there are no echoes.
    """
    offsets_m = network.stations_m - network.frame.local_m(phones)[:, None]
    urban = Urban(channel)
    unit = _timed_paths.unit_energy(PHONE_POWER_DBM - loss_db)
    each = [_timed_paths.timed(urban.links(row_m, rng, indoor), unit) for row_m in offsets_m]
    late_m, energy = np.repeat(each, bursts, axis=0).transpose(1, 0, 2)
    peak = np.abs(np.sqrt(energy) + noise(rng, energy.size).reshape(energy.shape)) ** 2
    return simulate(
        network,
        np.repeat(phones, bursts, axis=0),
        rng,
        sigma_m=_timed_paths.range_sigma_m(energy),
        late_m=np.where(peak > _timed_paths.HEARD_ENERGY, late_m, np.inf),
    )


def as_record(entry: Logged) -> dict[str, object]:
    """The line that a station would write."""
    record = entry._asdict()
    sfn, subframe = divmod(record.pop("frame_ms"), SUBFRAMES_PER_FRAME)
    time_base = "utc" if record.pop("utc") else "recording"
    return {"format_version": 1, **record, "sfn": sfn, "subframe": subframe, "time_base": time_base}
