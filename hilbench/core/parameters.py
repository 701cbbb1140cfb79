"""What records of parameters are declared with."""

import msgspec


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Base of each record of parameters, and so of each table in a bench file."""


def between(low: float, high: float, unit: str = "") -> msgspec.Meta:
    """Limits, both included, and the unit whose suffixes may be typed."""
    return msgspec.Meta(ge=low, le=high, extra={"unit": unit})
