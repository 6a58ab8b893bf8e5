"""Which format a file is in, by its first bytes."""

import re
from typing import Literal

from phasecast.adapters.files.formats.nem12 import is_nem
from phasecast.adapters.files.read_log import ReadLog

Kind = Literal["gzip", "bzip2", "xz", "zip", "workbook", "parquet", "text"]

_SIGNATURES: dict[bytes, Kind] = {
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9]1AY": "bzip2",
    rb"\xfd7zXZ": "xz",
    rb"PK(\x03\x04|\x05\x06)": "zip",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"PAR1[\x00-\x1f]": "parquet",
}
_NOT_READ = {
    b"%PDF": "a PDF document",
    b"SQLite format 3": "a database",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"ARROW1": "an Arrow file",
}
_JSON = re.compile(r'\{\s*["}]|\[\s*(["{\[\]]|-?[\d.]+\s*,)')
_COMMENT = re.compile(r"^[ \t]*(//|#|```).*", re.MULTILINE)
_HTML = re.compile(r"<(!doctype html|html|table)", re.IGNORECASE)
_XML = re.compile(r"<(\?xml|!--|!DOCTYPE|[\w:]+\s+xmlns|(\w+:)?(feed|entry|IntervalBlock)\b)")


def kind_of(head: bytes, origin: ReadLog) -> Kind:
    for signature, what in _NOT_READ.items():
        if head.startswith(signature):
            raise origin.error(f"this is {what}, which phasecast does not read; save it as CSV")
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise origin.error("this is a tar archive; unpack it, and give the folder")
    return next((kind for start, kind in _SIGNATURES.items() if re.match(start, head)), "text")


def without_comments(text: str) -> str:
    """Empty the lines that people put around JSON: comments, and the fences of Markdown."""
    return _COMMENT.sub("", text) if _COMMENT.search(text, 0, 200) else text


def text_kind(head: str) -> Literal["json", "xml", "html", "nem12", "delimited"]:
    head = head.lstrip("\ufeff \t\r\n")
    if _JSON.match(without_comments(head).lstrip()):
        return "json"
    if _HTML.match(head):
        return "html"
    return "xml" if _XML.match(head) else "nem12" if is_nem(head) else "delimited"
