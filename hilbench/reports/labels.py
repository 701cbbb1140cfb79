"""Names for legends: as short as they can be while they still tell the runs apart."""

import os
import re
from collections.abc import Sequence

_SHORT_ENOUGH = 32
_LAST_WHOLE_WORD = re.compile(r"(?<![^\W_])[^\W_]{1,12}[\W_]{1,3}[^\W_]{0,12}\Z")
_CONTEXT = 8  # characters that stand in for a word, in a name without any


def short_names(names: Sequence[str]) -> list[str]:
    """Long names lose the start and the end that all of them share, but for a word of each.

    >>> short_names([f"Ring road with the roof antenna, pass {n} on a dry road" for n in (9, 10)])
    ['…pass 9 on…', '…pass 10 on…']
    >>> short_names(["drive 1", "drive 2"])
    ['drive 1', 'drive 2']
    """
    if max(map(len, names)) <= _SHORT_ENOUGH or len(set(names)) == 1:
        return list(names)
    from_the_end = [name[::-1] for name in _without_shared_start(names)]
    return [name[::-1] for name in _without_shared_start(from_the_end)]


def _without_shared_start(names: Sequence[str]) -> list[str]:
    shared = os.path.commonprefix(names)  # noqa: RUF071, these are not paths
    cut = word.start() if (word := _LAST_WHOLE_WORD.search(shared)) else len(shared) - _CONTEXT
    return [f"…{name[cut:]}" if cut > 1 else name for name in names]
