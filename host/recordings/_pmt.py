"""GNU Radio's serialised values (PMT), as far as its file headers use them."""

import io
import struct

from prach.model.errors import InputError

MOST_DEPTH = 32

_TRUE, _FALSE, _SYMBOL, _NIL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_NUMBERS = {3: ">i", 4: ">d", 5: ">dd", 11: ">Q", 13: ">q"}
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def read_dictionaries(content: bytes, count: int | None = None) -> dict[str, object]:
    """The entries of that many dictionaries in a row, or of all."""
    stream, entries, done = io.BytesIO(content), {}, 0
    while stream.tell() < len(content) and done != count:
        # A dictionary is a linked list of pairs. Version 3.9 gave its links a tag of their own.
        while (tag := _unpack(stream, "B")) != _NIL:
            entry = _value(stream, 0) if tag in (_PAIR, _DICT) else None
            if not (isinstance(entry, tuple) and len(entry) == 2):
                raise InputError("damaged: a GNU Radio header is not a dictionary")
            entries[str(entry[0])] = entry[1]
        done += 1
    return entries


def _value(stream: io.BytesIO, depth: int) -> object:
    if depth > MOST_DEPTH:
        raise InputError(f"a GNU Radio header is nested more than {MOST_DEPTH} deep")
    tag = _unpack(stream, "B")
    if tag in _NUMBERS:
        return _unpack(stream, _NUMBERS[tag])
    if tag in (_TRUE, _FALSE, _NIL):
        return {_TRUE: True, _FALSE: False}.get(tag)
    if tag == _SYMBOL:
        return stream.read(_unpack(stream, ">H")).decode(errors="replace")
    if tag in (_PAIR, _DICT, _TUPLE, _VECTOR):
        length = 2 if tag in (_PAIR, _DICT) else _unpack(stream, ">I")
        return tuple(_value(stream, depth + 1) for _ in range(length))
    if tag == _UNIFORM and (kind := _unpack(stream, "B")) < len(_UNIFORM_ITEM_BYTES):
        length, padding_bytes = _unpack(stream, ">I"), _unpack(stream, "B")
        return stream.read(padding_bytes + length * _UNIFORM_ITEM_BYTES[kind])
    raise InputError(f"damaged: a GNU Radio header holds the unknown tag {tag}")


def _unpack(stream: io.BytesIO, layout: str) -> int:
    try:
        value: int = struct.unpack(layout, stream.read(struct.calcsize(layout)))[0]
    except struct.error as error:
        raise InputError("cut short: it ends inside a GNU Radio header") from error
    return value
