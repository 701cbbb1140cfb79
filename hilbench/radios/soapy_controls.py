"""A SoapySDR device's settings: written in a safe order, and read back."""

import time

from msgspec.structs import replace

from hilbench.core.errors import BenchFault, ConfigError, unknown_name
from hilbench.radios.base import Chain, Device, Tuning
from hilbench.radios.safety import check_channels, check_range, check_tuned
from hilbench.radios.soapy_api import RX, TX, Handle

LOCK_S = 3.0
# Below the rate asked for, the band's edges would be lost. Each try asks for this much more.
RATE_STEPS = (1.0, 1.1, 1.25, 1.5, 2.0, 4.0)


def gain_range(handle: Handle, direction: int) -> tuple[float, float]:
    if not handle("getNumChannels", direction):
        return 0.0, 0.0
    limits = handle("getGainRange", direction, 0)
    return limits.low, limits.high


def mute(handle: Handle, device: Device) -> None:
    for channel in range(handle("getNumChannels", TX)):
        handle("setGain", TX, channel, device.tx_gains_db[0])


def apply(handle: Handle, device: Device, wanted: Tuning) -> Tuning:
    _check(handle, device, wanted)
    if wanted.tx:
        mute(handle, device)
    clock_source = _set_source(handle, "Clock", wanted.clock_source)
    time_source = _set_source(handle, "Time", wanted.time_source)
    if wanted.clock_source not in (None, "internal"):
        _await_lock(handle, clock_source)
    chains = {side: chain for side, chain in ((RX, wanted.rx), (TX, wanted.tx)) if chain}
    for direction, chain in chains.items():
        _set_rate(handle, device, direction, chain)
    # Only now are the rates final: the two directions may share a clock.
    actual = {side: _tune(handle, device, side, chain) for side, chain in chains.items()}
    return replace(
        wanted,
        rx=actual.get(RX),
        tx=actual.get(TX),
        clock_source=clock_source,
        time_source=time_source,
    )


def _check(handle: Handle, device: Device, wanted: Tuning) -> None:
    for direction, chain, flag, gains in (
        (RX, wanted.rx, "--rx-gain-db", device.rx_gains_db),
        (TX, wanted.tx, "--tx-gain-db", device.tx_gains_db),
    ):
        if chain:
            check_channels(chain.channels, handle("getNumChannels", direction), device.model)
            if chain.gain_db is not None:
                check_range(flag, chain.gain_db, gains, "dB", device.model)
    if wanted.rx and wanted.tx and not handle("getFullDuplex", RX, 0):
        raise ConfigError(
            f"The {device.model} cannot send and receive at once. Use two radios, with "
            "--tx-radio and --rx-radio."
        )
    if wanted.rx and wanted.rx.agc and not handle("hasGainMode", RX, 0):
        raise ConfigError(f"The {device.model} has no AGC. Remove radio.agc; use --rx-gain-db.")


def _pick(what: str, name: str, offered: list[str]) -> str:
    if not offered:
        raise ConfigError(f"This radio has no choice of {what}. Remove that setting.")
    for choice in offered:
        if choice.lower() == name.lower():
            return choice
    raise unknown_name(what, name, offered)


def _set_source(handle: Handle, kind: str, name: str | None) -> str | None:
    if name:
        offered = handle.names(f"list{kind}Sources")
        handle(f"set{kind}Source", _pick(f"{kind.lower()} source", name, offered))
    return handle(f"get{kind}Source") or None


def _await_lock(handle: Handle, source: str | None) -> None:
    if "ref_locked" not in handle.names("listSensors"):
        return
    deadline = time.monotonic() + LOCK_S
    while handle("readSensor", "ref_locked") != "true":
        if time.monotonic() > deadline:
            raise BenchFault(
                f"The radio {handle.uri} did not lock to its {source} clock. Check the 10 MHz "
                "reference and its cable, or remove radio.clock_source."
            )
        time.sleep(0.05)


def _set_rate(handle: Handle, device: Device, direction: int, chain: Chain) -> None:
    for step in RATE_STEPS:
        for channel in range(chain.channels):
            handle("setSampleRate", direction, channel, chain.sample_rate * step)
        if (actual := handle("getSampleRate", direction, 0)) >= 0.999 * chain.sample_rate:
            return
    raise ConfigError(
        f"The {device.model} reaches {actual / 1e6:g} MS/s, not {chain.sample_rate / 1e6:g}. "
        "Lower --sample-rate."
    )


def _tune(handle: Handle, device: Device, direction: int, chain: Chain) -> Chain:
    gain_db = chain.gain_db
    if gain_db is None:
        gain_db = device.tx_gains_db[0] if direction == TX else round(sum(device.rx_gains_db) / 2)
    for channel in range(chain.channels):
        where = direction, channel
        if chain.antenna:
            offered = handle.names("listAntennas", *where)
            handle("setAntenna", *where, _pick("antenna", chain.antenna, offered))
        handle("setFrequency", *where, chain.frequency or 0.0, None)
        check_tuned(chain.frequency or 0.0, handle("getFrequency", *where), device.model)
        handle("setBandwidth", *where, chain.bandwidth or handle("getSampleRate", *where))
        if direction == RX and handle("hasGainMode", *where):
            handle("setGainMode", *where, chain.agc)
        if not chain.agc:
            handle("setGain", *where, gain_db)
    return replace(
        chain,
        sample_rate=handle("getSampleRate", direction, 0),
        frequency=handle("getFrequency", direction, 0),
        gain_db=None if chain.agc else handle("getGain", direction, 0),
        bandwidth=handle("getBandwidth", direction, 0) or None,
        antenna=handle("getAntenna", direction, 0) or None,
    )
