"""The VC707, its FMCOMMS3 and other boards: pins, vendor primitives and build flows."""

from prach.model._old_paths import install as _install_old_paths

_install_old_paths(__name__)
