"""Finds the settings that a user stated and that have no effect, so that each gets a warning."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from hilbench.channel.parameters import ChannelSettings, is_measured
from hilbench.channel.profiles import MODELS, TABLES, TRAINS
from hilbench.channel.tap_tables import SCALED
from hilbench.config.bench_file import read_preset
from hilbench.config.derived import LAYOUT_KEYS
from hilbench.config.families import family_of, profile_of
from hilbench.config.instruments import controls_of
from hilbench.config.link import chosen_receivers, parameter_keys
from hilbench.config.plug_ins import ESTIMATORS
from hilbench.config.scenario import channel_plug_in, with_paths_listed
from hilbench.config.settings import Settings
from hilbench.core.names import match
from hilbench.core.warnings import log_warnings
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.radios.parameters import REFERENCE_KEYS
from hilbench.radios.registry import driver_of

Reasons = Iterator[tuple[Iterable[str], str]]  # some keys, and why they have no effect


class Job(NamedTuple):
    """What a command does, and so which settings can matter to it."""

    name: str
    reads: frozenset[str] = frozenset()  # keys that it uses, beyond what the rest here implies
    has_link: bool = True  # it builds the family's transmitter or receiver
    emulates: bool = False
    opens_radios: bool = False
    synchronizes: bool = True
    estimates: bool = True


def _keys(section: str, leaves: str) -> frozenset[str]:
    return frozenset(f"{section}.{leaf}" for leaf in leaves.split())


_LENGTH = _keys("run", "frames seconds")
_RESULTS = _keys(
    "run", "name notes out publish realtime payload payload_out channel_out pcap force"
)
_TUNING = _keys("radio", "sample_rate frequency")
_CYCLE = _keys("radio", "cyclic cycle_frames")
_WRITING = _keys("run", "record_format force")
_LEVELS = _keys("waveform", "tx_antennas rx_antennas backoff_db")
_BLOCK = _keys("waveform", "kind carriers cyclic_prefix design_delay_us design_speed_kmh")
_DOPPLER = _keys("channel", "doppler doppler_hz speed_kmh")
_PATHS = _keys("channel", "delays_ns delays_samples powers_db")
_FADING = _keys("channel", "rician_k_db los_angle_deg tx_correlation rx_correlation")
# The key that switches each fault on, the fault's name, and the keys that only describe it.
_FAULTS = {
    "amplifier_backoff_db": ("compression", "amplifier_smoothness"),
    "satellite_altitude_km": ("satellite", "satellite_elevation_deg satellite_peak_deg"),
    "echo_db": ("echo", "echo_delay_us echo_delay_samples echo_doppler_hz"),
    "tone_db": ("tone", "tone_hz tone_drift_hz_per_s tone_off_s tone_on_s"),
    "tones_db": ("further tone", "tones_hz tones_drift_hz_per_s"),
    "neighbour_db": ("neighbour", "neighbour_hz neighbour_width_hz"),
    "impulse_db": ("impulse", "impulse_share"),
    "burst_db": ("burst", "burst_off_s burst_on_s"),
    "rx_filter_hz": ("filter", "rx_filter_taps"),
    "agc_step_db": ("step of gain", "agc_hold_s"),
}

RUN = Job(
    "run",
    _LENGTH | _RESULTS | _TUNING | _WRITING | _keys("run", "record ring_seconds gpsd"),
    emulates=True,
    opens_radios=True,
)
REPLAY = Job("replay", _LENGTH | _RESULTS | _TUNING | _CYCLE)
# A recording keeps the receiver's settings for its replay.
TRANSMIT = Job("tx", _LENGTH | _TUNING | _CYCLE | _WRITING | {"run.payload"})
SWEEP = Job("a sweep", _TUNING | {"run.payload", "study.frames_per_draw"}, emulates=True)
RADIO_SWEEP = SWEEP._replace(name="a sweep on a radio", opens_radios=True)
EMULATE = Job(
    "emulate",
    _BLOCK | _WRITING | _keys("waveform", "tx_antennas rx_antennas") | {"radio.frequency", "seed"},
    has_link=False,
    emulates=True,
)
EMULATOR = Job("an Emulator", _BLOCK | _LEVELS | _TUNING | {"seed"}, has_link=False, emulates=True)
MODEM = Job("a Modem", _TUNING | _CYCLE | {"run.payload"})
DOCTOR = Job("doctor", _LEVELS | {"run.seconds"}, has_link=False, opens_radios=True)
CALIBRATE = Job("calibrate", _LEVELS | {"run.force"}, has_link=False, opens_radios=True)


def warn_of_unused(settings: Settings, job: Job) -> list[str]:
    """Log a warning for each stated setting that has no effect, and return them."""
    return warn(unused(settings, job))


def warn(reasons: Mapping[str, str]) -> list[str]:
    """Log what `unused` found, and return the sentences."""
    sentences = [f"{key} has no effect: {reason}." for key, reason in sorted(reasons.items())]
    return log_warnings(sentences)


def unused(settings: Settings, job: Job) -> dict[str, str]:
    """Why each stated key has no effect. One that asks for nothing, such as no Doppler, is kept."""
    stated = settings.origin.stated - {"family", *controls_of(settings.origin.instruments)}
    stated = frozenset(key for key in stated if _asks_something(settings, key))
    reasons = _reasons(settings, job, set(stated) - {"profile", "radio.preset"})
    if not job.opens_radios or settings.radio.emulated:
        idle = "the emulated radio has no cable" if job.opens_radios else _opens_no_radio(job)
        reasons |= {f"instruments.{each.name}": idle for each in settings.origin.instruments}
    if "radio.preset" in stated:
        keys = set(read_preset(settings.radio.preset or ""))
        if keys <= set(_reasons(settings, job, keys)):
            reasons["radio.preset"] = f"{job.name} uses none of its keys here"
    return reasons


def _asks_something(settings: Settings, key: str) -> bool:
    value, neutral = settings.value(key), Settings().value(key)
    if key in _DOPPLER:
        return bool(value)
    says_none = not neutral or neutral in ("none", "awgn", "emulated") or key.endswith("_antennas")
    return not (says_none and value == neutral)


def _reasons(settings: Settings, job: Job, keys: set[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    if not keys:
        return found
    for rules in (_of_the_job, _of_the_link, _of_the_channel, _of_the_radios, _of_the_run):
        for affected, reason in rules(settings, job, keys):
            found = dict.fromkeys(keys.intersection(affected), reason) | found
    return found


def _section(keys: set[str], *sections: str) -> set[str]:
    return {key for key in keys if key.partition(".")[0] in sections}


def _of_the_job(settings: Settings, job: Job, keys: set[str]) -> Reasons:
    keys = keys - job.reads
    yield _section(keys, "run"), f"{job.name} does not use it"
    if not job.has_link:
        yield _section(keys, "waveform", "receiver", "study", "seed"), f"{job.name} does not use it"
    if not job.emulates:
        yield _section(keys, "channel"), f"{job.name} emulates no channel"
    if not job.opens_radios:
        yield _section(keys, "radio"), _opens_no_radio(job)


def _opens_no_radio(job: Job) -> str:
    return f"{job.name} opens no radio" + (" without --radio" if job.name == SWEEP.name else "")


def _of_the_link(settings: Settings, job: Job, keys: set[str]) -> Reasons:
    if not job.has_link:
        return
    family, model = family_of(settings), profile_of(settings).model
    filled = parameter_keys((model or family).Parameters)
    used = {key or "waveform.parameters" for key in filled.values()} | (model or family).reads
    used |= set(LAYOUT_KEYS) if "waveform.carriers" in used else set()  # they derive it
    specs: Iterable[ReceiverSpec] = ()
    if model:
        used |= {"receiver.name", "receiver.compare", "seed"}
        specs = chosen_receivers(settings, model.offered).values()
    else:
        used |= {"waveform.kind", "waveform.rx_antennas"}  # the stream has that many channels
        used |= {"receiver.cleaning"}
        used |= {"waveform.design_doppler"} if family.designs else set()
        used |= job.reads & {"study.frames_per_draw"}
        used |= (
            {"seed"} if family.transmits or (settings.radio.emulated and job.emulates) else set()
        )
        if "receiver.name" in family.reads:
            specs = chosen_receivers(settings, family.receivers, family.refusals).values()

    options = {f"receiver.{option}" for spec in specs for option in spec.reads}
    offered = (model.offered if model else family.receivers).values()
    others = {f"receiver.{option}" for spec in offered for option in spec.reads}
    names = " or ".join(spec.name for spec in specs)
    twins = [f"w-{spec.name}" for spec in specs if f"w-{spec.name}" in {s.name for s in offered}]
    if twins and "receiver.window" not in options | used:
        yield {"receiver.window"}, f"the receiver {names} has no window, and {twins[0]} has"
    yield others - options - used, f"the receiver {names} does not use it"
    if "receiver.window" not in options | used:
        yield {"study.window_ratio"}, f"the receiver {names} has no window"
    if model and settings.study.window_ratio is not None:
        yield {"receiver.window"}, "study.window_ratio sets the window"
    if model or not family.transmits:
        yield {"run.payload"}, f"the profile {settings.profile} does not use it"
    link_keys = _section(keys, "waveform", "receiver", "study", "seed")
    yield link_keys - used - options, f"the profile {settings.profile} does not use it"
    yield from _of_the_receiver(settings, job, keys)


def _of_the_receiver(settings: Settings, job: Job, keys: set[str]) -> Reasons:
    basis = {"receiver.basis"} | _keys("study", "basis_variant basis_functions basis_oversampling")
    if job.opens_radios and settings.radio.tx_only:
        yield _section(keys, "receiver"), "--tx-only receives nothing"
    if job is TRANSMIT:
        yield {"receiver.workers"}, "tx receives nothing"
    if job is MODEM:
        yield {"receiver.compare"}, "a Modem has one receiver"
    if job.name == SWEEP.name:
        yield {"receiver.workers"}, "a sweep spreads its batches instead: use --workers"
    if not job.synchronizes:
        yield {"receiver.search_carriers"}, "without --sync the carrier offset is given"
    if not job.estimates:
        yield basis | {"receiver.estimator"}, "--csi true gives the channel"
    if settings.receiver.estimator not in ESTIMATORS:
        yield basis, f"the estimator {settings.receiver.estimator} does not use it"
    if settings.receiver.basis != "gce":
        yield {"study.basis_oversampling"}, "only the basis gce is oversampled"
    if not (settings.study.noise_correlation or settings.study.symbol_correlation):
        yield {"study.assume_white"}, "neither the noise nor the symbols are correlated"


def _of_the_channel(settings: Settings, job: Job, keys: set[str]) -> Reasons:
    if not job.emulates:
        return
    radio, waveform = settings.radio, settings.waveform
    if job.opens_radios and (radio.tx_only if radio.emulated else radio.rx_only):
        yield _section(keys, "channel"), "no emulated channel lies between this end and the other"
        return
    channel, plug_in = with_paths_listed(settings).channel, channel_plug_in(settings)
    model = match(channel.model, MODELS) if plug_in is None else None
    this = f"the channel {settings.channel.model}"
    if model == "awgn":
        yield _DOPPLER | _FADING, "the channel awgn does not fade. Choose another, such as flat"
    if plug_in is not None or is_measured(channel.model):
        told = isinstance(plug_in, type) or not hasattr(plug_in, "knots")
        yield _PATHS | _FADING | (set() if told else _DOPPLER), f"{this} brings its own paths"
    if model not in ("exponential", "uniform"):
        yield {"channel.taps"}, f"{this} does not use it"
    if model != "exponential":
        yield {"channel.decay_samples"}, f"{this} does not use it"
    if model not in SCALED:
        yield {"channel.delay_spread_ns"}, f"{this} has delays of its own"
    if model in TRAINS:
        yield _FADING, f"{this} does not fade"
    else:
        yield (
            _keys("channel", "mast_spacing_m mast_distance_m track_start_m"),
            f"{this} has no masts",
        )
    if model != "custom":
        yield _keys("channel", "doppler_shifts_hz k_factors_db"), f"{this} has no listed paths"
    elif channel.doppler_shifts_hz:
        yield {"channel.los_angle_deg"}, "the paths' own shifts place each line of sight"
    k_factors = (channel.rician_k_db, *(channel.k_factors_db if model == "custom" else ()))
    if set(k_factors) == {None} and not (model in TABLES and TABLES[model].direct_db is not None):
        yield {"channel.los_angle_deg"}, "without channel.rician_k_db there is no line of sight"
    for switch, (fault, details) in _FAULTS.items():
        if getattr(channel, switch) == getattr(ChannelSettings(), switch):
            yield _keys("channel", details), f"without channel.{switch} there is no {fault}"
    if not channel.tone_off_s:
        yield {"channel.tone_on_s"}, "without channel.tone_off_s the tone is always on"
    if not channel.burst_off_s:
        yield {"channel.burst_on_s"}, "with channel.burst_off_s at 0 the burst never ends"
    for end, antennas in ("tx", waveform.tx_antennas), ("rx", waveform.rx_antennas):
        if antennas == 1 and job.has_link:
            yield {f"channel.{end}_correlation"}, "that end has one antenna"
    if job.name in (SWEEP.name, EMULATOR.name) and not (
        channel.speed_kmh
        or waveform.design_speed_kmh
        or channel.satellite_altitude_km
        or model in TRAINS
    ):
        yield {"radio.frequency"}, f"{job.name} uses it only to turn a speed into a Doppler"


def _of_the_radios(settings: Settings, job: Job, keys: set[str]) -> Reasons:
    radio = settings.radio
    if not radio.cyclic:
        yield {"radio.cycle_frames"}, "the link is not cyclic"
    if not job.opens_radios:
        return
    ends = {
        "tx": None if radio.rx_only else radio.tx_uri or radio.uri,
        "rx": None if radio.tx_only else radio.rx_uri or radio.uri,
    }
    own = {
        "tx": _keys("radio", "tx_uri tx_gain_db tx_antenna timed_start cable_loss_db"),
        "rx": _keys("radio", "rx_uri rx_gain_db rx_antenna agc rx_offset_hz queue_seconds"),
    }
    ignored = {}
    for end, uri in ends.items():
        if uri is None:
            yield own[end], f"only the {'receiver' if end == 'tx' else 'transmitter'} is used"
        else:
            driver = driver_of(uri, settings.given("radio"))
            ignored[end] = {f"radio.{leaf}" for leaf in getattr(driver, "ignores", ())}
            yield ignored[end] & own[end], f"the radio {uri} does not use it"
    uris = " or ".join(dict.fromkeys(uri for uri in ends.values() if uri))
    yield (
        set.intersection(*ignored.values()) if ignored else (),
        f"the radio {uris} does not use it",
    )
    if radio.uri not in ends.values():
        yield {"radio.uri"}, "each end names its own radio"
    if radio.emulated and not (settings.run.realtime or settings.run.publish):
        paced = _keys("radio", "buffer_samples buffers queue_seconds stall_seconds")
        yield paced, "the emulated radio has no clock without --realtime"
    if radio.rx_only or radio.cable_loss_db is None:
        yield {"radio.amplifier_gain_db"}, "only a cable that is sent into can be checked"
    references = {f"radio.{leaf}" for leaf in REFERENCE_KEYS}
    if job.name == DOCTOR.name:
        yield references, "doctor gives levels in dBFS"
    if radio.digital_loopback:
        yield references, "the digital loopback passes no port"
    if not radio.reconnect:
        yield {"radio.reconnect_seconds"}, "radio.reconnect is off"


def _of_the_run(settings: Settings, job: Job, keys: set[str]) -> Reasons:
    if job is RUN and not settings.run.record:
        yield _keys("run", "record_format ring_seconds"), "nothing is recorded without --record"
    if job is RUN and settings.radio.tx_only:
        yield {"run.payload_out"}, "--tx-only receives nothing"
