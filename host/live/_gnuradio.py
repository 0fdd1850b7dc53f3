"""The header that GNU Radio's ZeroMQ sinks put before their samples when they pass tags.

It gives the index of the first sample and then the tags, each an index and three serialised PMT
values. Nothing states its length, so every value has to be read to find where the samples begin.
"""

import struct
from typing import NamedTuple

from prach.model.errors import InputError

_START = b"\xf0\x5f\x01"  # the magic number, and version 1
_HEADER = struct.Struct("<3sQQ")
_LEAST_TAG_BYTES = 11
_MOST_DEPTH = 32
_MOST_VALUES = 100_000

_TRUE, _FALSE, _SYMBOL, _NULL = 0x00, 0x01, 0x02, 0x06
_PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0x07, 0x08, 0x09, 0x0A, 0x0C
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x05: ">16s", 0x0B: ">Q", 0x0D: ">q"}
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of a uniform vector, by its type


class Tag(NamedTuple):
    sample: int
    key: object
    value: object  # a number, a text, or a tuple of values; None for any other kind


class Message(NamedTuple):
    samples: memoryview
    first_index: int | None = None  # None if the sink passes no tags
    tags: tuple[Tag, ...] = ()


def parse_message(content: memoryview) -> Message:
    """With or without a header."""
    if len(content) < _HEADER.size:
        return Message(content)
    start, first_index, tag_count = _HEADER.unpack_from(content)
    if start != _START or tag_count * _LEAST_TAG_BYTES > len(content):
        return Message(content)
    reader, tags = _Reader(content, _HEADER.size), []
    for _ in range(tag_count):
        index = reader.number("<Q")
        key, value, _source = reader.value(), reader.value(), reader.value()
        tags.append(Tag(index, key, value))
    return Message(content[reader.at :], first_index, tuple(tags))


class _Reader:
    def __init__(self, content: memoryview, at: int) -> None:
        self._content, self.at = content, at
        self._value_count = 0

    def number(self, layout: str) -> int:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))[0]

    def value(self, depth: int = 0) -> object:
        self._value_count += 1
        if depth > _MOST_DEPTH or self._value_count > _MOST_VALUES:
            raise InputError(
                f"a message's tags hold over {_MOST_VALUES:,} values or {_MOST_DEPTH} levels"
            )
        kind, is_list = self.number("B"), False
        while kind in (_PAIR, _DICT):  # a long list is a chain of pairs, and no deeper for that
            self.value(depth + 1)
            kind, is_list = self.number("B"), True
        value = self._of_kind(kind, depth)
        return None if is_list else value

    def _of_kind(self, kind: int, depth: int) -> object:
        if kind in _NUMBERS:
            return self.number(_NUMBERS[kind])
        if kind == _SYMBOL:
            return bytes(self._take(self.number(">H"))).decode(errors="replace")
        if kind in (_VECTOR, _TUPLE):
            return tuple(self.value(depth + 1) for _ in range(self.number(">I")))
        if kind == _UNIFORM_VECTOR and (item := self.number("B")) < len(_ITEM_BYTES):
            count = self.number(">I")
            self._take(self.number("B") + count * _ITEM_BYTES[item])
        elif kind not in (_TRUE, _FALSE, _NULL):
            raise InputError("a tag holds a value of an unknown kind; turn the sink's tags off")
        return None

    def _take(self, count: int) -> memoryview:
        if self.at + count > len(self._content):
            raise InputError("a message ends inside its tags")
        self.at += count
        return self._content[self.at - count : self.at]
