"""Writes a result file whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from prach.host.files import _own_output
from prach.model.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file beside `path` that takes its place once the block has succeeded.

    It is made on entry, so a place that cannot be written is refused before the work is done.
    """
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
        yield path
        return
    target = path.resolve()
    draft = target.with_name(f".unfinished-{os.getpid()}{target.suffix}")
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    try:
        yield draft
        _own_output.require_same_kind(path, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Writes the file whole, or leaves what was there."""
    with replacing(path) as draft:
        draft.write_text(text, encoding=encoding, errors="replace")


def require_apart(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """No result may take the place of another. Nor of an input, without --force."""
    read = {path.resolve() for path in inputs if path and not _own_output.is_forced()}
    written: set[Path] = set()
    for path in filter(None, outputs):
        if path.resolve() in written | read:
            remedy = "" if path.resolve() in written else "; give --force to replace it"
            raise InputError(
                f"cannot write {path}: this command already reads or writes it{remedy}"
            )
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        _own_output.require_ours(path)
        written.add(path.resolve())
