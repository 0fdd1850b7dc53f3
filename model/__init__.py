"""The signal: 3GPP tables, the cell, waveforms, the float reference and the golden model."""

from prach.model._old_paths import install as _install_old_paths

_install_old_paths(__name__)
