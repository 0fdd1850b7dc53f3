"""The VC707 and FMCOMMS3: pins, vendor primitives and build flows."""

from prach.model._old_paths import install as _install_old_paths

_install_old_paths(__name__)
