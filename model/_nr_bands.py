"""NR's operating bands and channel widths in FR1 (TS 38.104 5.3.2 and 5.4.2)."""

from typing import NamedTuple

from prach.model.channel_numbers import nr_arfcn_hz
from prach.model.errors import InputError
from prach.model.tables import SUBCARRIERS_PER_BLOCK

_FIRST_FR2_BAND = 257


class _Band(NamedTuple):
    """In NR-ARFCNs. An unpaired band has no uplink of its own."""

    first: int
    last: int
    uplink_first: int | None = None


# fmt: off
_BANDS = {band: _Band(*row) for band, row in {
    1: (422000, 434000, 384000),    2: (386000, 398000, 370000),    3: (361000, 376000, 342000),
    5: (173800, 178800, 164800),    7: (524000, 538000, 500000),    8: (185000, 192000, 176000),
    12: (145800, 149200, 139800),   13: (149200, 151200, 155400),   14: (151600, 153600, 157600),
    18: (172000, 175000, 163000),   20: (158200, 164200, 166400),   24: (305000, 311800, 325300),
    25: (386000, 399000, 370000),   26: (171800, 178800, 162800),   28: (151600, 160600, 140600),
    30: (470000, 472000, 461000),   34: (402000, 405000),           38: (514000, 524000),
    39: (376000, 384000),           40: (460000, 480000),           41: (499200, 537999),
    46: (743334, 795000),           48: (636667, 646666),           50: (286400, 303400),
    51: (285400, 286400),           53: (496700, 499000),           65: (422000, 440000, 384000),
    66: (422000, 440000, 342000),   70: (399000, 404000, 339000),   71: (123400, 130400, 132600),
    74: (295000, 303600, 285400),   77: (620000, 680000),           78: (620000, 653333),
    79: (693334, 733333),           85: (145600, 149200, 139600),   90: (499200, 538000),
    91: (285400, 286400, 166400),   92: (286400, 303400, 166400),   93: (285400, 286400, 176000),
    94: (286400, 303400, 176000),   96: (795000, 875000),           100: (183880, 185000, 174880),
    101: (380000, 382000),          102: (796334, 828333),          104: (828334, 875000),
    254: (496700, 500000, 322000),  255: (305000, 311800, 325300),  256: (434000, 440000, 396000),
}.items()}
# By spacing in kHz, and by channel width in MHz.
_RESOURCE_BLOCKS = {
    15: {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242, 50: 270},
    30: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133,
         60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    60: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65,
         60: 79, 70: 93, 80: 107, 90: 121, 100: 135},
}
# fmt: on


def duplex_of(band: int) -> str:
    if band >= _FIRST_FR2_BAND:
        raise InputError(f"band n{band} lies in FR2, which is not supported")
    if band not in _BANDS:
        raise InputError(f"n{band} is not a known NR band with an uplink and a downlink")
    return "tdd" if _BANDS[band].uplink_first is None else "fdd"


def band_of_downlink(arfcn: int) -> int:
    """The first band whose raster holds it, which is how srsRAN chooses where bands overlap."""
    for band, (first, last, uplink_first) in _BANDS.items():
        step = 20 if uplink_first else 1
        if first <= arfcn <= last and (arfcn - first) % step == 0:
            return band
    raise InputError(f"NR-ARFCN {arfcn} is the downlink of no FR1 band")


def uplink_hz(band: int, downlink_arfcn: int) -> int | None:
    """At the band's usual duplex distance. None if the downlink is not in the band."""
    first, last, uplink_first = _BANDS[band]
    if not first <= downlink_arfcn <= last:
        return None
    return nr_arfcn_hz(downlink_arfcn - first + (uplink_first or first))


def resource_blocks(width_mhz: int, spacing_khz: int) -> int:
    if blocks := _RESOURCE_BLOCKS.get(spacing_khz, {}).get(width_mhz):
        return blocks
    raise InputError(f"FR1 has no channel of {width_mhz} MHz at a spacing of {spacing_khz} kHz")


def carrier_middle_hz(point_a_arfcn: int, offset_prb: int, n_prb: int, spacing_khz: int) -> int:
    subcarriers = SUBCARRIERS_PER_BLOCK * (2 * offset_prb + n_prb) // 2
    return nr_arfcn_hz(point_a_arfcn) + 1000 * spacing_khz * subcarriers
