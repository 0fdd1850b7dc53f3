"""Reads the comment with which `prach scan` marks an Ncs that it could only assume."""

import re

from prach.model.cell import BaseCell

_MARKED = re.compile(r"^# Assumed:.*\n(?:#   .*\n){0,9}zero_correlation_zone_config\b", re.M)


def with_doubts(cell: BaseCell, text: str) -> BaseCell:
    """`text` is that of the cell's file."""
    return cell.replaced(ncs_assumed=True) if _MARKED.search(text.replace("\r", "")) else cell
