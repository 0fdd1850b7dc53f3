"""Damaged files of every kind that we parse: each is read, or refused with an InputError."""

import json
import random
import re
import warnings

import pytest

from prach.host.cell_file import read_cell
from prach.host.files.sites_file import read_network
from prach.host.recordings import open_recording
from prach.model.errors import InputError
from tests.folders import EXAMPLES
from tests.host.cell_file import test_dumps as dumps
from tests.host.cell_file import test_other_programs as programs
from tests.host.files import site_files
from tests.host.recordings.test_containers import FILES

NUMBERS = (b"", b"0", b"-1", b"1e999", b"nan", b"9" * 30, b"9" * 5000, b"0x", "²".encode())
PIECES = (*(bytes([each]) for each in b"{}[]()<>\"':,;=#&*\n\0\xff"), b"/*", b"\xff" * 8, bytes(8))


def read_recording(path):
    with open_recording(path) as recording:
        recording.read(0, 99)


CELLS = [programs.SRSRAN, programs.OAI_ENB, programs.OAI_GNB, programs.ENB]
CELLS += [(EXAMPLES / name).read_text() for name in ("sib.conf", "nr.toml")]
CELLS += [write(tree) for write in (dumps.xml, json.dumps) for tree in (dumps.LTE, dumps.NR)]
KINDS = {
    "cells": (read_cell, [text.encode() for text in CELLS]),
    "recordings": (read_recording, [content for content, *_ in FILES.values()]),
    "sites": (read_network, list(site_files.FORMS.values())),
}


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        at, length = rng.randrange(len(content.rstrip(b"\0")) + 1), rng.randint(1, 30)
        numbers = list(re.finditer(rb"\d+", content))
        match rng.randrange(6):
            case 0 if numbers:
                start, end = rng.choice(numbers).span()
                content = content[:start] + rng.choice(NUMBERS) + content[end:]
            case 1:
                content = content[:at] + content[at + length :]
            case 2:
                content = content[: at + length] + content[at:]
            case 3:
                content = content[:at] + rng.choice(PIECES) + content[at:]
            case _:
                piece = rng.choice([rng.randbytes(1), *PIECES])
                content = content[:at] + piece + content[at + len(piece) :]
    return content


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("seed", "count"), [(1, 200), pytest.param(2, 8000, marks=pytest.mark.regression)]
)
def test_a_damaged_file_is_read_or_refused(tmp_path, kind, seed, count):
    (read, samples), rng, path = KINDS[kind], random.Random(seed), tmp_path / "file"
    (tmp_path / "my_sib.conf").write_text((EXAMPLES / "sib.conf").read_text())
    refused = 0
    with warnings.catch_warnings(action="ignore"):
        for _ in range(count):
            path.write_bytes(damaged(rng.choice(samples), rng))
            try:
                read(path)
            except InputError:
                refused += 1
    assert 0 < refused < count
