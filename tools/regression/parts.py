"""Which tests belong to which part of the regression."""

import re
from collections.abc import Sequence

# A test belongs to the first part that has the beginning of its name.
PARTS = {
    "benches": ("cocotb_tests/",),
    "rtl": ("tests/host/engines/", "tests/gateware/"),
    "board": ("tests/host/board/", "tests/host/radio/"),
    "builds": ("tests/platforms/",),
    "budgets": ("tests/host/evaluation/test_performance.py",),
    "conformance": ("tests/host/evaluation/test_conformance.py",),
    "accuracy": ("tests/host/evaluation/", "tests/host/refine/", "tests/model/"),
    "search": ("tests/host/searching/", "tests/host/scan/"),
    "positioning": ("tests/locate/", "tests/host/positioning/", "tests/host/generating/"),
    "other": ("",),
}


def part_of(test: str) -> str:
    return next(name for name, beginnings in PARTS.items() if test.startswith(beginnings))


def parse(text: str) -> tuple[list[str], int, int]:
    """The names, k and n of a choice such as `rtl,board`, `2/4` or `search,1/2`."""
    names, shares = [], []
    for word in text.lower().replace(",", " ").split():
        share = re.fullmatch(r"([0-9]{1,6})/([0-9]{1,6})", word)
        if word in PARTS:
            names.append(word)
        elif share and 1 <= int(share[1]) <= int(share[2]) and not shares:
            shares.append((int(share[1]), int(share[2])))
        else:
            raise ValueError(
                f"{word!r} is no part. Give any of {', '.join(PARTS)}, and at most one k/n "
                "with k from 1 to n"
            )
    return names or list(PARTS), *(shares[0] if shares else (1, 1))


def choose(tests: Sequence[str], text: str) -> list[str]:
    """Shares are dealt like cards, so each gets its portion of a slow test's parameters."""
    names, k, n = parse(text)
    return sorted(test for test in tests if part_of(test) in names)[k - 1 :: n]
