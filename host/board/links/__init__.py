"""The ways to a board's bus: a serial line and PCIe."""
