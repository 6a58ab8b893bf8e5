"""Libraries that only some users install."""

from collections.abc import Callable
from importlib.util import find_spec

from phasecast.errors import InputError


def require_extra(extra: str, module: str, error: Callable[[str], InputError]) -> None:
    """Raise ``error`` with the command that installs ``module``, if that is absent."""
    if find_spec(module) is None:
        raise error(f"this needs the {extra} extra; run: pip install 'phasecast[{extra}]'")
