"""The `key=value,key=value` lists in radio addresses."""

from hilbench.core.errors import ConfigError


def parse_arguments(text: str, example: str) -> dict[str, str]:
    """
    >>> parse_arguments("type=b200, serial=31A4,", "")
    {'type': 'b200', 'serial': '31A4'}
    """
    arguments = {}
    for part in filter(str.strip, text.split(",")):
        key, equals, value = part.partition("=")
        if not equals or not key.strip() or not part.strip().isprintable():
            raise ConfigError(
                f"Cannot read {part.strip()[:80]!r} in the radio's address. "
                f"Write key=value pairs, as in {example}."
            )
        arguments[key.strip()] = value.strip()
    return arguments
