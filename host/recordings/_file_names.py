"""What gqrx, SDR#, rtl_433 and their kin write into a recording's name."""

import re
from typing import NamedTuple

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,11})_(\d{1,10})_fc(?![a-z\d])")
_QUANTITY = re.compile(r"(?<![a-z\d.])(\d{1,11}(?:\.\d{1,9})?)([kmg]?)(hz|sps|)(?![a-z\d])")
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_LOWEST_CENTER_HZ = 2e8  # below every uplink, and above a bandwidth such as "100MHz"


class Named(NamedTuple):
    rate_hz: float | None = None
    center_hz: float | None = None
    datatype: str | None = None


def named(file_name: str) -> Named:
    """A quantity that the name gives twice is not taken."""
    if match := _GQRX.search(file_name.lower()):
        return Named(float(match[2]), float(match[1]), "cf32_le")
    quantities = [
        (prefix, unit, round(float(number) * _PREFIXES[prefix], 3))
        for number, prefix, unit in _QUANTITY.findall(file_name.lower())
    ]
    rates = {hz for _, unit, hz in quantities if unit == "sps"}
    centers = {hz for _, unit, hz in quantities if unit == "hz"}
    # rtl_433 writes 847M_1920k. Either half alone could mean anything.
    bare = {p: {hz for prefix, unit, hz in quantities if (prefix, unit) == (p, "")} for p in "km"}
    if bare["k"] and bare["m"]:
        rates, centers = rates or bare["k"], centers or bare["m"]
    return Named(_only(rates), _only({hz for hz in centers if hz >= _LOWEST_CENTER_HZ}))


def _only(values: set[float]) -> float | None:
    return values.pop() if len(values) == 1 else None
