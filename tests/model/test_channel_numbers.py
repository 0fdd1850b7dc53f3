import pytest

from prach.model.channel_numbers import downlink_band, earfcn_hz, nr_arfcn_hz
from prach.model.errors import InputError


@pytest.mark.parametrize(
    ("earfcn", "megahertz"),
    [
        *((18000, 1920), (18599, 1979.9), (19575, 1747.5), (21100, 2535), (21800, 1749.9)),
        *((23230, 782), (24300, 847), (25700, 1626.5), (27435, 725.5), (38000, 2595)),
        *((40620, 2593), (42590, 3500), (55990, 3625), (132322, 1745), (133297, 680.5)),
    ],
)
def test_uplink_and_tdd_earfcns(earfcn, megahertz):
    assert earfcn_hz(earfcn) == round(megahertz * 1e6)


@pytest.mark.parametrize(
    ("earfcn", "cause"),
    [
        (1575, "downlink of band 3: its uplink is EARFCN 19575"),
        (66786, "band 66: its uplink is EARFCN 132322"),
        (67200, "band 66: it has no uplink paired"),
        (9700, "band 29: it has no uplink paired"),
        *((earfcn, "in no LTE band") for earfcn in (-1, 22950, 27810, 262143)),
    ],
)
def test_other_earfcns_are_refused(earfcn, cause):
    with pytest.raises(InputError, match=cause):
        earfcn_hz(earfcn)


def test_nr_arfcns():
    arfcns = (349500, 599999, 600000, 632628, 2016666)
    expected = [1_747_500_000, 2_999_995_000, 3_000_000_000, 3_489_420_000, 24_249_990_000]
    assert list(map(nr_arfcn_hz, arfcns)) == expected
    with pytest.raises(InputError, match="FR1"):
        nr_arfcn_hz(2016667)


def test_a_frequency_that_only_downlinks_use_is_recognised():
    assert [downlink_band(1e6 * mhz) for mhz in (2140, 2655, 1747.5, 3500, 100)] == [
        *(1, None, None, None, None)  # 2655 MHz is also in the TDD band 41
    ]
