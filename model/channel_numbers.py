"""Carrier frequencies from the channel numbers of LTE (TS 36.101) and NR (TS 38.104)."""

from typing import NamedTuple

from prach.model.errors import InputError

_EARFCN_STEP_HZ = 100_000
_NR_FINE_ARFCNS, _NR_FINE_STEP_HZ, _NR_COARSE_STEP_HZ = 600_000, 5_000, 15_000
_NR_LAST_ARFCN = 2_016_666  # beyond it lies FR2


class _Channels(NamedTuple):
    """One direction of a band, as in table 5.7.3-1 of TS 36.101."""

    lowest_mhz: float
    first: int
    last: int

    def holds(self, earfcn: int) -> bool:
        return self.first <= earfcn <= self.last

    def hertz(self, earfcn: int) -> int:
        return round(1e6 * self.lowest_mhz) + _EARFCN_STEP_HZ * (earfcn - self.first)

    def covers(self, frequency_hz: float) -> bool:
        return self.hertz(self.first) <= frequency_hz <= self.hertz(self.last + 1)


# By band. A TDD band has only an uplink here, and a supplementary one only a downlink.
# fmt: off
_UPLINKS = {band: _Channels(*row) for band, row in {
    1: (1920, 18000, 18599),      2: (1850, 18600, 19199),      3: (1710, 19200, 19949),
    4: (1710, 19950, 20399),      5: (824, 20400, 20649),       6: (830, 20650, 20749),
    7: (2500, 20750, 21449),      8: (880, 21450, 21799),       9: (1749.9, 21800, 22149),
    10: (1710, 22150, 22749),     11: (1427.9, 22750, 22949),   12: (699, 23010, 23179),
    13: (777, 23180, 23279),      14: (788, 23280, 23379),      17: (704, 23730, 23849),
    18: (815, 23850, 23999),      19: (830, 24000, 24149),      20: (832, 24150, 24449),
    21: (1447.9, 24450, 24599),   22: (3410, 24600, 25399),     23: (2000, 25500, 25699),
    24: (1626.5, 25700, 26039),   25: (1850, 26040, 26689),     26: (814, 26690, 27039),
    27: (807, 27040, 27209),      28: (703, 27210, 27659),      30: (2305, 27660, 27759),
    31: (452.5, 27760, 27809),    33: (1900, 36000, 36199),     34: (2010, 36200, 36349),
    35: (1850, 36350, 36949),     36: (1930, 36950, 37549),     37: (1910, 37550, 37749),
    38: (2570, 37750, 38249),     39: (1880, 38250, 38649),     40: (2300, 38650, 39649),
    41: (2496, 39650, 41589),     42: (3400, 41590, 43589),     43: (3600, 43590, 45589),
    44: (703, 45590, 46589),      45: (1447, 46590, 46789),     46: (5150, 46790, 54539),
    47: (5855, 54540, 55239),     48: (3550, 55240, 56739),     49: (3550, 56740, 58239),
    50: (1432, 58240, 59089),     51: (1427, 59090, 59139),     52: (3300, 59140, 60139),
    53: (2483.5, 60140, 60254),   54: (1670, 60255, 60304),     65: (1920, 131072, 131971),
    66: (1710, 131972, 132671),   68: (698, 132672, 132971),    70: (1695, 132972, 133121),
    71: (663, 133122, 133471),    72: (451, 133472, 133521),    73: (450, 133522, 133571),
    74: (1427, 133572, 134001),   85: (698, 134002, 134181),    87: (410, 134182, 134231),
    88: (412, 134232, 134281),    103: (787, 134282, 134291),   106: (896, 134292, 134341),
}.items()}
_DOWNLINKS = {band: _Channels(*row) for band, row in {
    1: (2110, 0, 599),            2: (1930, 600, 1199),         3: (1805, 1200, 1949),
    4: (2110, 1950, 2399),        5: (869, 2400, 2649),         6: (875, 2650, 2749),
    7: (2620, 2750, 3449),        8: (925, 3450, 3799),         9: (1844.9, 3800, 4149),
    10: (2110, 4150, 4749),       11: (1475.9, 4750, 4949),     12: (729, 5010, 5179),
    13: (746, 5180, 5279),        14: (758, 5280, 5379),        17: (734, 5730, 5849),
    18: (860, 5850, 5999),        19: (875, 6000, 6149),        20: (791, 6150, 6449),
    21: (1495.9, 6450, 6599),     22: (3510, 6600, 7399),       23: (2180, 7500, 7699),
    24: (1525, 7700, 8039),       25: (1930, 8040, 8689),       26: (859, 8690, 9039),
    27: (852, 9040, 9209),        28: (758, 9210, 9659),        29: (717, 9660, 9769),
    30: (2350, 9770, 9869),       31: (462.5, 9870, 9919),      32: (1452, 9920, 10359),
    65: (2110, 65536, 66435),     66: (2110, 66436, 67335),     67: (738, 67336, 67535),
    68: (753, 67536, 67835),      69: (2570, 67836, 68335),     70: (1995, 68336, 68585),
    71: (617, 68586, 68935),      72: (461, 68936, 68985),      73: (460, 68986, 69035),
    74: (1475, 69036, 69465),     75: (1432, 69466, 70315),     76: (1427, 70316, 70365),
    85: (728, 70366, 70545),      87: (420, 70546, 70595),      88: (422, 70596, 70645),
    103: (757, 70646, 70655),     106: (935, 70656, 70705),
}.items()}
# fmt: on


