"""Checks that stand between a setting and a transmitter."""

import math

from hilbench.core.errors import ConfigError
from hilbench.radios.base import Device

# Synthesizers round to a few hertz. Past this, it is another frequency.
TUNING_TOLERANCE = 5e-6
# A transmitter with a smaller range of gains is loud even at the lowest.
QUIET_RANGE_DB = 50.0


def check_range(
    what: str, value: float, limits: tuple[float, float], unit: str, model: str
) -> None:
    if not limits[0] <= value <= limits[1]:
        raise ConfigError(
            f"{what} is {value:g} {unit}, but the {model} takes {limits[0]:g} to {limits[1]:g} "
            f"{unit}. Choose a value in that range; each kind of radio has its own."
        )


def check_tuned(wanted: float, actual: float, model: str) -> None:
    if abs(actual - wanted) > max(100.0, TUNING_TOLERANCE * wanted):
        raise ConfigError(
            f"The {model} tuned to {actual / 1e6:.4f} MHz in place of {wanted / 1e6:.4f} MHz. "
            "Nothing was transmitted. Choose a --frequency that it can reach."
        )


def peak_power_dbm(sender: Device, gain_db: float) -> float:
    """An estimate, on the high side, for samples at full scale."""
    return sender.full_power_dbm - sender.tx_gains_db[1] + gain_db


def check_default_gain(sender: Device) -> None:
    """Refuse to pick a gain for the air where even the lowest is loud."""
    lowest, highest = sender.tx_gains_db
    if highest - lowest < QUIET_RANGE_DB:
        raise ConfigError(
            f"The {sender.model}'s transmit gain spans only {highest - lowest:g} dB, so even at "
            f"the lowest its peaks reach about {peak_power_dbm(sender, lowest):+.0f} dBm. State "
            f"--tx-gain-db, from {lowest:g} to {highest:g}, or declare a cable with "
            "--cable-loss-db."
        )


def highest_safe_gain(sender: Device, receiver: Device, cable_loss_db: float) -> float:
    """The transmit gain at which full-scale samples just reach the receiver's input limit."""
    excess = sender.full_power_dbm - cable_loss_db - receiver.max_input_dbm
    return sender.tx_gains_db[1] - max(0.0, excess)


def check_cable(
    sender: Device,
    receiver: Device,
    gain_db: float | None,
    loss_db: float,
    amplifier_gain_db: float = 0.0,
) -> None:
    """Refuse a cable that would let the transmitter overdrive the receiver.

    An amplifier in it is taken never to saturate, since nothing says where it does.
    """
    amplified = f" and an amplifier of {amplifier_gain_db:g} dB" if amplifier_gain_db else ""
    # A transmitter that is left at its highest gain must do no harm either.
    if receiver.min_cable_loss_db and loss_db - amplifier_gain_db < receiver.min_cable_loss_db:
        raise ConfigError(
            f"A cable loss of {loss_db:g} dB{amplified} could overdrive the {receiver.model}, "
            f"which needs at least {receiver.min_cable_loss_db + amplifier_gain_db:g} dB. Add "
            "attenuators, and declare the new loss."
        )
    gain_db = sender.tx_gains_db[0] if gain_db is None else gain_db
    excess = gain_db - highest_safe_gain(sender, receiver, loss_db - amplifier_gain_db)
    if excess > 1e-9:
        raise ConfigError(
            f"A transmit gain of {gain_db:g} dB through {loss_db:g} dB of cable loss{amplified} "
            f"would overdrive the {receiver.model}: peaks could reach "
            f"{receiver.max_input_dbm + excess:+.1f} dBm, and it bears "
            f"{receiver.max_input_dbm:+g} dBm. Add {math.ceil(excess)} dB of attenuation, or "
            "lower --tx-gain-db by as much."
        )


def check_channels(wanted: int, present: int, model: str, sending: bool) -> None:
    if wanted <= present:
        return
    verb, end, other = ("transmit", "tx", "rx") if sending else ("receive", "rx", "tx")
    if not present:
        raise ConfigError(
            f"The {model} cannot {verb}. Add --{other}-only, or name a radio that can with "
            f"--{end}-radio."
        )
    raise ConfigError(
        f"The link needs {wanted} channel(s) to {verb} on, and the {model} has {present}. Choose "
        "a link with fewer antennas; firmware_configs/README.md shows how to enable a Pluto's "
        "second channel."
    )
