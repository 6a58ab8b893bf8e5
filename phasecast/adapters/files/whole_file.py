"""Reading all of one file, in whichever format it is."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from zipfile import ZipFile

from phasecast.adapters.files import blocks
from phasecast.adapters.files.formats import archives
from phasecast.adapters.files.formats.decode import HEAD
from phasecast.adapters.files.formats.kinds import kind_of
from phasecast.adapters.files.formats.last_line import LastLinePolicy, readable_size
from phasecast.adapters.files.formats.parquet import parquet_table
from phasecast.adapters.files.formats.text import text_table, true_cause
from phasecast.adapters.files.formats.workbook import check_extent, workbook_table
from phasecast.adapters.files.paths import FileSnapshot, stem_of
from phasecast.adapters.files.read_log import PartError, ReadLog
from phasecast.adapters.files.series.assembly import to_series
from phasecast.adapters.files.series.contents import Contents, combine, name_among_many
from phasecast.adapters.files.series.late_rows import EarlierRows
from phasecast.adapters.files.series.rows import Rows, read_rows
from phasecast.adapters.files.series.tails import SeriesTails
from phasecast.adapters.files.tables.table import Table
from phasecast.config.input import InputOptions
from phasecast.errors import InputError

# A larger file is refused for its first fault, without a search for a better reason.
_SEARCHED_FOR_TABLES = 16 * blocks.BLOCK


@dataclass(frozen=True)
class FileResult:
    """A file's contents, in which a lone series has no name yet, and what it takes to read on.

    Attributes:
        size: The bytes that were read of a plain text; None for other files.
    """

    contents: Contents
    origin: ReadLog
    endings: SeriesTails
    rows: Rows | None = None
    size: int | None = None


def read_whole(
    blob: FileSnapshot, label: str, options: InputOptions, hold: LastLinePolicy | None
) -> FileResult:
    """Read a file. With ``hold``, its writer may not have finished the last line."""
    origin = ReadLog(label, strict=options.strict)
    if kind_of(blob.read(0, HEAD), origin) == "text":
        size = blob.size if hold is None else readable_size(blob, hold)
        origin.held_back = size < blob.size
        return replace(_read_plain(FileSnapshot(blob.file, size), origin, options), size=size)
    with _unwrapped(blob, origin) as content:
        if isinstance(content, ZipFile):
            return FileResult(_read_archive(content, origin, options), origin, {})
        return _read_plain(content, origin, options)


def read_table(table: Table, options: InputOptions) -> FileResult:
    return result_of(read_rows(table, options), table.origin, options)


def result_of(
    rows: Rows | None,
    origin: ReadLog,
    options: InputOptions,
    before: SeriesTails | None = None,
    earlier: EarlierRows = lambda *_: None,
) -> FileResult:
    """Return what the rows hold. Only a part of a file, with endings ``before``, may have none."""
    origin.check_bad_rows()
    if rows is None and before is None:
        raise origin.error("it has no rows; it needs rows of a timestamp and a value")
    found = to_series(rows, origin, options, before, earlier) if rows else None
    series, endings = found or ([], before or {})
    contents = Contents(tuple(series), origin.notes, origin.facts, origin.bad_count)
    return FileResult(contents, origin, endings, rows)


def one_table(blob: FileSnapshot, origin: ReadLog, options: InputOptions) -> Table:
    """Return the table in a file, which must be the only one if the file is an archive."""
    with _unwrapped(blob, origin) as content:
        if isinstance(content, FileSnapshot):
            return _table(content, origin, options)
        member, *others = archives.data_members(content, options.sheet, origin)
        if others:
            raise origin.error("the archive has several files; name one with --sheet")
        with archives.extracted(content, member, origin) as inner:
            return _table(inner, origin, options.model_copy(update={"sheet": None}))


@contextmanager
def _unwrapped(blob: FileSnapshot, origin: ReadLog) -> Iterator[FileSnapshot | ZipFile]:
    """Yield a file without its compression, or an archive of files."""
    kind = kind_of(blob.read(0, HEAD), origin)
    if kind in ("gzip", "bzip2", "xz"):
        with archives.decompressed(blob, kind, origin) as content:
            yield content
    elif kind == "zip" and not archives.is_workbook(archive := archives.open_zip(blob, origin)):
        yield archive
    else:
        yield blob


def _table(blob: FileSnapshot, origin: ReadLog, options: InputOptions) -> Table:
    kind = kind_of(blob.read(0, HEAD), origin)
    if kind == "text":
        return text_table(blob.read(), origin, options)
    if kind == "parquet":
        return parquet_table(blob, origin)
    if kind == "zip" and archives.is_workbook(archive := archives.open_zip(blob, origin)):
        check_extent(archive, origin)
    elif kind != "workbook":
        raise origin.error("this is an archive inside an archive; unpack the outer one")
    return workbook_table(blob.read(), origin, options)


def _read_plain(blob: FileSnapshot, origin: ReadLog, options: InputOptions) -> FileResult:
    is_text = kind_of(blob.read(0, HEAD), origin) == "text"
    log = origin
    try:
        # A sample of the text cannot show which of several tables --sheet means.
        if is_text and blob.size > 2 * blocks.BLOCK and not options.sheet:
            with suppress(PartError):
                log = deepcopy(origin)
                return result_of(*blocks.read_in_blocks(blob, log, options), options)
            log = origin
        return read_table(_table(blob, log, options), options)
    except InputError as error:
        if is_text and not options.sheet and blob.size <= _SEARCHED_FOR_TABLES:
            raise true_cause(error, blob.read(), log, options) from None
        raise


def _read_archive(archive: ZipFile, origin: ReadLog, options: InputOptions) -> Contents:
    """Read the files of an archive like those of a folder. The largest must be readable."""
    members = archives.data_members(archive, options.sheet, origin)
    largest = max(members, key=lambda member: member.file_size)
    options = options.model_copy(update={"sheet": None})
    files, faults = {}, []
    for member in members:
        inner = ReadLog(f"{origin.name}, file {member.filename}", strict=options.strict)
        try:
            with archives.extracted(archive, member, inner) as blob:
                files[member.filename] = _read_plain(blob, inner, options).contents
        except InputError as error:
            if member is largest or options.strict:
                raise
            faults.append(str(error))
    if len(members) == 1:
        return files[largest.filename]
    names = {n: name_among_many(stem_of(Path(n)), c.span, "") for n, c in files.items()}
    if len(set(names.values())) > 1:
        files = {name: contents.named(names[name]) for name, contents in files.items()}
    return combine(files, faults)
