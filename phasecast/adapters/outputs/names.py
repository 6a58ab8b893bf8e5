"""Series names as names of files and topics. They come from data, and may hold anything."""

import hashlib
import re
from urllib.parse import quote

_LONGEST = 100
_PLAIN_FILE = re.compile(r"[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


def file_stem(series: str) -> str:
    """Return a name that no other series gets, even where letter case or accents are ignored."""
    plain = _PLAIN_FILE.fullmatch(series) and not _WINDOWS_DEVICE.fullmatch(series)
    if plain and len(series) <= _LONGEST:
        return series
    readable = re.sub(r"[^A-Za-z0-9]+", "_", series).strip("_")
    return _marked(readable or "series", series)


def topic_level(series: str) -> str:
    """Return one level of a topic, without wildcards, that no other series gets."""
    level = "".join(
        sign if sign.isprintable() and sign not in "/+#%~" else _percent(sign) for sign in series
    )
    return level if 0 < len(level) <= _LONGEST else _marked(level, series)


def _percent(sign: str) -> str:
    return "%7E" if sign == "~" else quote(sign, safe="", errors="surrogatepass")


def _marked(readable: str, series: str) -> str:
    """Add a digest after a ~, which no unmarked name has."""
    digest = hashlib.sha256(series.encode(errors="surrogatepass")).hexdigest()[:16]
    return f"{readable[:_LONGEST]}~{digest}"
