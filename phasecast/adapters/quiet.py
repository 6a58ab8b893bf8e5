"""Keeps libraries from logging the URLs that they are given."""

import logging


def mute(*libraries: str) -> None:
    """Stop the libraries' records from reaching the process's handlers, at any log level."""
    for name in libraries:
        logger = logging.getLogger(name)
        logger.propagate = False
        # With no handler at all, Python would write warnings to standard error.
        if not logger.handlers:
            logger.addHandler(logging.NullHandler())
