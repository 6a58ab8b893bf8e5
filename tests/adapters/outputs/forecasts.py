"""Rows as the view latest_forecast gives them, and outputs to write them to."""

from datetime import UTC, datetime

from pydantic import TypeAdapter

from phasecast.adapters.outputs import open_output
from phasecast.config.outputs import OutputSettings

AWKWARD_NAMES = [
    *("load", "Load", "LOAD", "load.", "load ", "../load", "/load", "..", ".", "a/b", "a\\b"),
    *("a_b", "a%2Fb", "a~b", "+", "#", "$SYS", "nul", "nul.x", "-rf", "a\0b", "a\nb", "\ufffe"),
    *("caf\u00e9", "cafe\u0301", "電力" * 200, "x" * 300, "x" * 301, "=1+1"),
]


def rows(series="load", forecast=-1.5):
    return [
        {
            "series": series,
            "horizon": 1,
            "valid_at": datetime(2024, 1, 1, hour, tzinfo=UTC),
            "forecast": forecast,
            "band_low": None,
        }
        for hour in range(2)
    ]


def output(kind, **keys):
    return open_output(TypeAdapter(OutputSettings).validate_python({"kind": kind, **keys}))
