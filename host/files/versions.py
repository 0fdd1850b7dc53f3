"""The check on a stored file's `format_version`."""

from prach.model.errors import InputError


def require_version(version: object, known: int) -> None:
    """Refuses a version that is no number, or that is newer than `known`."""
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f"format_version must be the number {known}, not {version!r:.40}")
    if version > known:
        raise InputError(
            f"format_version {version!s:.20} is newer than the {known} that this program reads; "
            "upgrade prach-locator"
        )
