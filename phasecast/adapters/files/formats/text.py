"""From text in any of its formats to a table."""

from phasecast.adapters.files import limits
from phasecast.adapters.files.formats.decode import HEAD, read_text, refuse_long_line
from phasecast.adapters.files.formats.delimited import split_text
from phasecast.adapters.files.formats.green_button import green_button_table
from phasecast.adapters.files.formats.json_text import is_json_lines, json_table, lines_table
from phasecast.adapters.files.formats.kinds import text_kind, without_comments
from phasecast.adapters.files.formats.nem12 import nem12_table
from phasecast.adapters.files.formats.stacked_tables import blame_tables, chosen_table
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.table import Table, value_names
from phasecast.config.input import InputOptions
from phasecast.errors import InputError


def text_table(data: bytes, origin: ReadLog, options: InputOptions, first_line: int = 1) -> Table:
    """Return the table in a file, or in a part of it that begins at ``first_line``."""
    text = read_text(data, origin, options, first_line)
    if not text or text.isspace():
        origin.check_bad_rows()
        raise origin.error("the file is empty; it needs rows of a timestamp and a value")
    kind = origin.recall("kind of text") or text_kind(text[:HEAD])
    if kind == "json":
        text = without_comments(text)
        kind = "lines" if is_json_lines(text) else kind
    origin.decide("kind of text", kind)
    if kind in ("delimited", "lines"):
        refuse_long_line(text, origin, first_line)
        if kind == "lines":
            return lines_table(text, origin, options, first_line)
        if options.sheet and not origin.is_part:
            text, first_line = chosen_table(text, options.sheet, origin)
        return split_text(text, origin, options, first_line)
    if kind == "html":
        raise origin.error("this is a web page, not a table of readings; save the data as CSV")
    origin.forbid_parts()
    refuse_large_document(len(data), origin)
    if kind == "nem12":
        return nem12_table(text, origin, options)
    return json_table(text, origin, options) if kind == "json" else green_button_table(text, origin)


def true_cause(
    error: InputError, data: bytes, origin: ReadLog, options: InputOptions
) -> InputError:
    """Return a better error for a text that could not be read, if it holds several tables."""
    if origin.decisions.get("kind of text") != "delimited":
        return error
    text = read_text(data, ReadLog(origin.name), options, 1)
    return blame_tables(error, text, origin, value_names(options))


def refuse_large_document(size: int, origin: ReadLog) -> None:
    if size > limits.DOCUMENT_BYTES:
        raise origin.error(
            f"it holds over {limits.in_mib(limits.DOCUMENT_BYTES)}, the limit for JSON, XML, "
            "NEM12 and workbooks; split it, or save it as CSV"
        )
