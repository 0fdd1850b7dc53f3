"""The address map for other people's software: a C header, and CMSIS-SVD."""

from collections.abc import Iterable, Iterator
from importlib.metadata import version
from typing import NamedTuple
from xml.etree import ElementTree

from prach.gateware.board import registers
from prach.gateware.board.registers import WORD_BITS, Access, Register
from prach.model.errors import InputError
from prach.model.fields import Field
from prach.model.parameters import DEFAULT_BUILD, Build
from prach.model.report import HEADER_FIELDS, PEAK_FIELDS, REPORT_MAGIC, word_count
from prach.model.settings import TABLE_FIELDS
from prach.model.window_report import SIGHT_FIELDS, WINDOW_MAGIC

_WORD_BYTES = WORD_BITS // 8

# The records that are packed into words, by their prefix in the header.
_RECORDS = {
    "HEADER": ("A report's header", HEADER_FIELDS),
    "PEAK": ("A report's peak", PEAK_FIELDS),
    "SIGHT": ("In the report of a search, what takes a peak's place", SIGHT_FIELDS),
    "STAMP": ("The stamp that ends each record of the queue", registers.STAMP_FIELDS),
    "ROW": ("A row of a restricted set's table", TABLE_FIELDS),
}

_C_OPENING = """\
/* {origin}
 * {build}
 *
 * An OFFSET counts bytes from the core's base address. Use 32-bit accesses. A register of
 * several WORDS has its lowest bits in the first. Writing a command also sets something off.
 */
#ifndef PRACH_REGISTERS_H
#define PRACH_REGISTERS_H

#include <stdint.h>"""

_C_ENDING = """
/* A field of a record, from a copy of its words: PRACH_FIELD(words, PEAK_PREAMBLE). */
#define PRACH_FIELD(words, name) prach_bits(words, PRACH_##name##_LSB, PRACH_##name##_BITS)

static inline uint64_t prach_bits(const uint32_t *words, unsigned lsb, unsigned bits)
{
    uint64_t value = 0;
    for (unsigned bit = lsb + bits; bit-- > lsb;)
        value = value << 1 | (words[bit / 32] >> bit % 32 & 1u);
    return value;
}

#endif
"""


class _Memory(NamedTuple):
    name: str
    meaning: str
    access: str  # as SVD spells it
    address: int
    words: int


def _memories(build: Build) -> tuple[_Memory, ...]:
    return (
        _Memory(
            "TABLE",
            "A restricted set's table, a row a word",
            "write-only",
            registers.TABLE_BASE,
            registers.TABLE_WORDS,
        ),
        _Memory(
            "QUEUE",
            "The ring of reports, from queue_tail up to queue_head",
            "read-only",
            registers.QUEUE_BASE,
            registers.queue_words(build),
        ),
        _Memory(
            "SAMPLES",
            "The sample memory: I in bits 11:0, and Q in bits 23:12",
            "read-write",
            registers.SAMPLES_BASE,
            registers.memory_words(build),
        ),
    )


def c_header(build: Build = DEFAULT_BUILD) -> str:
    """C99 and C++, in ASCII. Only the sizes of the memories depend on the build."""
    lines = [_C_OPENING.format(origin=_origin(), build=_described(build))]
    lines += _defines(
        "What the registers identity and protocol_version hold, and the size of the map",
        IDENTITY_VALUE=f"0x{registers.IDENTITY:08X}u",
        PROTOCOL_VERSION_VALUE=f"{registers.PROTOCOL_VERSION}u",
        MAP_BYTES=f"0x{registers.BAR_BYTES:X}u",
    )
    lines += _defines(
        "The field magic, in the report of an occasion and in that of a search",
        MAGIC_OCCASION=f"0x{REPORT_MAGIC:02X}u",
        MAGIC_WINDOW=f"0x{WINDOW_MAGIC:02X}u",
    )
    sources = {f"SOURCE_{each.name}": f"{each.value}u" for each in registers.Source}
    lines += _defines("The values of the register source", **sources)
    for title, group in registers.GROUPS.items():
        lines += ["", _comment(f"==== {title} ====")]
        for register in group:
            lines += _register_defines(register)
    lines += ["", _comment("==== Memories ====")]
    for memory in _memories(build):
        place = {"OFFSET": _offset(memory.address), "WORDS": f"{memory.words}u"}
        meaning = f"{memory.meaning} ({memory.access})"
        lines += _defines(meaning, **{f"{memory.name}_{key}": it for key, it in place.items()})
    for prefix, (title, fields) in _RECORDS.items():
        lines += ["", _comment(f"==== {title} ====")]
        lines += _record_defines(prefix, fields)
    return "\n".join([*lines, _C_ENDING])


