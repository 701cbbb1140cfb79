"""The analog path between the first stand-in's transmitter and the last one's receiver."""

import math
import time

import numpy as np

from hilbench.channel.parameters import ChannelSettings
from tests.devices.amplifier import amplify
from tests.devices.decimator import Decimator
from tests.devices.models import HACKRF

CONVERTER_NOISE_DBFS = -72.0
NOISE_DENSITY_DBM = -169.0  # per hertz: thermal noise and a noise figure of 5 dB
AGC_TARGET_DBFS = -15.0
POOL = 1 << 18
TONE = 0.302  # of the rate: where a Pluto's tone generators start

# The keys of `[channel]` that are flags too: those of a fader in the cable, and of the receiver.
_IN_THE_CABLE = ("tx_leakage", "amplifier_", "echo_", "tone", "neighbour_", "impulse_", "burst_")
CABLE_FAULTS = tuple(k for k in ChannelSettings.__struct_fields__ if k.startswith(_IN_THE_CABLE))
FADER_KEYS = ("channel", "doppler", "snr_db", *CABLE_FAULTS)
RECEIVER_FAULTS = ("rx_filter_hz", "rx_filter_taps", "agc_step_db", "agc_hold_s")


def _amplitude(db):
    return np.float32(10 ** (db / 20))


def _impair(samples, dc, gain_db, phase_deg):
    """A mixer's two-term model: part of the signal's mirror image leaks in."""
    if gain_db or phase_deg:
        skew = 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
        direct, mirror = np.complex64((1 + skew.conjugate()) / 2), np.complex64((1 - skew) / 2)
        samples = direct * samples + mirror * samples.conj()
    return samples + np.complex64(dc) if dc else samples


def make_emulator(options, keys):
    """hilbench's own emulator, for those of `keys` that are given. None if none is."""
    flags = {key: value for key in keys if (value := getattr(options, key)) is not None}
    if not flags:
        return None
    import hilbench

    flags |= {"tx_antennas": options.channels, "rx_antennas": options.channels}
    emulator = hilbench.Emulator(seed=options.seed, sample_rate=options.fault_rate, set=flags)
    emulator.process(np.zeros((options.channels, 4096), np.complex64))  # compile before streaming
    return emulator


def _through(emulator, samples):
    return np.ascontiguousarray(emulator.process(samples.T).T) if emulator else samples


