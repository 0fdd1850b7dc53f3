"""Measures positions against the truth, without the solver's own arithmetic."""

import json

import numpy as np
import shapely

from prach.host.files.log_file import logged
from prach.host.files.sheet_file import sheet_text
from prach.host.records.arrival import Arrival
from prach.locate.geodesy import WGS84, Place, geocentric_m
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import SIGMA_M, as_record, simulate
from prach.locate.trial_frame import FRAME
from prach.model.channel import faded_burst
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.waveform import Phone, burst

HEIGHT_M = FRAME.origin.height_m


def place(east_m, north_m, height_m=HEIGHT_M):
    lat, lon, _ = FRAME.places(np.array([[east_m, north_m, 0.0]]))[0].tolist()
    return Place(lat, lon, height_m)


def run(
    sites,
    senders,
    seed,
    height_m=HEIGHT_M,
    fuse=False,
    timing_ns=None,
    terrain="auto",
    **conditions,
):
    network = Network(sites, height_m)
    log = simulate(network, senders, np.random.default_rng(seed), **conditions)
    return locate(network, log, Options(fuse, timing_ns, terrain=terrain))


def error_m(position, truth):
    return WGS84.inv(position.lon, position.lat, truth.lon, truth.lat)[2]


def errors_m(positions, truth):
    return np.array([error_m(position, truth) for position in positions])


def holds(position, truth):
    azimuth_deg, _, distance_m = WGS84.inv(position.lon, position.lat, truth.lon, truth.lat)
    turn = np.radians(azimuth_deg - position.orientation_deg)
    along, across = np.cos(turn) / position.semi_major_m, np.sin(turn) / position.semi_minor_m
    return distance_m * np.hypot(along, across) <= 1


def in_region(position, truth):
    return shapely.geometry.shape(position.region).contains(shapely.Point(truth.lon, truth.lat))


def share_held(positions, truth, test=holds):
    """The share of results, with their rivals, that hold the truth."""
    held = {position.number for position in positions if test(position, truth)}
    return len(held) / len({position.number for position in positions})


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def bound_m(sites, truth, dimensions):
    """The Cramér-Rao bound on the rms error, with the time of sending as a further unknown."""
    lines = FRAME.local_m([truth]) - FRAME.local_m([site.place for site in sites])
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    slopes = np.column_stack([lines[:, :dimensions], np.ones(len(sites))])
    return SIGMA_M * np.sqrt(np.linalg.inv(slopes.T @ slopes).diagonal()[:dimensions].sum())


def errors_in_space_m(positions, truth):
    found = [(position.lat, position.lon, position.height_m) for position in positions]
    return np.linalg.norm(geocentric_m(found) - geocentric_m([truth]), axis=1)


def scattered_phones(rng, count, apart_m=30.0):
    points_m = []
    while len(points_m) < count:
        point_m = rng.uniform(-200, 200, 2)
        if all(np.hypot(*(point_m - other_m)) > apart_m for other_m in points_m):
            points_m.append(point_m)
    return [place(*point_m) for point_m in points_m]


def retry(sites, phones, seed, tries=25, span=250, **conditions):
    """Each phone sends in `tries` of `span` occasions, and the bursts are fused."""
    rng = np.random.default_rng([seed, 1])
    occasions = np.concatenate([rng.choice(span, tries, replace=False) for _ in phones]).tolist()
    senders = np.repeat(phones, tries, axis=0)
    return run(sites, senders, seed, fuse=True, occasions=occasions, **conditions).positions


def through_detector(network, senders, seed, bench, snr_db, channel=None):
    """A log from waveforms and the golden model. Each of `senders` lists one occasion's phones."""
    rng = np.random.default_rng(seed)
    cell, grid = bench.cell, bench.grid
    log = []
    for second, phones in enumerate(senders):
        sent = [(network.frame.local_m([at])[0], int(rng.integers(64))) for at in phones]
        for name, station_m in zip(network.names, network.stations_m, strict=True):
            sequence = bench.sequence([], rng)
            for point_m, preamble in sent:
                delay_s = np.linalg.norm(point_m - station_m) / SPEED_OF_LIGHT_M_S
                phone = Phone(preamble, delay_s, snr_db, phase_rad=rng.uniform(0, 2 * np.pi))
                part = grid.prefix_samples, grid.sequence_samples
                if channel is None:
                    sequence += burst(cell, grid, phone, *part)
                else:
                    sequence += faded_burst(cell, grid, phone, channel, rng, *part)
            for detection in bench.detect(sequence):
                arrival = Arrival.of(detection, cell, "utc", second, 0.001)
                log.append(logged(arrival.to_record() | {"station": name}))
    return log


def holds_height(position, truth):
    return abs(position.height_m - truth.height_m) <= position.vertical_m


def write_sites(path, sites):
    rows = [(site.name, *map(repr, site.place), repr(site.delay_ns)) for site in sites]
    header = ("name", "lat", "lon", "height_m", "delay_ns")
    path.write_text(sheet_text([header, *rows]), encoding="utf-8")
    return path


def log_text(log, without=()):
    records = ({k: v for k, v in as_record(entry).items() if k not in without} for entry in log)
    return "".join(f"{json.dumps(record)}\n" for record in records)
