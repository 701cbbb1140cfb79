"""A SoapySDR device's settings: written in a safe order, and read back."""

import contextlib
from collections.abc import Iterator

from msgspec.structs import replace

from hilbench.core.errors import ConfigError, unknown_name
from hilbench.radios import soapy_clock
from hilbench.radios.base import Chain, Device, Tuning
from hilbench.radios.safety import check_channels, check_range, check_tuned
from hilbench.radios.soapy_api import RX, TX, CallFailed, Handle, Stream
from hilbench.radios.soapy_traits import Traits

# Below the rate asked for, the band's edges would be lost. Each try asks for this much more.
RATE_STEPS = (1.0, 1.1, 1.25, 1.5, 2.0, 4.0)


def gain_range(handle: Handle, direction: int) -> tuple[float, float]:
    if not handle("getNumChannels", direction):
        return 0.0, 0.0
    limits = handle("getGainRange", direction, 0)
    return limits.low, limits.high


class Controls:
    """It raises the transmit gain last.

    Attributes:
        streams: by direction, once `apply` has set them up. Whoever owns the device closes them.
    """

    def __init__(
        self, handle: Handle, device: Device, traits: Traits, if_too_slow: str | None
    ) -> None:
        self._if_too_slow = if_too_slow or "Lower --sample-rate."
        self._handle, self._device, self._traits = handle, device, traits
        self.streams: dict[int, Stream] = {}

    def mute(self) -> None:
        for channel in range(self._handle("getNumChannels", TX)):
            self._handle("setGain", TX, channel, self._device.tx_gains_db[0])

    def apply(self, wanted: Tuning) -> Tuning:
        handle, chains = self._handle, _chains(wanted)
        self.check(wanted)
        # Opening a Lime turns its transmitter on. A half-duplex radio's is off while it listens.
        if wanted.tx or (not wanted.shared and handle("getFullDuplex", RX, 0)):
            self.mute()
        clock_source = self._set_source("Clock", wanted.clock_source)
        time_source = self._set_source("Time", wanted.time_source)
        if wanted.clock_source and clock_source != "internal":
            soapy_clock.await_lock(handle, clock_source)

        widths = self._stream_channels(chains)
        for direction, chain in chains.items():
            self._set_rate(direction, widths[direction], chain.sample_rate)
        for direction, chain in chains.items():
            self._set_up_stream(direction, widths[direction], chain)
        # A second channel halves a B210's clock, which resets its filters and its time, and the
        # two directions may share a clock. So all else comes after the streams.
        for direction, chain in chains.items():
            if not self._reaches(direction, chain.sample_rate):
                self._set_rate(direction, widths[direction], chain.sample_rate)
        if wanted.time_source and self._traits.is_uhd and time_source in ("external", "gpsdo"):
            soapy_clock.latch_to_pulse(handle, time_source)
        actual = {side: self._tune(side, widths[side], chain) for side, chain in chains.items()}
        return replace(
            wanted,
            rx=actual.get(RX),
            tx=actual.get(TX),
            clock_source=clock_source,
            time_source=time_source,
        )

    def check(self, wanted: Tuning) -> None:
        chains = _chains(wanted)
        handle, device, model = self._handle, self._device, self._device.model
        for direction, chain in chains.items():
            sending = direction == TX
            check_channels(chain.channels, handle("getNumChannels", direction), model, sending)
        if len(chains) == 2 and not handle("getFullDuplex", RX, 0):
            raise ConfigError(
                f"The {model} cannot send and receive at once. Add --tx-only or --rx-only, or "
                "name two radios with --tx-radio and --rx-radio."
            )
        for direction, chain in chains.items():
            if chain.gain_db is not None and direction == TX:
                check_range("--tx-gain-db", chain.gain_db, device.tx_gains_db, "dB", model)
            elif chain.gain_db is not None:
                check_range("--rx-gain-db", chain.gain_db, device.rx_gains_db, "dB", model)
            if reach := handle.span("getFrequencyRange", direction, 0):
                megahertz = round(reach[0] / 1e6, 1), round(reach[1] / 1e6, 1)
                check_range("--frequency", (chain.frequency or 0) / 1e6, megahertz, "MHz", model)
            if chain.agc and not handle("hasGainMode", RX, 0):
                raise ConfigError(f"The {model} has no AGC. Remove radio.agc; use --rx-gain-db.")

    def _stream_channels(self, chains: dict[int, Chain]) -> dict[int, int]:
        """A B210 refuses one channel one way with two the other, so it gets a spare."""
        most = max(chain.channels for chain in chains.values())
        fits = all(self._handle("getNumChannels", side) >= most for side in chains)
        widen = self._traits.equal_channels and fits
        return {side: most if widen else chain.channels for side, chain in chains.items()}

    @contextlib.contextmanager
    def _refusals(self, direction: int, what: str, remedy: str) -> Iterator[None]:
        """A driver fails alike for a value that it refuses and for a radio that has gone."""
        rate = self._handle("getSampleRate", direction, 0)
        try:
            yield
        except CallFailed as failure:
            self._handle("setSampleRate", direction, 0, rate)  # only a radio that is there takes it
            raise ConfigError(
                f"The {self._device.model} refuses {what} ({failure.reason}). {remedy}"
            ) from None

    def _set_source(self, kind: str, name: str | None) -> str | None:
        if name:
            what = f"{kind.lower()} source"
            source = _pick(what, name, self._handle.names(f"list{kind}Sources"))
            with self._refusals(RX, f"the {what} {source}", "Choose another, or remove it."):
                self._handle(f"set{kind}Source", source)
        return self._handle(f"get{kind}Source") or None

    def _reaches(self, direction: int, rate: float) -> bool:
        return bool(self._handle("getSampleRate", direction, 0) >= 0.999 * rate)

    def _set_rate(self, direction: int, channels: int, rate: float) -> None:
        (lowest, highest), remedy = self._traits.rates, self._if_too_slow
        refusal = None
        for step in RATE_STEPS:
            asked = min(max(rate * step, lowest), highest)
            try:
                with self._refusals(direction, f"{rate / 1e6:g} MS/s", remedy):
                    for channel in range(channels):
                        self._handle("setSampleRate", direction, channel, asked)
            except ConfigError as error:  # an RTL-SDR refuses some rates below those that it takes
                refusal = refusal or error
                continue
            if self._reaches(direction, rate):
                return
        actual = self._handle("getSampleRate", direction, 0)
        raise refusal or ConfigError(
            f"The {self._device.model} reaches {actual / 1e6:g} MS/s, not {rate / 1e6:g}. {remedy}"
        )

    def _set_up_stream(self, direction: int, channels: int, chain: Chain) -> None:
        # Rather than restart each channel by itself after a break, wait for a new burst.
        in_step = direction == TX and channels > 1 and self._traits.is_uhd
        options = {"underflow_policy": "next_burst"} if in_step else {}
        what = f"{channels} channel(s) at {chain.sample_rate / 1e6:g} MS/s"
        with self._refusals(direction, what, "Lower --sample-rate, or use fewer antennas."):
            self.streams[direction] = self._handle.setup_stream(direction, channels, options)

    def _tune(self, direction: int, channels: int, chain: Chain) -> Chain:
        handle, device = self._handle, self._device
        resting_db = (
            device.tx_gains_db[0] if direction == TX else round(sum(device.rx_gains_db) / 2)
        )
        for channel in range(channels):
            where = direction, channel
            if chain.antenna:
                offered = handle.names("listAntennas", *where)
                handle("setAntenna", *where, _pick("antenna", chain.antenna, offered))
            frequency = chain.frequency or 0.0
            with self._refusals(direction, f"{frequency / 1e6:g} MHz", "Change --frequency."):
                handle("setFrequency", *where, frequency, None)
            check_tuned(frequency, handle("getFrequency", *where), device.model)
            bandwidth = chain.bandwidth or handle("getSampleRate", *where)
            what = f"a bandwidth of {bandwidth / 1e6:g} MHz"
            with self._refusals(direction, what, "Set another in radio.bandwidth."):
                handle("setBandwidth", *where, bandwidth)
            if direction == RX and handle("hasGainMode", *where):
                handle("setGainMode", *where, chain.agc)
            if not chain.agc:
                is_spare = channel >= chain.channels
                gain_db = resting_db if is_spare or chain.gain_db is None else chain.gain_db
                handle("setGain", *where, gain_db)
        return replace(
            chain,
            sample_rate=handle("getSampleRate", direction, 0),
            frequency=handle("getFrequency", direction, 0),
            gain_db=None if chain.agc else handle("getGain", direction, 0),
            bandwidth=handle("getBandwidth", direction, 0) or None,
            antenna=handle("getAntenna", direction, 0) or None,
        )


def _pick(what: str, name: str, offered: list[str]) -> str:
    if not offered:
        raise ConfigError(f"This radio has no choice of {what}. Remove that setting.")
    for choice in offered:
        if choice.lower() == name.lower():
            return choice
    raise unknown_name(what, name, offered)


def _chains(wanted: Tuning) -> dict[int, Chain]:
    return {side: chain for side, chain in ((RX, wanted.rx), (TX, wanted.tx)) if chain}
