import numpy as np
import pytest

from prach.locate.geodesy import Place
from prach.locate.sites import Network
from prach.locate.tdoa._site_slips import slip_warnings
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import ring, simulate, simulate_built
from prach.locate.tdoa.timeline import align
from tests.locate.tdoa.trials import HEIGHT_M, place

SITES = ring(6, ups_m=[30, 10, 0, 5, 80, 20])
PHONES = [place(50, 30), place(-120, 90), place(10, -200)] * 2
LOG = simulate(Network(SITES), PHONES, np.random.default_rng(3), sigma_m=2.0)


def located(sites):
    return locate(Network(sites, HEIGHT_M), LOG, Options())


def test_names_match_in_any_case():
    result = located([site._replace(name=site.name.swapcase()) for site in SITES])
    assert [each.lat for each in result.positions] == [
        each.lat for each in located(SITES).positions
    ]


@pytest.mark.parametrize(
    ("slip", "named"),
    [
        (lambda lat, lon, height_m: Place(lon, lat, height_m), ["swapped"]),
        (lambda lat, lon, height_m: Place(lat, lon, height_m / 0.3048), ["feet"]),
        (Place, []),
    ],
)
def test_a_slip_that_explains_the_misfit_is_named(slip, named):
    warnings = " ".join(located([s._replace(place=slip(*s.place)) for s in SITES]).warnings)
    assert [word for word in ("swapped", "feet") if word in warnings] == named


def test_detours_are_no_slip():
    network = Network(SITES, HEIGHT_M)
    for seed in range(5):
        log = simulate_built(network, PHONES, np.random.default_rng(seed))
        assert slip_warnings(network, align(network, log), 0.0) == []
