"""What a path stands for: a file, standard input, or the files of a folder or a glob."""

import glob
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from phasecast.errors import InputError

STDIN = Path("-")
# Drafts, locks and backups, as editors, browsers and copying tools name them.
_NOT_DATA = re.compile(r"^[.~]|(~|\.(tmp|temp|part|partial|filepart|crdownload|swp|bak|lock))$")
# phasecast's own files, and those that describe a folder.
_COMPANIONS = re.compile(r"\.(db|db-wal|db-shm|db-journal|toml|md)$|^(readme|thumbs\.db)")


def label_of(path: Path) -> str:
    return "standard input" if path == STDIN else str(path)


def stem_of(path: Path) -> str:
    """Return the name of a file's one series."""
    if path == STDIN:
        return "stdin"
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".zip") else path.stem


def is_many(path: Path) -> bool:
    """Say whether a path is a folder or a glob. A file may have brackets in its name."""
    # Unlike Path's methods, these do not raise for a name that is too long.
    if os.path.lexists(path):
        return os.path.isdir(path)  # noqa: PTH112
    return glob.has_magic(str(path))


def files_in(path: Path) -> list[str]:
    """Return the files of a folder or a glob, by name, with 'day 2' before 'day 10'."""
    pattern = f"{glob.escape(str(path))}/*" if os.path.lexists(path) else str(path)
    # Strings, because a Path for each of thousands of files would be most of an idle poll's cost.
    found = glob.glob(pattern, recursive=True)  # noqa: PTH207
    files = [name for name in found if is_data_name(name) and os.path.isfile(name)]  # noqa: PTH113
    return sorted(files, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))


def is_data_name(path: str) -> bool:
    name = path.replace("\\", "/").rpartition("/")[2].lower()
    return not (_NOT_DATA.search(name) or _COMPANIONS.search(name))


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Yield a path's bytes, and turn a failure to open or read them into a message."""
    try:
        if path == STDIN:
            yield sys.stdin.buffer
        else:
            with path.open("rb") as file:
                yield file
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(
            f"{label_of(path)}: cannot be read ({error.strerror}); check the path and its rights"
        ) from None
