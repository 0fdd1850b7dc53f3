"""Constants and tables of 3GPP TS 36.211 clause 5.7. NR shares the roots."""

from typing import NamedTuple

SPEED_OF_LIGHT_M_S = 299_792_458.0

SHORT_SEQUENCE_LENGTH = 139

# These four are format 0's; `formats.py` has every format's.
SEQUENCE_LENGTH = 839
SUBCARRIER_SPACING_HZ = 1250
SEQUENCE_S = 1 / SUBCARRIER_SPACING_HZ
CHIP_S = SEQUENCE_S / SEQUENCE_LENGTH  # one sample of the Zadoff-Chu sequence

BASIC_RATE_HZ = 30_720_000  # 1 / Ts
SUBFRAME_S = 1e-3
SUBFRAME_TS = 30720
SUBFRAMES_PER_FRAME = 10
SFN_COUNT = 1024
PREAMBLE_COUNT = 64
PRACH_RESOURCE_BLOCKS = 6
SUBCARRIERS_PER_BLOCK = 12

# Tables 5.7.2-2 and -3, by zeroCorrelationZoneConfig.
NCS_UNRESTRICTED = (0, 13, 15, 18, 22, 26, 32, 38, 46, 59, 76, 93, 119, 167, 279, 419)
NCS_RESTRICTED_A = (15, 18, 22, 26, 32, 38, 46, 55, 68, 82, 100, 128, 158, 202, 237)
NCS_RESTRICTED_B = (15, 18, 22, 26, 32, 38, 46, 55, 68, 82, 100, 118, 137)
NCS_FORMAT_4 = (2, 4, 6, 8, 10, 12, 15)

# Table 5.7.2-4 lists the roots in pairs u, 839 - u. These are the first of each pair.
_PAIRED_ROOTS = (
    129, 140, 120, 210, 168, 84, 105, 93, 70, 60, 2, 1, 56, 112, 148, 80, 42, 40, 35, 73, 146,
    31, 28, 30, 27, 29, 24, 48, 68, 74, 178, 136, 86, 78, 43, 39, 20, 21, 95, 202, 190, 181,
    137, 125, 151, 217, 128, 142, 122, 203, 118, 110, 89, 103, 61, 55, 15, 14, 12, 23, 34, 37,
    46, 207, 179, 145, 130, 223, 228, 227, 132, 133, 143, 135, 161, 201, 173, 106, 83, 91, 66,
    53, 10, 9, 7, 8, 16, 47, 64, 57, 104, 101, 108, 208, 184, 197, 191, 121, 141, 149, 216, 218,
    152, 144, 134, 138, 199, 162, 176, 119, 158, 164, 174, 171, 170, 87, 169, 88, 107, 81, 82,
    100, 98, 71, 59, 65, 50, 49, 26, 17, 13, 6, 5, 33, 51, 75, 99, 96, 97, 166, 172, 175, 187,
    163, 185, 200, 114, 189, 115, 194, 195, 192, 182, 157, 156, 211, 154, 123, 139, 212, 153,
    213, 215, 150, 225, 224, 221, 220, 127, 147, 124, 193, 205, 206, 116, 160, 186, 167, 79, 85,
    77, 92, 58, 62, 69, 54, 36, 32, 25, 18, 11, 4, 3, 19, 22, 41, 38, 44, 52, 45, 63, 67, 72,
    76, 94, 102, 90, 109, 165, 111, 209, 204, 117, 188, 159, 198, 113, 183, 180, 177, 196, 155,
    214, 126, 131, 219, 222, 226, 230, 232, 262, 252, 418, 416, 413, 411, 376, 395, 283, 285,
    379, 390, 363, 384, 388, 386, 361, 387, 360, 310, 354, 328, 315, 337, 349, 335, 324, 323,
    320, 334, 359, 295, 385, 292, 291, 381, 399, 380, 397, 369, 377, 410, 407, 281, 414, 247,
    277, 271, 272, 264, 259, 237, 239, 244, 243, 275, 278, 250, 246, 417, 248, 394, 393, 370,
    365, 300, 299, 364, 362, 298, 312, 313, 314, 353, 352, 343, 327, 350, 326, 319, 332, 333,
    348, 347, 322, 330, 338, 341, 340, 342, 301, 366, 401, 371, 408, 375, 249, 269, 238, 234,
    257, 273, 255, 254, 245, 251, 412, 372, 282, 403, 396, 392, 391, 382, 389, 294, 297, 311,
    344, 345, 318, 331, 325, 321, 346, 339, 351, 306, 289, 400, 378, 374, 415, 270, 241, 231,
    260, 268, 276, 409, 398, 290, 304, 308, 358, 316, 293, 288, 284, 368, 253, 256, 263, 242,
    274, 402, 383, 357, 329, 317, 307, 286, 287, 266, 261, 236, 303, 356, 355, 405, 404, 406,
    235, 267, 302, 309, 265, 233, 367, 296, 336, 305, 373, 280, 279, 419, 240, 258, 229,
)  # fmt: skip
PHYSICAL_ROOTS = tuple(root for u in _PAIRED_ROOTS for root in (u, SEQUENCE_LENGTH - u))

# Table 5.7.2-5.
SHORT_PHYSICAL_ROOTS = tuple(root for u in range(1, 70) for root in (u, SHORT_SEQUENCE_LENGTH - u))


class FddPattern(NamedTuple):
    """The frames and subframes in which an LTE FDD cell has occasions."""

    even_frames_only: bool
    subframes: tuple[int, ...]


# Table 5.7.1-2: the format is prach-ConfigIndex // 16, and the pattern is the remainder.
FDD_PATTERNS = (
    FddPattern(True, (1,)),
    FddPattern(True, (4,)),
    FddPattern(True, (7,)),
    FddPattern(False, (1,)),
    FddPattern(False, (4,)),
    FddPattern(False, (7,)),
    FddPattern(False, (1, 6)),
    FddPattern(False, (2, 7)),
    FddPattern(False, (3, 8)),
    FddPattern(False, (1, 4, 7)),
    FddPattern(False, (2, 5, 8)),
    FddPattern(False, (3, 6, 9)),
    FddPattern(False, (0, 2, 4, 6, 8)),
    FddPattern(False, (1, 3, 5, 7, 9)),
    FddPattern(False, tuple(range(10))),
    FddPattern(True, (9,)),
)
FDD_RESERVED_INDICES = frozenset({30, 46, 60, 61, 62})
