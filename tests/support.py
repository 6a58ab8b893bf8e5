"""Helpers that tests of several parts share."""

import os

import pytest


def require(condition, reason):
    """Skip the test if a real part is absent, except in CI, where that is a failure."""
    if condition:
        return
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
