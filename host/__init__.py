"""The command line, recordings, engines and refinement."""

from prach.model._old_paths import install as _install_old_paths

_install_old_paths(__name__)
