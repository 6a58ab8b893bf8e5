"""From a file's bytes to text whose lines end in a line feed."""

import codecs
import re
from contextlib import suppress

import numpy as np

from phasecast.adapters.files import limits
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.table import fold, named_columns
from phasecast.config.input import InputOptions

# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "big5", "euc_jp", "koi8_r", "cp850", "mac_roman"),
)
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_UTF8_LETTER = re.compile("[^\x00-\x7f\udc80-\udcff]")
_LINE_WITH_ZEROS = re.compile(r"^[^\n\0]*\0.*", re.MULTILINE)
HEAD = 8192


def evident_encoding(head: bytes) -> str | None:
    """Return the encoding that the first bytes of a file show."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark))
    return next(marked, None) or _unmarked_utf16(head[:HEAD])


def read_text(data: bytes, origin: ReadLog, options: InputOptions, first_line: int) -> str:
    """Return the text of a file, or of a part that begins at ``first_line``."""
    # A crash can leave zeros at the end of a file, and DOS programs end theirs with Ctrl-Z.
    text = _decode(data, origin, options).rstrip("\0\x1a").replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    if "\r" in text:
        origin.forbid_parts()  # Parts are cut at line feeds.
        text = text.replace("\r", "\n")
    head = text[:HEAD]
    if len(_CONTROLS.findall(re.sub("\0{4,}", "", head))) > len(head) / 50:
        raise origin.error("this is a binary file of no format that is known; save it as CSV")
    return _without_zeros(text, origin, first_line) if "\0" in text else text


def refuse_long_line(text: str, origin: ReadLog, first_line: int) -> None:
    start = 0
    while len(text) - start > limits.LINE_CHARACTERS:
        end = text.rfind("\n", start, start + limits.LINE_CHARACTERS + 1)
        if end < 0:
            raise origin.error(
                f"the line is longer than the limit of {limits.LINE_CHARACTERS:,} characters; "
                "check the file's line ends",
                first_line + text.count("\n", 0, start),
            )
        start = end + 1


def _without_zeros(text: str, origin: ReadLog, first_line: int) -> str:
    """Empty the lines in which a loss of power has left zero bytes."""
    lines = [first_line + at for at, line in enumerate(text.split("\n")) if "\0" in line]
    origin.set_aside(np.array(lines), lambda _: "it holds zero bytes, so it is damaged; remove it")
    return _LINE_WITH_ZEROS.sub("", text)


def _decode(data: bytes, origin: ReadLog, options: InputOptions) -> str:
    marked = data.startswith(tuple(_BYTE_ORDER_MARKS))
    known = evident_encoding(data) if marked or not options.encoding else options.encoding
    encoding = known or "utf-8"
    if "\n".encode(encoding) != b"\n":
        origin.forbid_parts()
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        if known:
            before = data[: getattr(error, "start", 0)].decode(encoding, "replace")
            raise origin.error(
                f"this is not {encoding} text; save the file as UTF-8, or pass its --encoding",
                before.count("\n") + 1,
            ) from None
    else:
        if not text.isascii():
            origin.decide("encoding", encoding)
        return text
    # Text in a code page is hardly ever valid UTF-8 by chance, so this is UTF-8 with foreign bytes.
    escaped = data.decode("utf-8", "surrogateescape")
    foreign = _ESCAPED_BYTE.findall(escaped)
    if len(_UTF8_LETTER.findall(escaped)) > 2 * len(foreign):
        origin.forbid_parts()
        origin.note(
            f"{len(foreign)} of the bytes are not UTF-8 like the rest, and were read as cp1252"
        )
        return _ESCAPED_BYTE.sub(
            lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
            escaped,
        )
    earlier = origin.recall("encoding")
    encoding = (
        earlier if earlier not in (None, "utf-8") else _code_page(data, named_columns(options))
    )
    origin.decide("encoding", encoding)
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
