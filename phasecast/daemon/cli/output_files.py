"""Write a result file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from phasecast.adapters import atomic
from phasecast.errors import InputError

_PICTURE_FORMATS = (".png", ".svg", ".pdf", ".jpg")


def check_target(path: Path, *, source: Path | None = None) -> None:
    """Refuse, before any long work, a path that cannot or must not be written."""
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}; create it first")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; name a file")
    if source and path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"{path} is the input file; choose another name for the output")


def check_new(path: Path, *, force: bool) -> None:
    check_target(path)
    if path.is_file() and not force:
        raise InputError(f"{path} exists; choose another name, or pass --force to replace it")


def check_picture(path: Path | None) -> Path | None:
    if path:
        check_target(path)
        if path.suffix.lower() not in _PICTURE_FORMATS:
            raise InputError(f"cannot draw {path}; end the name in {', '.join(_PICTURE_FORMATS)}")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which then takes the place of ``path``."""
    check_target(path)
    # A device or a link, such as /dev/stdout, must be written through and not replaced.
    direct = path.is_symlink() or (path.exists() and not path.is_file())
    try:
        with nullcontext(path) if direct else atomic.replacing(path) as draft:
            yield draft
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
