"""Forecast daily and monthly curves, timing and height apart.

The names in ``__all__`` are the Python interface. Everything in submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from phasecast.models.elastic.alignment import align
    from phasecast.models.elastic.registration import register

__all__ = ["align", "register"]

# Loaded on first use, so that commands which only read the database start without numba.
_HOMES = {
    "align": "models.elastic.alignment",
    "register": "models.elastic.registration",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'phasecast' has no attribute '{name}'")
    return getattr(import_module(f"phasecast.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
