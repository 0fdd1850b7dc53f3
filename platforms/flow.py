"""What a toolchain adds to a project."""

from typing import NamedTuple


class Flow(NamedTuple):
    """A toolchain's scripts by file name, the command that runs them, and what that needs."""

    files: dict[str, str]
    command: tuple[str, ...]  # to be run in the project's folder
    tools: tuple[str, ...]
    variables: tuple[str, ...] = ()  # of the environment, which must be set
