"""The C header goes through a compiler, and the SVD file through Arm's schema and a parser."""

import re
import subprocess
from dataclasses import fields

import pytest
from cmsis_svd.parser import SVDParser

from prach.gateware.board import registers
from prach.gateware.board.registers import REGISTERS, Access
from prach.gateware.register_export import c_header, svd
from prach.model.parameters import Build
from prach.model.report import HEADER_WORDS, Peak, Report, encode_report
from tests.doc_tables import DOCS

BUILD = Build(all_formats=True, antennas=2)


def evaluated(expressions, folder, language="c", declarations="", functions=""):
    (folder / "prach.h").write_text(c_header(BUILD), encoding="ascii")
    prints = "".join(f'printf("%llu\\n", (unsigned long long)({it}));\n' for it in expressions)
    includes = '#include <stdio.h>\n#include "prach.h"\n#include "prach.h"\n' + functions
    (folder / "main.c").write_text(f"{includes}int main(void) {{\n{declarations}\n{prints}}}\n")
    standard = {"c": "-std=c99", "c++": "-std=c++11"}[language]
    strict = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run(["c++", "-x", language, standard, *strict, "main.c"], cwd=folder, check=True)
    output = subprocess.run([folder / "a.out"], capture_output=True, check=True).stdout
    return dict(zip(expressions, map(int, output.split()), strict=True))


@pytest.mark.parametrize("language", ["c", "c++"])
def test_the_header_has_every_register_and_memory(language, tmp_path):
    expected = {
        "PRACH_IDENTITY_VALUE": 0x50524348,
        "PRACH_REG_MIX_STEP_OFFSET": 0xA0,
        "PRACH_SOURCE_MEMORY": 2,
        "PRACH_TABLE_OFFSET": 0x200,
        "PRACH_QUEUE_OFFSET": 0x10000,
        "PRACH_QUEUE_WORDS": registers.queue_words(BUILD),
        "PRACH_SAMPLES_OFFSET": 0x80000,
        "PRACH_SAMPLES_WORDS": registers.memory_words(BUILD),
    }
    for each in REGISTERS.values():
        facts = {"OFFSET": 4 * each.address, "BITS": each.bits, "WORDS": each.words}
        expected |= {f"PRACH_REG_{each.name.upper()}_{key}": it for key, it in facts.items()}
    assert evaluated(expected, tmp_path, language) == expected


def test_c_reads_every_field_of_a_report(tmp_path):
    def patterned(record):
        widths = {f.name: f.metadata["bits"] for f in fields(record) if f.metadata}
        return {name: 0xB5A3_C96E_D217 >> 48 - bits | 1 for name, bits in widths.items()}

    header, peak = patterned(Report), patterned(Peak)
    words = encode_report(Report(**header, peaks=(Peak(**peak),)))
    expected = {f"PRACH_FIELD(words, HEADER_{name.upper()})": it for name, it in header.items()}
    for name, value in peak.items():
        expected[f"PRACH_FIELD(words + PRACH_HEADER_WORDS, PEAK_{name.upper()})"] = value
    expected["PRACH_HEADER_WORDS"] = HEADER_WORDS
    array = f"const uint32_t words[] = {{{', '.join(f'{word}u' for word in words)}}};"
    assert evaluated(expected, tmp_path, declarations=array) == expected


def test_the_manuals_function_reads_a_record_that_wraps_around_the_queue(tmp_path):
    (function,) = re.findall(r"```c\n(.*?)```", (DOCS / "axi.md").read_text(), re.DOTALL)
    header = {field.name: 0 for field in fields(Report) if field.metadata}
    report = encode_report(Report(**header, peaks=(Peak(900, 5, 41, 0), Peak(800, 6, 7, 0))))
    record = [len(report) + registers.STAMP_WORDS, *report, *[0] * registers.STAMP_WORDS]
    tail = 0xFFFC
    head = (tail + len(record)) % 0x10000
    words = {REGISTERS["queue_tail"].address: tail, REGISTERS["queue_head"].address: head}
    for place, word in enumerate(record, tail):
        words[registers.QUEUE_BASE + place % registers.queue_words(BUILD)] = word
    core = "static uint32_t core[PRACH_MAP_BYTES / 4];"
    core += "".join(f"core[{address}] = {word}u;" for address, word in words.items())
    expected = {"next_preamble(core)": 41, "REG(QUEUE_TAIL)": head, "-next_preamble(core)": 1}
    assert evaluated(expected, tmp_path, declarations=core, functions=function) == expected


def test_the_svd_file_is_valid_and_has_every_word(tmp_path, monkeypatch):
    # The parser takes seconds over a memory of the real size.
    monkeypatch.setattr(registers, "queue_words", lambda build: 8)
    monkeypatch.setattr(registers, "memory_words", lambda build: build.max_passes)
    build, path = Build(max_passes=3), tmp_path / "prach.svd"
    path.write_text(svd(build, 0x43C0_0000), encoding="utf-8")
    (peripheral,) = SVDParser.for_xml_file(path).get_device(xml_validation=True).get_peripherals()
    assert peripheral.base_address == 0x43C0_0000
    found = {each.address_offset: each for each in peripheral.get_registers()}
    for register in REGISTERS.values():
        words = [found.pop(4 * (register.address + n)) for n in range(register.words)]
        assert all(word.name.startswith(register.name.upper()) for word in words)
        assert sum(word.get_fields()[0].bit_width for word in words) == register.bits
        access = "read-only" if register.access is Access.READ else "read-write"
        assert {word.access.value for word in words} == {access}
    memories = registers.TABLE_WORDS + registers.queue_words(build) + registers.memory_words(build)
    assert len(found) == memories
    assert max(found) == 4 * (registers.SAMPLES_BASE + registers.memory_words(build) - 1)
