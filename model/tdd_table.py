"""Where an LTE TDD cell's occasions lie (TS 36.211 Tables 5.7.1-3 and 5.7.1-4)."""

from typing import NamedTuple

from prach.model.tables import SUBFRAMES_PER_FRAME

TDD_CONFIG_COUNT = 7
_FIRST_INDEX_OF_FORMAT = (0, 20, 30, 40, 48)

# A line is a prach-ConfigIndex; its columns are uplink-downlink configurations 0 to 6, and "-" is
# one that does not offer it. Each digit is a subframe with an occasion, a special one for format
# 4. A repeated digit is the next frequency position. "e" and "o" mean even and odd frames only.
_ROWS = """
 0  e4      e3      e2      e4      e3      e2      e4
 1  o4      o3      o2      o4      o3      o2      o4
 2  e9      e8      e7      e3      e2      -       e8
 3  4       3       2       4       3       2       4
 4  9       8       7       3       2       -       8
 5  3       2       -       2       -       -       3
 6  49      38      27      34      23      22      48
 7  38      27      -       24      -       -       37
 8  27      -       -       23      -       -       28
 9  349     238     227     234     233     222     348
10  278     378     277     -       223     -       247
11  -       237     -       -       -       -       378
12  3489    2378    2277    2344    2233    2222    3478
13  2479    -       -       2334    -       -       2348
14  2378    -       -       2234    -       -       2478
15  23489   23378   22277   23344   22333   22222   23478
16  34789   23788   22777   22344   22233   -       -
17  23479   22378   -       22334   -       -       -
18  234789  233788  222777  223344  222333  222222  234478
19  -       223778  -       -       -       -       234788
20  e3      e2      -       e3      e2      -       e3
21  o3      o2      -       o3      o2      -       o3
22  e8      e7      -       -       -       -       e7
23  3       2       -       3       2       -       3
24  8       7       -       -       -       -       7
25  38      27      -       33      22      -       37
26  338     227     -       333     222     -       337
27  3388    2277    -       3333    2222    -       3377
28  33388   22277   -       33333   22222   -       33377
29  333888  222777  -       333333  222222  -       333777
30  e3      e2      -       e3      e2      -       e3
31  o3      o2      -       o3      o2      -       o3
32  e8      e7      -       -       -       -       e7
33  3       2       -       3       2       -       3
34  8       7       -       -       -       -       7
35  38      27      -       33      22      -       37
36  338     227     -       333     222     -       337
37  3388    2277    -       3333    2222    -       3377
38  33388   22277   -       33333   22222   -       33377
39  333888  222777  -       333333  222222  -       333777
40  e2      -       -       e2      -       -       e2
41  o2      -       -       o2      -       -       o2
42  e7      -       -       -       -       -       -
43  2       -       -       2       -       -       2
44  7       -       -       -       -       -       -
45  27      -       -       22      -       -       22
46  227     -       -       222     -       -       222
47  2277    -       -       2222    -       -       2222
48  e1      e1      e1      e1      e1      e1      e1
49  o1      o1      o1      o1      o1      o1      o1
50  e6      e6      e6      -       -       -       e6
51  1       1       1       1       1       1       1
52  6       6       6       -       -       -       6
53  16      16      16      11      11      11      16
54  116     116     116     111     111     111     116
55  1166    1166    1166    1111    1111    1111    1166
56  11166   11166   11166   11111   11111   11111   11166
57  111666  111666  111666  111111  111111  111111  111666
"""
_TABLE = {int(index): row for index, *row in map(str.split, _ROWS.strip().splitlines())}


class TddOccasion(NamedTuple):
    """Where an LTE TDD occasion lies in time and in frequency."""

    subframe: int  # among the 20 of an even frame and the odd one after it
    frequency_index: int  # f_RA


def tdd_format_number(index: int) -> int:
    """The preamble format, 0 to 4, of a TDD prach-ConfigIndex."""
    return sum(index >= first for first in _FIRST_INDEX_OF_FORMAT) - 1


def tdd_occasions(index: int, tdd_config: int) -> list[TddOccasion]:
    """Empty where the standard offers no such combination."""
    entry = _TABLE[index][tdd_config] if index in _TABLE else "-"
    frames = {"e": (0,), "o": (1,)}.get(entry[0], (0, 1))
    digits = entry.lstrip("eo-")
    return sorted(
        TddOccasion(frame * SUBFRAMES_PER_FRAME + int(digit), digits[:n].count(digit))
        for frame in frames
        for n, digit in enumerate(digits)
    )
