"""The host's side of a receiver board."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prach.host.board.connecting import open_board

__all__ = ["open_board"]


def __getattr__(name: str) -> Any:
    """It needs Amaranth, which `prach --help` should not wait for."""
    if name not in __all__:
        raise AttributeError(name)
    from prach.host.board import connecting

    return getattr(connecting, name)
