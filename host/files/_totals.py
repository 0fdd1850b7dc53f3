"""The rows that a spreadsheet's user adds below the data."""

import math
import re
import warnings
from pathlib import Path

from prach.host.files._table import NUMBER, Sheet

_TOTAL = re.compile(r"(.* )?((sub)?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


def without_totals(path: Path, sheet: Sheet) -> Sheet:
    """A site may be called Total, so the row must also lack a value or add up a column."""
    labelled = [row for row in sheet.rows if _TOTAL.fullmatch(next(filter(None, row.cells))[:99])]
    if not labelled:
        return sheet
    lines = {row.line for row in labelled}
    others = [row for row in sheet.rows if row.line not in lines]
    totals = set()
    for column in range(len(sheet.headings)):
        cells = [row.cells[column] for row in others]
        numbers = [float(cell.replace(",", ".")) for cell in cells if NUMBER.fullmatch(cell)]
        sums = [sum(numbers), sum(numbers) / len(numbers)] if len(set(numbers)) > 1 else []
        for row in labelled:
            cell = row.cells[column]
            number = float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan
            is_lacking = not cell and all(cells) and column in sheet.columns.values()
            if is_lacking or any(
                each and math.isclose(number, each, rel_tol=1e-8) for each in sums
            ):
                totals.add(row.line)
    if totals:
        listed = ", ".join(map(str, sorted(totals)))
        warnings.warn(f"{path}: left out the totals on line {listed:.60}", stacklevel=2)
    return sheet._replace(rows=[row for row in sheet.rows if row.line not in totals])
