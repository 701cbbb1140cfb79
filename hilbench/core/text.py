"""Users' text on its way into a page, a terminal or a spreadsheet."""

import re

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    r"""Without the characters that XML forbids and that terminals obey.

    >>> printable("a\x1b[2Jb")
    'a�[2Jb'
    """
    return _UNPRINTABLE.sub("\ufffd", text.replace("\r\n", "\n"))


def spreadsheet_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula.

    >>> print(spreadsheet_text("=1+1"), spreadsheet_text("drive 2"))
    '=1+1 drive 2
    """
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else text