def earfcn_hz(earfcn: int) -> int:
    """The carrier of an uplink or TDD EARFCN. A downlink's is refused, with its usual uplink."""
    for uplink in _UPLINKS.values():
        if uplink.holds(earfcn):
            return uplink.hertz(earfcn)
    for band, downlink in _DOWNLINKS.items():
        if downlink.holds(earfcn):
            remedy = "it has no uplink paired with it, so phones send in another band"
            if usual := _usual_uplink(earfcn):
                remedy = f"its uplink is EARFCN {usual}, unless the cell announces another"
            raise InputError(f"EARFCN {earfcn} is a downlink of band {band}: {remedy}")
    raise InputError(f"EARFCN {earfcn} is in no LTE band")


def usual_uplink_hz(earfcn: int) -> int | None:
    """The uplink carrier that an EARFCN of either direction implies, if there is one."""
    usual = _usual_uplink(earfcn)
    return earfcn_hz(usual) if usual else None


def is_tdd_band(band: int) -> bool:
    """Whether that LTE band is unpaired."""
    return band in _UPLINKS and band not in _DOWNLINKS


def _usual_uplink(earfcn: int) -> int | None:
    for band, uplink in _UPLINKS.items():
        if uplink.holds(earfcn):
            return earfcn
        if (downlink := _DOWNLINKS.get(band)) and downlink.holds(earfcn):
            usual = uplink.first + earfcn - downlink.first
            return usual if uplink.holds(usual) else None
    return None


def nr_arfcn_hz(arfcn: int) -> int:
    """The frequency of an NR-ARFCN below FR2. The number does not say which direction it is."""
    if not 0 <= arfcn <= _NR_LAST_ARFCN:
        raise InputError(f"an NR-ARFCN of FR1 is from 0 to {_NR_LAST_ARFCN}, not {arfcn}")
    fine = min(arfcn, _NR_FINE_ARFCNS)
    return _NR_FINE_STEP_HZ * fine + _NR_COARSE_STEP_HZ * (arfcn - fine)


def downlink_band(frequency_hz: float) -> int | None:
    """An LTE band with its downlink at that frequency, if no band has an uplink there."""
    if any(uplink.covers(frequency_hz) for uplink in _UPLINKS.values()):
        return None
    return next((band for band, each in _DOWNLINKS.items() if each.covers(frequency_hz)), None)
