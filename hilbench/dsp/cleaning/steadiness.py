"""How long a defence may go on with its design, before it is checked again."""

_SHORTEST, _LONGEST = 1 << 18, 1 << 21  # samples


class Steadiness:
    """The pause doubles while checks change nothing."""

    def __init__(self) -> None:
        self.pause = _SHORTEST

    def note(self, unchanged: bool) -> None:
        self.pause = min(2 * self.pause, _LONGEST) if unchanged else _SHORTEST
