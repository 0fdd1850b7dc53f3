import zlib

from prach.gateware.board.protocol import HEAD_FIELDS, Kind
from prach.gateware.board.registers import PROTOCOL_VERSION, REGISTERS, STAMP_FIELDS
from prach.model.report import HEADER_FIELDS, PEAK_FIELDS
from prach.model.window_report import SIGHT_FIELDS
from tests.doc_tables import DOCS, layout_table
from tests.gateware.register_page import PAGE, page

LAYOUT_CHECKSUMS = {1: 0x53D3135D, 2: 0xDF2B2041}


def test_the_reference_pages_are_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run: python -m tests.gateware.register_page"
    assert layout_table(HEAD_FIELDS) in (DOCS / "protocol.md").read_text(encoding="utf-8")


def test_the_kinds_of_frame_keep_their_numbers():
    assert {kind.name: kind.value for kind in Kind} == {"READ": 0, "WRITE": 1, "REFUSED": 2}


def test_a_new_layout_has_a_new_protocol_version():
    """A detector setting or counter that is added moves registers, and old boards must show."""
    records = (REGISTERS.values(), HEAD_FIELDS, STAMP_FIELDS, HEADER_FIELDS, PEAK_FIELDS)
    layout = [(field.name, field.bits) for fields in (*records, SIGHT_FIELDS) for field in fields]
    assert zlib.crc32(repr(layout).encode()) == LAYOUT_CHECKSUMS[PROTOCOL_VERSION]
