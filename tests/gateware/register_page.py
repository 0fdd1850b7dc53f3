"""docs/registers.md, from the source. `python -m tests.gateware.register_page` remakes it."""

from prach.gateware.board import registers as r
from tests.doc_tables import DOCS, layout_table, table

PAGE = DOCS / "registers.md"
_LAST_ROW = r.TABLE_BASE + r.TABLE_WORDS - 1
_OPENING = f"""# Registers

`python -m tests.gateware.register_page` writes this page from `gateware/board/registers.py`, which
also gives the decoder and the host their addresses. [Protocol](protocol.md) says how to use them.

Addresses count 32-bit words; the offset in BAR0 is four times as much. Whatever can be written is 0
after reset. Reading has no effect, and unused addresses read as 0. A register of over 32 bits takes
several words, the lowest first. Writing a *command* register also sets something off.
A board of protocol version 1 lacks the registers under [Search](#search), and reads them as 0.

| Addresses | Hold |
| --- | --- |
| 0x0 to 0x{r.REGISTER_WORDS - 1:X} | The registers below |
| 0x{r.TABLE_BASE:X} to 0x{_LAST_ROW:X} | A restricted set's table, a row a word. Write only |
| From 0x{r.QUEUE_BASE:X} | The [report queue](protocol.md#report-queue) |
| From 0x{r.SAMPLES_BASE:X} | The [sample memory](protocol.md#sample-memory) |
"""


def page():
    sections = [_OPENING]
    for title, group in r.GROUPS.items():
        rows = [(f"0x{x.address:02X}", f"`{x.name}`", x.bits, x.access, x.meaning) for x in group]
        sections.append(
            f"## {title}\n\n" + table(["Address", "Name", "Width", "Access", "Meaning"], rows)
        )
    stamp = "## Stamp\n\nThe three words that end each record of the queue.\n\n"
    return "\n".join([*sections, stamp + layout_table(r.STAMP_FIELDS)])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
