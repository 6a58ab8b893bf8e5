"""Unpacking, within limits."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from zipfile import BadZipFile, ZipFile, ZipInfo

from phasecast.adapters.files import limits
from phasecast.adapters.files.paths import FileSnapshot, is_data_name, natural_order, spooled
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.table import fold, listing

# RuntimeError is for a password or a method that is not known, ValueError for wild offsets.
_DAMAGE = (BadZipFile, EOFError, OSError, RuntimeError, ValueError, lzma.LZMAError, zlib.error)
_UNPACKERS: dict[str, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@contextmanager
def refusing_damage(origin: ReadLog) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise origin.error(
            "it cannot be unpacked, as it is cut off, damaged or locked; fetch or export it again"
        ) from None


@contextmanager
def decompressed(blob: FileSnapshot, kind: str, origin: ReadLog) -> Iterator[FileSnapshot]:
    """Yield the content of a gzip, bzip2 or xz file."""
    packed, most = io.BytesIO(blob.read()), limits.unpacked_bytes(blob.size)
    with ExitStack() as stack:
        with packed, refusing_damage(origin), _UNPACKERS[kind](packed) as stream:
            content = stack.enter_context(spooled(stream, most))
        _refuse_over(content.size, most, origin)
        yield content


def open_zip(blob: FileSnapshot, origin: ReadLog) -> ZipFile:
    with refusing_damage(origin):
        archive = ZipFile(io.BytesIO(blob.read()))
    if len(archive.infolist()) > limits.ARCHIVE_MEMBERS:
        raise origin.error(
            f"it has over {limits.ARCHIVE_MEMBERS:,} files; unpack it, and give the folder"
        )
    # zipfile never yields more of a member than its stated size.
    _refuse_over(unpacked_size(archive), limits.unpacked_bytes(blob.size), origin)
    return archive


def unpacked_size(archive: ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def is_workbook(archive: ZipFile) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def data_members(archive: ZipFile, pattern: str | None, origin: ReadLog) -> list[ZipInfo]:
    """Return the files that may hold readings and that match the pattern, in order of name."""
    members = [m for m in archive.infolist() if m.file_size and is_data_name(m.filename)]
    if not members:
        raise origin.error("the archive has no file with anything in it")
    found = [
        member
        for member in members
        for names in [(member.filename, PurePosixPath(member.filename).name)]
        if any(fnmatchcase(fold(name), fold(pattern or "*")) for name in names)
    ]
    if not found:
        names = listing(member.filename for member in members)
        raise origin.error(f"no file in it matches; give --sheet one of {names}")
    return sorted(found, key=lambda member: natural_order(member.filename))


@contextmanager
def extracted(archive: ZipFile, member: ZipInfo, origin: ReadLog) -> Iterator[FileSnapshot]:
    with ExitStack() as stack:
        with refusing_damage(origin), archive.open(member) as stream:
            content = stack.enter_context(spooled(stream, member.file_size))
        yield content


def _refuse_over(size: int, most: int, origin: ReadLog) -> None:
    if size > most:
        raise origin.error(
            f"it unpacks to over {limits.in_mib(most)}, the limit for an archive of its size; "
            "if that is right, unpack it first"
        )
