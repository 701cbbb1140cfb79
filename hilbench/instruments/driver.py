"""Sets one instrument, reads it back, and leaves it safe."""

import datetime
import logging
import time
from typing import Any

from hilbench.core.errors import BenchFault
from hilbench.core.points import shown
from hilbench.instruments.connection import Connection, check_address
from hilbench.instruments.declaration import Control, Instrument, Value

log = logging.getLogger("hilbench")

_AFTER_A_FAULT_S = 0.7  # one that has failed must not hold up the report of its failure


class Driver:
    """For one thread at a time. Every failure is a `BenchFault`."""

    def __init__(self, instrument: Instrument) -> None:
        check_address(instrument)
        self._instrument = instrument
        self._connection: Connection | None = None
        self._identity: str | None = None
        self._values: dict[str, Value] = {}  # that it should have now, by the control's name
        self._answers: dict[str, str] = {}  # the latest
        self._touched = False  # since it was last made safe

    def apply(self, wanted: Instrument) -> None:
        """Set the controls that differ, in the order of their declaration, and read all back."""
        connection = self._connect()
        changed = [c for c in wanted.controls if self._values.get(c.name) != c.wanted]
        for control in changed:
            self._values[control.name] = control.wanted
            connection.tell([control.command(control.wanted)], wanted.timeout_s)
            time.sleep(wanted.settle_s)
            # At once, so that a supply is never switched on at a voltage that it did not take.
            self._read_back(control, control.wanted, wanted.timeout_s)
            reading = f"{wanted.key(control)} = {shown(control.wanted)}"
            unset = ", its safe value, as none was given" if control.value is None else ""
            log.info("Set %s%s. It reads back %s.", reading, unset, self._answers[control.name])
        self.verify()

    def verify(self) -> None:
        """That it still answers, and that nobody has turned a knob."""
        for control in self._instrument.controls if self._values else ():
            self._read_back(control, self._values[control.name], self._instrument.timeout_s)

    def make_safe(self) -> None:
        """In the reverse order. One that was never identified is sent nothing."""
        if not self._touched:
            return
        instrument, self._values = self._instrument, {}
        safe = {control.name: control.safe for control in reversed(instrument.controls)}
        confirmed = self._confirms_safe_state(instrument.timeout_s)
        if not confirmed:  # it may well answer a new connection
            self._connection = Connection(instrument)
            confirmed = self._confirms_safe_state(min(instrument.timeout_s, _AFTER_A_FAULT_S))
        self._touched = False
        state = ", ".join(f"{name} = {shown(value)}" for name, value in safe.items())
        if not confirmed:
            raise BenchFault(
                f"The {instrument} did not confirm its safe state, {state}. Set that by hand."
            )
        log.info("The %s is left safe: %s.", instrument, state)

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def describe(self) -> dict[str, Any]:
        """For a run's records. It has no commands, and nothing opens its address from there."""
        instrument = self._instrument
        return {
            "kind": instrument.kind,
            "address": instrument.address,
            "identity": self._identity,
            "read_at": datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds"),
            "settings": {
                name: {"value": value, "answer": self._answers[name]}
                for name, value in self._values.items()
            },
        }

    def _confirms_safe_state(self, timeout_s: float) -> bool:
        """All are sent before any is read, so that one that fails does not keep the others back."""
        if not self._connection or self._connection.closed:
            return False
        controls = self._instrument.controls[::-1]
        try:
            self._connection.tell([each.command(each.safe) for each in controls], timeout_s)
            time.sleep(self._instrument.settle_s)
            for control in controls:
                self._read_back(control, control.safe, timeout_s)
        except BenchFault:
            return False
        return True

    def _connect(self) -> Connection:
        instrument = self._instrument
        if self._connection and not self._connection.closed and self._values:
            return self._connection
        self.close()
        self._connection, self._values = Connection(instrument), {}
        if instrument.identify:
            self._identity = self._connection.ask(instrument.identify, instrument.timeout_s)
            self._check_identity(self._identity)
        self._touched = True
        for command in instrument.setup:
            self._connection.tell([command], instrument.timeout_s)
        return self._connection

    def _check_identity(self, answer: str) -> None:
        instrument = self._instrument
        legible = answer and answer.isascii() and answer.isprintable()
        if not (legible and instrument.identity.lower() in answer.lower()):
            expected = repr(instrument.identity) if instrument.identity else "its name"
            raise BenchFault(
                f"The {instrument} answers {instrument.identify!r} with {answer[:80]!a}, not with "
                f"{expected}, so it was sent no command. Check its address and its identity."
            )

    def _read_back(self, control: Control, expected: Value, timeout_s: float) -> None:
        assert self._connection
        answer = self._answers[control.name] = self._connection.ask(control.get, timeout_s)
        if not control.confirms(answer, expected):
            self._connection.close()  # its answers may be out of step with the queries
            keys = "answers" if control.choices else "range, step and tolerance"
            raise BenchFault(
                f"The {self._instrument} answers {control.get!r} with {answer[:80]!a}, where "
                f"{control.name} should be {shown(expected)}. Check that nobody else "
                f"sets it, and the commands, {keys} in its declaration."
            )
