"""A cell from the file that describes it."""

from prach.host.cell_file.reader import read_cell

__all__ = ["read_cell"]
