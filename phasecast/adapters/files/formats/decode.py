"""From a file's bytes to text whose lines end in a line feed."""

import codecs
import re
from contextlib import suppress

from phasecast.adapters.files.table import Origin, fold, named_columns
from phasecast.config.input import InputOptions

# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip archive",
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF document",
    b"SQLite format 3": "a database",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "big5", "euc_jp", "koi8_r", "cp850", "mac_roman"),
)
_MARKUP = re.compile(r'\s*(<\?xml|<!doctype|<html|\{\s*"|\[\s*[{\[])', re.IGNORECASE)
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_UTF8_LETTER = re.compile("[^\x00-\x7f\udc80-\udcff]")
_HEAD = 8192


def read_text(data: bytes, origin: Origin, options: InputOptions, *, growing: bool) -> str:
    """Return a file's text, without an unfinished last line if the file is growing."""
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise origin.error(f"this is {kind}, not delimited text; save it as CSV")

    # A crash can leave zeros at the end of a file, and DOS programs end theirs with Ctrl-Z.
    text = _decode(data, origin, options, growing=growing).rstrip("\0\x1a").replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    _refuse_other_content(text, origin)
    if growing and not text.endswith("\n"):
        text, line_end, unfinished = text.rpartition("\n")
        text += line_end
        if unfinished.strip():
            origin.note("the last line has no line end yet, so it is held back until it has")
    if not text or text.isspace():
        raise origin.error("the file is empty; it needs rows of a timestamp and a value")
    return text


def _refuse_other_content(text: str, origin: Origin) -> None:
    if len(_CONTROLS.findall(text, 0, _HEAD)) > min(len(text), _HEAD) / 50:
        raise origin.error("this is a binary file, not delimited text; save it as CSV")
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise origin.error("the line holds zero bytes, so the file is damaged; remove them", line)
    if _MARKUP.match(text):
        raise origin.error("this is JSON, XML or HTML, not delimited text; save it as CSV")


def _decode(data: bytes, origin: Origin, options: InputOptions, *, growing: bool) -> str:
    marked = next((name for bom, name in _BYTE_ORDER_MARKS.items() if data.startswith(bom)), None)
    known = marked or options.encoding or _unmarked_utf16(data[:_HEAD])
    encoding = known or "utf-8"
    try:
        # A growing file may end in the middle of a character.
        return codecs.getincrementaldecoder(encoding)().decode(data, final=not growing)
    except UnicodeError as error:
        if known:
            before = data[: getattr(error, "start", 0)].decode(encoding, "replace")
            raise origin.error(
                f"this is not {encoding} text; save the file as UTF-8, or pass its --encoding",
                before.count("\n") + 1,
            ) from None
    # Text in a code page is hardly ever valid UTF-8 by chance, so this is UTF-8 with foreign bytes.
    escaped = data.decode("utf-8", "surrogateescape")
    foreign = _ESCAPED_BYTE.findall(escaped)
    if len(_UTF8_LETTER.findall(escaped)) > 2 * len(foreign):
        origin.note(
            f"{len(foreign)} of the bytes are not UTF-8 like the rest, and were read as cp1252"
        )
        return _ESCAPED_BYTE.sub(
            lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
            escaped,
        )
    encoding = _code_page(data, named_columns(options))
    origin.note(f"the file is not UTF-8 and was read as {encoding}; --encoding changes that")
    return data.decode(encoding, "replace")


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and separators have a zero high byte, which shows the byte order."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes, wanted_names: set[str]) -> str:
    # Lines of plain digits say nothing about the code page, and drown out those that do.
    telling = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    readings = {}
    for encoding in _CODE_PAGES:
        with suppress(UnicodeError):
            readings[encoding] = fold(telling.decode(encoding))
    names = [name for name in wanted_names if not name.isascii()]
    for encoding, text in readings.items():
        if names and all(name in text for name in names):
            return encoding
    # Accents stand alone or in pairs among plain letters; other scripts come in runs.
    if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}", telling):
        return "cp1252"

    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    best = from_bytes(telling, cp_isolation=list(readings)).best()
    return best.encoding if best else next(iter(readings))
