"""Warnings that go to standard error, and into a result too."""

import logging
from collections.abc import Iterable

log = logging.getLogger("hilbench")


def log_warnings(sentences: Iterable[str]) -> list[str]:
    """Log each, and return them for the result's `warnings`."""
    listed = list(sentences)
    for sentence in listed:
        log.warning("Warning: %s", sentence)
    return listed
