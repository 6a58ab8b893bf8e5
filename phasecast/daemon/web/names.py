"""Series' names in URLs and headers. They come from data, and may hold anything."""

import re
from urllib.parse import quote

from starlette.convertors import Convertor, register_url_convertor

from phasecast.adapters.outputs.names import file_stem

# Browsers resolve a segment of one or two dots however it is encoded, so it gets a ~ in front.
_DOTS = re.compile(r"~*\.\.?")


class _SeriesName(Convertor[str]):
    """``{name:series}`` in a route. Unlike ``path``, it takes a line break too."""

    regex = r"[\s\S]+"

    def convert(self, value: str) -> str:
        return value.removeprefix("~") if _DOTS.fullmatch(value) else value

    def to_string(self, value: str) -> str:
        return path_segment(value)


register_url_convertor("series", _SeriesName())
NAME_IN_ROUTE = "{name:series}"


def path_segment(name: str) -> str:
    """Return what stands for the series in a URL's path."""
    return f"~{name}" if _DOTS.fullmatch(name) else quote(name, safe="")


def attachment(name: str, suffix: str) -> str:
    """Return the Content-Disposition of a download, named as a file output would be."""
    return f'attachment; filename="{file_stem(name)}{suffix}"'
