"""The draws against the tables of TR 38.901, at 1.75 GHz."""

import numpy as np
import pytest

from prach.model._multipath import Paths, burst_by_paths, noise_dbm
from prach.model._urban import Urban
from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, burst


def draws(name, in_sight, indoor=False):
    return Urban(name).scattered(np.full(4000, in_sight), np.random.default_rng(1), indoor)


@pytest.mark.parametrize(("name", "mean", "sigma"), [("UMi", -7.5, 0.5), ("UMa", -7.4, 0.2)])
def test_only_a_hidden_phone_has_the_excess_delay(name, mean, sigma):
    hidden = draws(name, False)
    excess = np.log10(hidden.delays_s.min(axis=1, where=hidden.gains[:, 0] != 0, initial=1))
    assert (excess.mean(), excess.std()) == pytest.approx((mean, sigma), abs=0.03)
    seen = draws(name, True)
    assert not seen.delays_s[:, 0].any() and seen.gains[:, 0, 0].all()


@pytest.mark.parametrize(
    ("name", "in_sight", "indoor", "spread_ns", "shadow_db"),
    [
        ("UMi", True, False, 55.7, 4),
        ("UMi", False, False, 113.6, 7.82),
        ("UMa", True, False, 93.3, 4),
        ("UMa", False, False, 364.1, 6),
        ("UMi", True, True, 239.9, 7),
    ],
)
def test_delay_spread_and_shadowing(name, in_sight, indoor, spread_ns, shadow_db):
    links = draws(name, in_sight, indoor)
    shares = np.abs(links.gains[:, 0]) ** 2 / links.power[:, None]
    mean_s = (shares * links.delays_s).sum(axis=1, keepdims=True)
    spreads_s = np.sqrt((shares * (links.delays_s - mean_s) ** 2).sum(axis=1))
    # A finite set of clusters falls a little short of the spread that it is drawn from.
    assert 0.75 < np.median(spreads_s) * 1e9 / spread_ns < 1.1
    powers_db = 10 * np.log10(links.power)
    assert abs(powers_db.mean()) < 0.6 and powers_db.std() == pytest.approx(shadow_db, abs=0.4)


def test_the_direct_ray_is_9_db_over_the_rest():
    powers = np.abs(draws("UMi", True).gains[:, 0]) ** 2
    k_db = 10 * np.log10(powers[:, 0] / powers[:, 1:].sum(axis=1))
    assert (k_db.mean(), k_db.std()) == pytest.approx((9, 5), abs=0.7)


@pytest.mark.parametrize(
    ("name", "up_m", "sight", "losses_db"),
    [("UMi", 8.5, 0.231, [79.29, 98.23, 133.48]),
     ("UMa", 23.5, 0.348, [77.12, 97.02, 135.65])],
)  # fmt: skip
def test_path_loss_at_100_m_and_1_km(name, up_m, sight, losses_db):
    urban, lg_ghz = Urban(name), np.log10(1.75)
    far_m = np.hypot(1000, up_m)
    squared_m2 = (4 * (up_m + 0.5) * 0.5 * 1.75e9 / 3e8) ** 2 + up_m**2
    base, factor = (32.4, 9.5) if name == "UMi" else (28, 9)
    beyond_db = base + 40 * np.log10(far_m) + 20 * lg_ghz - factor * np.log10(squared_m2)
    found_db = urban.path_loss_db(np.array([100, 1000] * 2), up_m, np.repeat([True, False], 2))
    assert found_db == pytest.approx([losses_db[0], beyond_db, *losses_db[1:]], abs=0.02)
    assert urban.chance_of_sight(np.array([5, 100])) == pytest.approx([1, sight], abs=1e-3)


def test_a_wall_and_a_room_cost_about_16_db():
    offsets_m = np.array([[500.0, 0, 10]])
    rng = np.random.default_rng(2)
    outside, inside = (
        np.mean([10 * np.log10(Urban().links(offsets_m, rng, indoor).power) for _ in range(400)])
        for indoor in (False, True)
    )
    assert outside - inside == pytest.approx(11.7 + 25 / 6, abs=2)


def test_the_limits_are_named():
    with pytest.raises(InputError, match="100 GHz"):
        Urban("UMi", 1e8)
    with pytest.raises(InputError, match="UMi or UMa"):
        Urban("RMa")


def test_paths_add_up():
    cell, grid = Cell(n_prb=6, prach_freq_offset=0), SampleGrid.from_rate(1.92e6)
    paths = Paths(np.array([0, 3e-7]), np.array([[1, 1], [0.5j, -2]]))
    first, second = (
        burst(cell, grid, Phone(3, late_s, 0, 90), 0, 1920) for late_s in (1e-6, 13e-7)
    )
    both = burst_by_paths(cell, grid, Phone(3, 1e-6, 0, 90), paths, 1, 0, 1920)
    assert both == pytest.approx(0.5j * first - 2 * second)
    assert noise_dbm(1.92e6) == pytest.approx(-106.17, abs=0.01)