def svd(build: Build = DEFAULT_BUILD, base_address: int = 0) -> str:
    """One peripheral, PRACH. A register of several words becomes NAME_0, NAME_1 and so on."""
    if base_address % registers.BAR_BYTES or not 0 <= base_address < 1 << 64:
        raise InputError(
            f"the base address must be a 64-bit multiple of 0x{registers.BAR_BYTES:X}, "
            f"not {base_address:#x}"
        )
    device = ElementTree.Element("device", schemaVersion="1.1")
    _add_texts(
        device,
        name="PRACH_RECEIVER",
        version=registers.PROTOCOL_VERSION,
        description=f"{_origin()} {_described(build)}",
        addressUnitBits=8,
        width=WORD_BITS,
        size=WORD_BITS,
    )
    peripheral = _add(
        _add(device, "peripherals"),
        "peripheral",
        name="PRACH",
        description="A receiver of LTE and NR random-access preambles",
        baseAddress=f"0x{base_address:08X}",
    )
    _add(peripheral, "addressBlock", offset=0, size=hex(registers.BAR_BYTES), usage="registers")
    listing = _add(peripheral, "registers")
    for register in registers.REGISTERS.values():
        _add_register(listing, register)
    for memory in _memories(build):
        _add(
            listing,
            "register",
            dim=memory.words,
            dimIncrement=_WORD_BYTES,
            name=f"{memory.name}[%s]",
            description=memory.meaning,
            addressOffset=hex(memory.address * _WORD_BYTES),
            access=memory.access,
        )
    ElementTree.indent(device)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(device, "unicode")}\n'


def _origin() -> str:
    return f"Generated by prach-locator {version('prach-locator')} (BSD-2-Clause)."


def _described(build: Build) -> str:
    return ", ".join(f"{name} = {value:d}" for name, value in vars(build).items())


def _plain(text: str) -> str:
    """Without Markdown, and in ASCII."""
    for fancy, plain in (("`", ""), ("×", "x"), ("µ", "u"), ("±", "+/-")):
        text = text.replace(fancy, plain)
    return text.encode("ascii", "replace").decode()


def _comment(text: str) -> str:
    return f"/* {_plain(text).replace('*/', '* /')} */"


def _offset(address: int) -> str:
    return f"0x{address * _WORD_BYTES:05X}u"


def _defines(meaning: str, **values: str) -> list[str]:
    return ["", _comment(meaning), *(f"#define PRACH_{name} {it}" for name, it in values.items())]


def _register_defines(register: Register) -> list[str]:
    facts = {
        "OFFSET": _offset(register.address),
        "BITS": f"{register.bits}u",
        "WORDS": f"{register.words}u",
    }
    # REG keeps a register apart from a memory or a record's field of the same name.
    names = {f"REG_{register.name.upper()}_{key}": value for key, value in facts.items()}
    return _defines(f"{register.meaning} ({register.access})", **names)


def _record_defines(prefix: str, fields: Iterable[Field]) -> Iterator[str]:
    fields, lsb = tuple(fields), 0
    yield f"#define PRACH_{prefix}_WORDS {word_count(fields)}u"
    for field in fields:
        name = f"{prefix}_{field.name.upper()}"
        place = {f"{name}_LSB": f"{lsb}u", f"{name}_BITS": f"{field.bits}u"}
        yield from _defines(field.meaning, **place)
        lsb += field.bits


def _add_texts(parent: ElementTree.Element, **texts: object) -> None:
    for tag, text in texts.items():
        ElementTree.SubElement(parent, tag).text = str(text)


def _add(parent: ElementTree.Element, tag: str, **texts: object) -> ElementTree.Element:
    """The schema fixes the order of an element's children, and so that of the arguments."""
    element = ElementTree.SubElement(parent, tag)
    _add_texts(element, **texts)
    return element


def _add_register(listing: ElementTree.Element, register: Register) -> None:
    meaning = _plain(register.meaning)
    if register.access is Access.COMMAND:
        meaning += ". A command: each write acts"
    # What can be written is 0 after reset. The rest depends on the build or the inputs.
    writable = register.access is not Access.READ
    for word in range(register.words):
        lsb = word * WORD_BITS
        bits = min(WORD_BITS, register.bits - lsb)
        whole = register.words == 1
        element = _add(
            listing,
            "register",
            name=register.name.upper() + ("" if whole else f"_{word}"),
            description=meaning if whole else f"Bits {lsb + bits - 1}:{lsb}. {meaning}",
            addressOffset=hex((register.address + word) * _WORD_BYTES),
            access="read-write" if writable else "read-only",
            resetValue=0,
            resetMask="0xFFFFFFFF" if writable else 0,
        )
        _add(_add(element, "fields"), "field", name="VALUE", bitOffset=0, bitWidth=bits)
