"""Names as users type them."""

from collections.abc import Iterable

from hilbench.core.errors import unknown_name


def choose(what: str, typed: object, choices: Iterable[str]) -> str:
    """The choice that `typed` names, whatever its case, spaces and hyphens.

    >>> choose("modulation", " 16-QAM", ["qpsk", "16qam"])
    '16qam'
    """
    choices = list(choices)
    if (found := match(typed, choices)) is None:
        raise unknown_name(what, str(typed), choices)
    return found


def match(typed: object, choices: Iterable[str]) -> str | None:
    """As `choose`, with None for an unknown name."""
    return next((choice for choice in choices if _letters(choice) == _letters(str(typed))), None)


def _letters(name: str) -> str:
    return "".join(letter for letter in name.lower() if letter not in " -_\t\u00a0")