class Cable:
    """Samples have the shape (count, channels). Each channel has its own cable."""

    def __init__(self, sender, receiver, options, attenuator):
        self.sender, self.receiver, self.options = sender, receiver, options
        self.attenuator = attenuator
        self.rng = np.random.default_rng(options.seed)
        pool = self.rng.standard_normal((POOL, options.channels, 2), np.float32)
        self.noise = pool.view(np.complex64)[..., 0] * np.float32(0.5**0.5)
        self.in_flight = np.zeros((options.delay_samples, options.channels), np.complex64)
        self.turns, self.rotation = 0.0, (None, None)
        self.resampler = (None, None)
        self.fader = make_emulator(options, FADER_KEYS)
        self.receiver_faults = make_emulator(options, RECEIVER_FAULTS)
        self.decimator = (None, None)
        self.second_channel = np.zeros(256, np.complex64)  # its latest samples

    def run(self):
        """Be the sample clock. A patient one waits for the host, so nothing is lost by chance."""
        sender, receiver, due = self.sender, self.receiver, time.monotonic()
        patience = self.options.patience if self.options.clock == "patient" else 0
        late_since = math.inf
        while True:
            with sender.changed:
                count = self._step()
                while self._host_is_late(count):
                    late_since = min(late_since, time.monotonic())
                    if time.monotonic() - late_since >= patience:
                        break
                    sender.changed.wait(0.02)
                    due = time.monotonic()
                else:
                    late_since = math.inf
                self._tick(count)
                sender.changed.notify_all()
                due += count / sender.tx.rate
                # SoapyHackRF's queues cannot make the clock wait, so it must not catch up on them.
                unhurried = patience and sender.model is HACKRF
                if unhurried or not (receiver.rx.channels or sender.tx.channels):
                    due = max(due, time.monotonic())
            time.sleep(max(0.0, due - time.monotonic()))

    def _step(self):
        depth = min(self.sender.tx.depth, self.receiver.rx.depth)
        return max(64, min(round(self.sender.tx.rate / 100), depth // 4, POOL // 8))

    def _host_is_late(self, count):
        rx = self.receiver.rx
        return self.sender.starved(count) or (rx.channels and rx.queue.held >= rx.depth)

    def _tick(self, count):
        sender, receiver = self.sender, self.receiver
        block = sender.send(count)
        if sender.source != "buffer":
            block = None
        if sender.tx.powered and (sender.tones or (block is not None and block.any())):
            sender.emit()
        if self.options.stuck_on and block is not None and block.any():
            sender.stuck_gain = max(sender.stuck_gain or -200, *sender.tx.gains)
        if not receiver.rx.channels:
            receiver.rx_clock += round(count * receiver.rx.rate / sender.tx.rate)
            return
        samples = np.zeros((count, self.options.channels), np.complex64)
        if block is not None:
            twelve_bits = (block >> 4).astype(np.float32) / 2048
            samples[:, : block.shape[1]] = twelve_bits.view(np.complex64)[..., 0]
        gains = np.array(sender.tx.gains)
        if sender.tones:
            samples += self._tone(sender.tones, count)
        elif sender.stuck_gain is not None and not sender.tx.channels and sender.status()["muted"]:
            samples += self._tone(0.1, count)
            gains = np.full(len(gains), sender.stuck_gain)
        if receiver.loopback != 1:
            samples = self._receive(self._travel(self._skewed(samples), gains))
        parts = np.ascontiguousarray(samples).view(np.float32).reshape(*samples.shape, 2)
        receiver.receive(np.rint(parts * 2048).clip(-2048, 2047).astype(np.int16))

    def _tone(self, amplitude, count):
        turns = TONE * np.arange(self.sender.tx_clock - count, self.sender.tx_clock)
        return (amplitude * np.exp(2j * np.pi * turns)).astype(np.complex64)[:, None]

    def _skewed(self, samples):
        if self.options.channels == 2:
            joined = np.concatenate([self.second_channel, samples[:, 1]])
            first = len(self.second_channel) - self.sender.skew - self.options.skew_samples
            samples[:, 1] = joined[first : first + len(samples)]
            self.second_channel = joined[len(samples) :]
        return samples

    def _travel(self, samples, gains):
        """To the receiver's input, where a power of 1 is 0 dBm."""
        options, tx, model = self.options, self.sender.tx, self.sender.model
        samples = _impair(samples, options.tx_dc, options.tx_iq_gain_db, options.tx_iq_phase_deg)
        samples = _through(self.fader, samples)
        if len(self.in_flight):
            joined = np.concatenate([self.in_flight, samples])
            samples, self.in_flight = joined[: len(samples)], joined[len(samples) :]
        error = 1 + options.ppm / 1e6  # of the receiver's one oscillator
        offset = tx.frequency - self.receiver.rx.frequency * error
        audible = tx.powered and self.receiver.rx.powered and abs(offset) < tx.rate / 2
        loss_db = options.loss_db + options.loss_db_per_ghz * tx.frequency / 1e9
        dbm = model.full_power_dbm - model.tx_gains[1] + gains
        if options.pa_gain_db is not None:
            samples, dbm = amplify(samples * _amplitude(dbm), options), 0.0
        samples = samples * (_amplitude(dbm - loss_db - self.attenuator.loss_db) * audible)
        if offset and audible:
            samples = self._rotate(samples, offset / tx.rate)
        return self._resample(samples, (tx.rate, self.receiver.rx.rate * error))

    def _rotate(self, samples, step):
        if self.rotation[0] != (key := (step, len(samples))):
            phasors = np.exp(2j * np.pi * step * np.arange(len(samples)))
            self.rotation = key, phasors.astype(np.complex64)[:, None]
        start = np.complex64(np.exp(2j * np.pi * self.turns))
        self.turns = (self.turns + step * len(samples)) % 1
        return samples * (self.rotation[1] * start)

    def _resample(self, samples, rates):
        if rates[0] == rates[1]:
            return samples
        if self.resampler[0] != rates:
            import soxr

            self.resampler = rates, soxr.ResampleStream(*rates, 2 * samples.shape[1])
        parts = self.resampler[1].resample_chunk(np.ascontiguousarray(samples).view(np.float32))
        return np.ascontiguousarray(parts).view(np.complex64)

    def _receive(self, samples):
        options, rx = self.options, self.receiver.rx
        if self.receiver.agc and len(samples):
            level = 10 * math.log10(np.mean(np.abs(samples[:, 0]) ** 2) + 1e-12)
            if abs(AGC_TARGET_DBFS - level - rx.gains[0]) > 6:
                gain = np.clip(round(AGC_TARGET_DBFS - level), *self.receiver.model.rx_gains)
                rx.gains = [float(gain)] * len(rx.gains)
        gains = np.array(rx.gains)
        thermal_db = NOISE_DENSITY_DBM + options.extra_noise_db + 10 * math.log10(rx.rate) + gains
        deviation = np.hypot(_amplitude(thermal_db), _amplitude(CONVERTER_NOISE_DBFS))
        first = self.rng.integers(POOL - len(samples))
        turn = np.complex64(np.exp(2j * np.pi * self.rng.random()))
        noise = self.noise[first : first + len(samples)] * (deviation * turn)
        samples = _through(self.receiver_faults, samples * _amplitude(gains) + noise)
        if not options.no_filter:
            if self.decimator[0] is not (design := self.receiver.filter):
                self.decimator = design, Decimator(design, options.channels)
            samples = self.decimator[1].process(samples)
        return _impair(samples, options.rx_dc, options.rx_iq_gain_db, options.rx_iq_phase_deg)
