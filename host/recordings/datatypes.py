"""SigMF's names for sample types, and the range of each type."""

import re

import numpy as np

from prach.model.errors import InputError

TEXT = "text"

_NAME = re.compile(r"([cr])(f64|f32|[iu]32|[iu]16|[iu]8)(?:_?([lb])e)?")
# The names of UHD, SoapySDR, bladeRF, GNU Radio, sox and numpy.
_OTHER_NAMES = {
    other: name
    for name, others in {
        "cf64": "fc64 f64 float64 double complex128",
        "cf32": "fc32 f32 float32 float complex64 gr_complex cfile",
        "ci32": "sc32 cs32 s32 int32",
        "ci16": "sc16 cs16 s16 int16 short ishort sc16q11 sc16_q11",
        "cu16": "u16 uint16",
        "ci8": "sc8 cs8 s8 int8 ichar sc8q7 sc8_q7",
        "cu8": "uc8 u8 uint8",
    }.items()
    for other in others.split()
}


def component_type(datatype: str) -> np.dtype:
    """The type of I and of Q. A name without a byte order means little-endian."""
    name = datatype.strip().lower()
    stem = re.sub(r"_?[lb]e$", "", name)
    match = _NAME.fullmatch(
        _OTHER_NAMES.get(name) or _OTHER_NAMES.get(stem, stem) + name[len(stem) :]
    )
    if not match:
        raise InputError(
            f"unknown datatype {datatype[:40]!r}; the complex ones are ci8, cu8, and ci16, cu16, "
            "ci32, cu32, cf32 or cf64 followed by _le or _be. Names such as sc16 and fc32 work too"
        )
    domain, number, order = match.groups()
    if domain == "r":
        raise InputError(f"datatype {datatype} is real-valued; the detector needs complex I/Q")
    return np.dtype(f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}")


def datatype_name(component: np.dtype) -> str:
    order = {"<": "_le", ">": "_be", "|": ""}[component.str[0]]
    return f"c{component.kind}{8 * component.itemsize}{order}"


def full_scale(component: np.dtype) -> float:
    return 1.0 if component.kind == "f" else 2.0 ** (8 * component.itemsize - 1)


def zero_level(component: np.dtype) -> float:
    """The stored value that stands for no signal."""
    return full_scale(component) if component.kind == "u" else 0.0
