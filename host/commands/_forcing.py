"""Gives `--force` to the commands that write files, and runs them under the guard without it."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from prach.host.files._own_output import in_command

_ForceOption = Annotated[
    bool, typer.Option("--force", help="Replace a file even if it is an input or not our own.")
]


def with_force(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(*arguments: Any, force: bool = False, **keywords: Any) -> None:
        with in_command(forced=force):
            command(*arguments, **keywords)

    signature = inspect.signature(command)
    force = inspect.Parameter(
        "force", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_ForceOption
    )
    guarded.__annotations__ = {**command.__annotations__, "force": _ForceOption}
    guarded.__signature__ = signature.replace(  # type: ignore[attr-defined]
        parameters=[*signature.parameters.values(), force]
    )
    return guarded
