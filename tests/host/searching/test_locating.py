"""Positions from searches, and from logs of every format."""

import json
import re

import numpy as np
import pytest

from prach.host.files.log_file import logged
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import ring
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.tables import SPEED_OF_LIGHT_M_S
from tests.folders import EXAMPLES
from tests.host.searching import air
from tests.host.searching.air import Sent
from tests.locate.tdoa.trials import HEIGHT_M, error_m, place

NETWORK = Network(ring(5), HEIGHT_M)
PHONE, OTHER = place(150, -130), place(-170, 90)
SHORT = cell_for("NR A1 30 kHz", ncs=0)
SHORT_GAP_S = air.burst_s(SHORT)
SITES = EXAMPLES / "sites.csv"


def flights_s(network, phone):
    offsets_m = network.frame.local_m([phone]) - network.stations_m
    return (np.linalg.norm(offsets_m, axis=1) / SPEED_OF_LIGHT_M_S).tolist()


def records(network, cell, phone, occasion_s, preamble=3, **fields):
    """As stations that know the cell's timing log one burst."""
    return [
        {
            "station": name,
            "root": cell.preamble(preamble).root,
            "preamble": preamble,
            "delay_s": delay_s,
            "sigma_s": 3e-9,
            "lag_s": cell.lag_s(preamble, delay_s),
            "symbol_s": cell.format.symbol_s,
            "second": 0,
            "occasion_s": occasion_s,
        }
        | fields
        for name, delay_s in zip(network.names, flights_s(network, phone), strict=True)
    ]


def as_searched(log, errors_s, sigma_s):
    return [
        record
        | {
            "preamble": None,
            "occasion_s": record["occasion_s"] + record["delay_s"] + error_s,
            "delay_s": 0.0,
            "lag_s": (record["lag_s"] - record["delay_s"] - error_s) % record["symbol_s"],
            "arrival_sigma_s": sigma_s,
        }
        for record, error_s in zip(log, errors_s, strict=True)
    ]


def assert_found(log, phones, network=NETWORK, within_m=5):
    positions = locate(network, list(map(logged, log)), Options()).positions
    assert [position.receivers for position in positions] == [5] * len(phones)
    assert max(map(error_m, positions, phones)) < within_m
    return positions


@pytest.mark.parametrize("name", ["LTE 0", "NR A1 30 kHz"])
def test_weak_bursts_searched_at_five_stations(name):
    cell, rng = cell_for(name), np.random.default_rng(1)
    gap_s = 1e-3 if name == "LTE 0" else SHORT_GAP_S
    sent = [(PHONE, 7, 0.37e-3), (OTHER, 7, 0.37e-3 + gap_s)]
    log = []
    for number, station in enumerate(NETWORK.names):
        bursts = [Sent(p, at_s + flights_s(NETWORK, phone)[number], 19) for phone, p, at_s in sent]
        found = air.search(cell, bursts, 0.6e-3 + 2 * gap_s, rng)
        log += (json.loads(json.dumps(each.to_record())) | {"station": station} for each in found)
    assert sum(record["preamble"] is None for record in log) >= 5
    assert_found(log, [PHONE, OTHER], within_m=5 * log[0]["sigma_s"] * SPEED_OF_LIGHT_M_S)


def test_vague_arrivals_are_matched_by_their_lags():
    log = records(NETWORK, cell_for("NR 2"), PHONE, 0.01)
    log = as_searched(log, [0, 700e-6, -810e-6, 62e-6, 0], 200e-6)
    log[3]["preamble"] = 3
    assert assert_found(log, [PHONE])[0].preamble == 3


def test_a_search_and_a_timed_station_mix():
    log = records(NETWORK, cell_for("LTE 0"), PHONE, 0.003)
    timed = [record | {"sfn": 500, "subframe": 1} for record in log[:2]]
    assert_found(timed + as_searched(log[2:], [25e-6, -12e-6, 0], 20e-6), [PHONE])


@pytest.mark.parametrize("searched", [False, True])
def test_short_occasions_on_one_preamble_stay_apart(searched):
    phones = [PHONE, OTHER] * 20
    log = [
        record
        for n, phone in enumerate(phones)
        for record in records(NETWORK, SHORT, phone, n * SHORT_GAP_S, number=n % 6)
    ]
    positions = assert_found(as_searched(log, [0] * len(log), 1e-6) if searched else log, phones)
    assert not any(position.notes for position in positions)


def test_frequency_positions_stay_apart():
    log = records(NETWORK, SHORT, PHONE, 0) + records(NETWORK, SHORT, OTHER, 0, resource=1)
    assert not any(position.notes for position in assert_found(log, [PHONE, OTHER]))


def test_lags_wrap_round_a_short_symbol():
    cell = cell_for("NR A1 30 kHz", ncs=6)
    log = records(NETWORK, cell, PHONE, 0, preamble=1)
    assert np.ptp([record["lag_s"] for record in log]) > cell.format.symbol_s / 2
    assert_found(log, [PHONE])


@pytest.mark.parametrize("searched", [False, True])
def test_a_baseline_beyond_half_a_symbol_is_named(searched):
    network, phone = Network(ring(5, 4500), HEIGHT_M), place(100, 4000)
    log = records(network, SHORT, phone, 0)
    log = as_searched(log, [0] * 5, 1e-6) if searched else log
    assert_found(log, [phone], network)
    warnings = locate(network, list(map(logged, log)), Options()).warnings
    assert re.search("8.6 km apart.* 33 µs.* ±5.0 km", " ".join(warnings))


@pytest.mark.parametrize("field", ["symbol_s", "arrival_sigma_s", "resource", "number"])
def test_the_new_fields_are_checked(field):
    with pytest.raises(InputError, match=f"{field} must lie"):
        logged(records(NETWORK, SHORT, PHONE, 0)[0] | {field: -1})


def test_from_a_scene_to_a_position(prach, cell_file, tmp_path):
    lat, lon = 46.5003, 8.0007
    scene = tmp_path / "scene.toml"
    scene.write_text(
        f"sites = {json.dumps(str(SITES))}\noccasions = 3\n"
        f"[[phone]]\nlat = {lat}\nlon = {lon}\nheight_m = 600\nsnr_db = -10\n"
    )
    cell, field = cell_file(), tmp_path / "field"
    options = "--cell", cell, "--scene", scene, "--rate", "1.92e6", "--start-us", 613.7
    assert prach("generate", field, *options).status == 0
    for recording in field.glob("*.sigmf-meta"):
        found = prach("detect", recording, "--cell", cell, "--search", "--pfa", 1e-6, "--json")
        assert [record["preamble"] for record in found.records] == [None] * 3
        recording.with_suffix(".jsonl").write_text(found.out)
    options = "--sites", SITES, "--height", 600, "--fuse", "--json"
    (position,) = prach("locate", *field.glob("*.jsonl"), *options).records
    assert (position["receivers"], position["bursts"]) == (5, 3)
    assert (position["lat"], position["lon"]) == pytest.approx((lat, lon), abs=2e-4)
