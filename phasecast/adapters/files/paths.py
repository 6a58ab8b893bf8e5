"""What a path stands for: a file, standard input, or the files of a folder or a glob."""

import glob
import os
import re
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from phasecast.adapters.files import limits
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
    return (
        Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip") else path.stem
    )


def folder_name(file: Path) -> str:
    return file.resolve().parent.name or "series"


def no_files(path: Path) -> InputError:
    return InputError(f"{path}: there is no file to read; check the path")


def is_many(path: Path) -> bool:
    """Say whether a path is a folder or a glob. A file may have brackets in its name."""
    # Unlike Path's methods, these do not raise for a name that is too long.
    if os.path.lexists(path):
        return os.path.isdir(path)  # noqa: PTH112
    return glob.has_magic(str(path))


def files_in(path: Path) -> list[str]:
    """Return the files of a folder or a glob, in order of their names."""
    pattern = f"{glob.escape(str(path))}/*" if os.path.lexists(path) else str(path)
    # Strings, because a Path for each of thousands of files would be most of an idle poll's cost.
    found = glob.glob(pattern, recursive=True)  # noqa: PTH207
    files = [name for name in found if is_data_name(name) and os.path.isfile(name)]  # noqa: PTH113
    return sorted(files, key=natural_order)


@lru_cache(maxsize=100_000)
def natural_order(name: str) -> str:
    """Return a key by which 'day 2' comes before 'day 10'."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def is_data_name(path: str) -> bool:
    name = path.replace("\\", "/").rpartition("/")[2].lower()
    return not (_NOT_DATA.search(name) or _COMPANIONS.search(name))


@dataclass(frozen=True)
class FileSnapshot:
    """The first ``size`` bytes of a file, which may be growing while it is read."""

    file: IO[bytes]
    size: int

    def read(self, start: int = 0, end: int | None = None) -> bytes:
        self.file.seek(start)
        return self.file.read(max(0, (self.size if end is None else min(end, self.size)) - start))


@contextmanager
def opened(path: Path) -> Iterator[FileSnapshot]:
    """Yield a path's bytes, and turn a failure to open or read them into a message."""
    try:
        with ExitStack() as stack:
            file = sys.stdin.buffer if path == STDIN else stack.enter_context(path.open("rb"))
            if path != STDIN and stat.S_ISREG((status := os.fstat(file.fileno())).st_mode):
                blob = FileSnapshot(file, status.st_size)
            else:
                blob = stack.enter_context(spooled(file, limits.FILE_BYTES))
            if blob.size > limits.FILE_BYTES:
                raise InputError(
                    f"{label_of(path)}: it is over the limit of "
                    f"{limits.in_mib(limits.FILE_BYTES)}; split it, and give the folder"
                )
            yield blob
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(
            f"{label_of(path)}: cannot be read ({error.strerror}); check the path and its rights"
        ) from None


@contextmanager
def spooled(stream: IO[bytes] | BufferedIOBase, most: int) -> Iterator[FileSnapshot]:
    """Yield what a stream holds, but stop reading as soon as that is more than ``most`` bytes."""
    with tempfile.SpooledTemporaryFile(32 * limits.MIB) as file:
        while file.tell() <= most and (chunk := stream.read(limits.MIB)):
            file.write(chunk)
        yield FileSnapshot(file, file.tell())
