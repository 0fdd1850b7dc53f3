"""A cell from its settings, whose keys and values may be spelled as RRC spells them."""

import dataclasses
import difflib
import re
import tomllib
from collections.abc import Iterable
from typing import Any, NamedTuple

from prach.model.cell import BaseCell, Cell
from prach.model.errors import InputError
from prach.model.nr_cell import MAX_PRB, NrCell

_CELL_TYPES: dict[str, type[Cell] | type[NrCell]] = {"lte": Cell, "nr": NrCell}
_BWP_KEY = "location_and_bandwidth"  # gives bwp_start

# Names from TS 36.331, TS 38.331 and the physical-layer specifications.
_OTHER_NAMES = {
    "lte": {
        "ul-Bandwidth": "n_prb",
        "prach-ConfigIndex": "prach_config_index",
        "prach-ConfigurationIndex": "prach_config_index",
        "rootSequenceIndex": "root_sequence_index",
        "zeroCorrelationZoneConfig": "zero_correlation_zone_config",
        "prach-FreqOffset": "prach_freq_offset",
        "prach-FrequencyOffset": "prach_freq_offset",
        "highSpeedFlag": "high_speed_flag",
        "subframeAssignment": "tdd_config",
    },
    "nr": {
        "carrierBandwidth": "n_prb",
        "subcarrierSpacing": "subcarrier_spacing_khz",
        "prach-ConfigIndex": "prach_configuration_index",
        "prach-ConfigurationIndex": "prach_configuration_index",
        "prach-RootSequenceIndex": "root_sequence_index",
        "zeroCorrelationZoneConfig": "zero_correlation_zone_config",
        "msg1-FrequencyStart": "msg1_frequency_start",
        "msg1-SubcarrierSpacing": "msg1_subcarrier_spacing_khz",
        "restrictedSetConfig": "restricted_set_config",
        "locationAndBandwidth": _BWP_KEY,
    },
}

_FLAGS = ("high_speed_flag", "restricted_set_b")

# By key, each value and its other spellings, in lower case and without separators.
_CHOICES: dict[str, dict[str, tuple[str, ...]]] = {
    "rat": {"lte": ("4g", "eutra"), "nr": ("5g",)},
    "duplex": {"fdd": ("paired",), "tdd": ("unpaired",)},
    "restricted_set_config": {
        "unrestricted": ("unrestrictedset",),
        "type_a": ("a", "restrictedsettypea"),
        "type_b": ("b", "restrictedsettypeb"),
    },
}

# RRC's enumerations of numbers: n50, sa2, kHz30, four.
_UNITS = {
    "n_prb": "n",
    "tdd_config": "sa",
    "subcarrier_spacing_khz": "khz",
    "msg1_subcarrier_spacing_khz": "khz",
}
_FDM_WORDS = {"one": 1, "two": 2, "four": 4, "eight": 8}


class Setting(NamedTuple):
    line: int  # 0 if it stands on none
    name: str
    text: str  # the value as written

    @property
    def key(self) -> str:
        return _key(self.name)

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.line}: {message}" if self.line else message)


def cell_from(settings: Iterable[Setting], n_prb: int | None = None) -> BaseCell:
    """`n_prb` comes from the command line, and must agree with the settings if they have it."""
    settings = list(settings)
    rat = next((_choice("rat", each) for each in settings if each.key == "rat"), "lte")
    values: dict[str, Any] = {}
    for setting in settings:
        key = _known_key(rat, setting)
        value = _value(key, setting)
        if key == _BWP_KEY:
            key, value = "bwp_start", _bwp_start(setting)
        if key in values:
            raise setting.error(f"{key} is set twice")
        if key == "n_prb" and n_prb not in (None, value):
            raise setting.error(f"n_prb is {value}, but --n-prb says {n_prb}")
        values[key] = value
    values.pop("rat", None)
    if n_prb is not None:
        values["n_prb"] = n_prb
    if "tdd_config" in values:
        values.setdefault("duplex", "tdd")
    if missing := [key for key in _CELL_TYPES[rat].required_keys if key not in values]:
        raise InputError(f"{'missing' if settings else 'empty; it needs'} {', '.join(missing)}")
    return _CELL_TYPES[rat](**values)


def whole_number(key: str, setting: Setting) -> int:
    value = _scalar(setting.text)
    if isinstance(value, str) and key in _UNITS:
        value = _scalar(value.removeprefix(_UNITS[key]).removesuffix(_UNITS[key]))
    if isinstance(value, str) and key == "msg1_fdm":
        value = _FDM_WORDS.get(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not int:
        raise _wrong(key, "a whole number", setting)
    return value


def _key(name: str) -> str:
    return re.sub(r"[ -]", "_", name.lower())


def _keys(rat: str) -> dict[str, str]:
    """Every accepted key, and the field that it sets."""
    fields = ("rat", *(field.name for field in dataclasses.fields(_CELL_TYPES[rat])))
    keys = {name: name for name in fields if name not in ("resource", "ncs_assumed")}
    for name, field in _OTHER_NAMES[rat].items():
        keys[_key(name)] = keys[_key(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name))] = field
    return keys


def _known_key(rat: str, setting: Setting) -> str:
    keys = _keys(rat)
    if setting.key in keys:
        return keys[setting.key]
    for other in _CELL_TYPES:
        if setting.key in _keys(other):
            raise setting.error(
                f'{setting.name} belongs in a cell with rat = "{other}", but this is {rat.upper()}'
            )
    known = (*keys, "format_version")
    (nearest,) = difflib.get_close_matches(setting.key[:60], known, n=1, cutoff=0)
    raise setting.error(
        f"unknown key {setting.name:.60}; the nearest known key is {keys.get(nearest, nearest)}"
    )


def _value(key: str, setting: Setting) -> int | bool | str:
    if key in _CHOICES:
        return _choice(key, setting)
    if key not in _FLAGS:
        return whole_number(key, setting)
    value = _scalar(setting.text)
    if value not in (0, 1):
        raise _wrong(key, "true or false", setting)
    return bool(value)


def _choice(key: str, setting: Setting) -> str:
    word = re.sub(r"[ _-]", "", str(_scalar(setting.text)))
    for choice, others in _CHOICES[key].items():
        if word in (choice.replace("_", ""), *others):
            return choice
    raise _wrong(key, " or ".join(f'"{choice}"' for choice in _CHOICES[key]), setting)


def _bwp_start(setting: Setting) -> int:
    """The first resource block of a resource indication value (TS 38.214 5.1.2.2.2)."""
    extra_blocks, start = divmod(whole_number(_BWP_KEY, setting), MAX_PRB)
    if not 0 <= extra_blocks <= MAX_PRB // 2:
        raise _wrong(_BWP_KEY, "from 0 to 37949", setting)
    return start if extra_blocks + start < MAX_PRB else MAX_PRB - 1 - start


def _wrong(key: str, expected: str, setting: Setting) -> InputError:
    return setting.error(f"{key} must be {expected}, not {setting.text[:60] or 'empty'}")


def _scalar(text: str) -> object:
    """A TOML value in any letter case, quoted or not. Anything else stays text, in lower case."""
    text = text.strip().lower()
    if len(text) > 60:
        return text
    # Wireshark follows a name with its position in the enumeration.
    text = re.sub(r"^([a-z]\w*) \(\d+\)$", r"\1", text)
    try:
        value = tomllib.loads("value = " + re.sub(r"^0+(?=\d)", "", text))[
            "value"
        ]  # no 050 in TOML
    except tomllib.TOMLDecodeError:
        return text
    return _scalar(value) if isinstance(value, str) else value
