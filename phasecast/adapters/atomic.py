"""Write a file whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which then takes the place of ``path``, even across a power cut."""
    # Hidden and with another ending, so that a pattern such as *.csv never finds it.
    draft = path.with_name(f".phasecast-{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        _sync(draft, os.O_RDWR)
        with suppress(OSError):
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
    # Not every system can open or sync a folder.
    with suppress(OSError):
        _sync(path.parent, os.O_RDONLY)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
