"""Text for people to read, in a database whose encoding may lack some of its characters."""

import codecs
from weakref import WeakKeyDictionary

from sqlalchemy import Dialect, Text, TypeDecorator

# Each engine has a dialect of its own.
_NARROW_CODECS: WeakKeyDictionary[Dialect, str] = WeakKeyDictionary()


class Message(TypeDecorator[str]):
    """Escapes what the database cannot hold. Or an error that quotes it could not be recorded."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        if value and (codec := _NARROW_CODECS.get(dialect)):
            return value.encode(codec, "backslashreplace").decode(codec)
        return value


def note_encoding(dialect: Dialect, encoding: str) -> None:
    """Remember a database's encoding, as PostgreSQL names it."""
    if encoding not in ("UTF8", "SQL_ASCII"):
        try:
            _NARROW_CODECS[dialect] = codecs.lookup(encoding.replace("WIN", "cp")).name
        except LookupError:
            _NARROW_CODECS[dialect] = "ascii"
