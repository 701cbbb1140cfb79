"""Lines to and from one instrument, through PyVISA, with a limit on every wait."""

import contextlib
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from hilbench.core.errors import BenchFault, ConfigError
from hilbench.instruments.declaration import Instrument

INSTALL = "pip install 'hilbench[instruments]'"

_TERMINATIONS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}
_LONGEST_ANSWER = 1024
_MOST_BLANK_LINES = 3  # some greet a new connection with one


class Connection:
    """It opens on first use, and closes on a fault: a late answer would pass for the next one.

    PyVISA's own timeout bounds neither a name lookup nor an answer that trickles in for ever. So
    its calls run on a thread that nobody has to wait for.
    """

    def __init__(self, instrument: Instrument) -> None:
        self._instrument, self._manager = instrument, resource_manager()
        self._resource: Any = None
        self._calls: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self.closed = False
        threading.Thread(target=self._serve, name=instrument.name, daemon=True).start()

    def tell(self, commands: Sequence[str], timeout_s: float) -> None:
        """All are sent before any acknowledgement is awaited."""
        self._exchange(commands, len(commands) * self._instrument.acknowledges, timeout_s)

    def ask(self, query: str, timeout_s: float) -> str:
        return self._exchange([query], 1, timeout_s)[0]

    def close(self) -> None:
        self.closed = True
        self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            call()
        with contextlib.suppress(Exception):
            self._resource.close()

    def _exchange(self, lines: Sequence[str], answers: int, timeout_s: float) -> list[str]:
        outcome: Future[list[str]] = Future()

        def call() -> None:
            try:
                self._resource = self._resource or self._open(timeout_s)
                self._resource.timeout = 1000 * timeout_s
                for line in lines:
                    self._resource.write(line)
                outcome.set_result([self._read() for _ in range(answers)])
            except Exception as error:  # PyVISA's backends raise every kind, bare ones too
                outcome.set_exception(error)

        self._calls.put(call)
        try:
            return outcome.result(timeout_s)
        except Exception as error:
            self.close()
            raise self._fault(error, lines[0], timeout_s) from None

    def _open(self, timeout_s: float) -> Any:
        instrument, ending = self._instrument, _TERMINATIONS[self._instrument.termination]
        resource = self._manager.open_resource(
            instrument.address, open_timeout=round(1000 * timeout_s)
        )
        resource.write_termination, resource.read_termination = ending, ending[-1]
        if instrument.baud_rate:
            resource.baud_rate = instrument.baud_rate
        return resource

    def _read(self) -> str:
        for _ in range(_MOST_BLANK_LINES):
            line = self._resource.read_bytes(_LONGEST_ANSWER, break_on_termchar=True)
            if answer := line.decode("ascii", "replace").strip():
                break
        return str(answer)

    def _fault(self, error: Exception, line: str, timeout_s: float) -> BenchFault:
        if isinstance(error, TimeoutError) or "VI_ERROR_TMO" in str(error):
            return BenchFault(
                f"The {self._instrument} did not answer {line!r} within {timeout_s:g} s. Check "
                "its power, its cable and that command, or raise its timeout_s."
            )
        reason = " ".join(str(getattr(error, "strerror", None) or error).split())[:200]
        return BenchFault(
            f"The {self._instrument} cannot be reached: {reason.rstrip('.')}. Check its power, "
            "its cable and its address."
        )


def check_address(instrument: Instrument) -> None:
    """Without opening it."""
    try:
        _pyvisa().rname.parse_resource_name(instrument.address)
    except (ValueError, IndexError):
        raise ConfigError(
            f"The {instrument.kind}'s address {instrument.address[:80]!r} is no VISA resource "
            "name. Write one such as TCPIP::192.168.1.20::5025::SOCKET or ASRL/dev/ttyUSB0::INSTR."
        ) from None


def resource_manager() -> Any:
    """PyVISA keeps one for the process. It searches for no instrument."""
    try:
        return _pyvisa().ResourceManager()
    except (ValueError, OSError):
        raise BenchFault(f"PyVISA found no VISA library. Run: {INSTALL}") from None


def _pyvisa() -> Any:
    try:
        import pyvisa
    except ImportError:
        raise BenchFault(f"Instruments need PyVISA. Run: {INSTALL}") from None
    return pyvisa
