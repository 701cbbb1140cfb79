"""Flags that several commands share. Their values are read and checked with the settings."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import typer

from hilbench.core.errors import ConfigError

Command = Callable[..., None]

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Bench = Annotated[str | None, typer.Option("--bench", metavar="FILE", help="A bench file.")]
BenchArgument = Annotated[str | None, typer.Argument(metavar="[BENCH.toml]")]
Format = Annotated[
    str | None,
    typer.Option("--format", metavar="TYPE", help="A SigMF datatype or a container name."),
]
Rate = Annotated[
    str | None, typer.Option("--rate", metavar="RATE", help="The recording's sample rate.")
]


class Flag(NamedTuple):
    name: str  # the keyword of `Options`
    metavar: str | None  # None: a switch
    help: str


PROFILE = Flag("profile", "NAME", "The link to start from, such as mobile.")
SEED = Flag("seed", "N", "Seeds the payload and the channel.")
SET = Flag("set", "KEY=VALUE", "Any bench-file key. May be repeated.")
FORCE = Flag("force", None, "Overwrite outputs that exist.")
FREQUENCY = Flag("frequency", "HZ", "The carrier frequency.")
SAMPLE_RATE = Flag("sample_rate", "RATE", "The link's sample rate.")

LINK = (
    PROFILE,
    Flag("family", "NAME", "A link family, with its first profile: a name, or module:name."),
    Flag("receiver", "NAME", "Such as one-tap, ble, w-ble, w-bdfe or turbo; or module:name."),
    Flag("estimator", "NAME", "The channel estimator: lmmse, ls, blind, or module:name."),
    Flag("modulation", "NAME", "bpsk, qpsk, 8psk, 16qam, 64qam, 256qam or 4ask."),
    Flag("code", "RATE", "ldpc-1/3 to ldpc-5/6; convolutional 1/2, 2/3, 3/4; none; module:name."),
    Flag("q", "N", "Half-width of the equalizer's band."),
    Flag("iterations", "N", "Passes of an iterative receiver."),
    SEED,
    SET,
)
CHANNEL = (
    Flag(
        "channel",
        "MODEL",
        "Such as awgn, eva, tdl-a, tdlc300 or hst; a file of paths, NAME.channel or module:name.",
    ),
    Flag("snr_db", "DB", "Signal over noise power, across the sampled band."),
    Flag("doppler", "SPACINGS", "Maximum Doppler shift, in carrier spacings."),
    Flag("doppler_hz", "HZ", "Maximum Doppler shift."),
    Flag("speed_kmh", "KMH", "Speed, at --frequency or else 2.4 GHz."),
    Flag("cfo_hz", "HZ", "Carrier frequency offset."),
    Flag("sco_ppm", "PPM", "Sample clock offset."),
)
RADIO = (
    Flag("radio", "URI", "emulated, pluto:…, usrp:…, soapy:…, zmq:… or module:name:…"),
    Flag("tx_radio", "URI", "A separate radio that transmits."),
    Flag("rx_radio", "URI", "A separate radio that receives."),
    Flag("preset", "NAME", "Radio settings from firmware_configs."),
    FREQUENCY,
    SAMPLE_RATE,
    Flag("tx_gain_db", "DB", "Transmit gain on the device's scale. Default: its minimum."),
    Flag("rx_gain_db", "DB", "Receive gain on the device's scale."),
    Flag("cable_loss_db", "DB", "Attenuation between transmitter and receiver."),
    Flag("amplifier_gain_db", "DB", "The most gain that an amplifier in that cable can have."),
    Flag("tx_only", None, "Only transmit."),
    Flag("rx_only", None, "Only receive."),
    Flag("cyclic", None, "Let the radio repeat a short run of frames."),
)
SELECTION = (
    Flag("shift_hz", "HZ", "Add this to every frequency."),
    Flag("channels", "LIST", "Keep these channels, counted from 0."),
    Flag("start", "S", "Skip this much time."),
    Flag("duration", "S", "Keep this much time."),
    Flag("conjugate", None, "Undo an inverted spectrum, or swapped I and Q."),
)
LENGTH = (
    Flag("frames", "N", "Stop after this many frames."),
    Flag("seconds", "S", "Stop after this much signal time."),
)
PAYLOAD = Flag("payload", "FILE", "The bytes to send, or to score against.")
RESULTS = (
    Flag("receivers", "LIST", "Several receivers, side by side on the same samples."),
    Flag("workers", "N", "Cores to demodulate on."),
    Flag("payload_out", "FILE", "Write the decoded bytes here; - for standard output."),
    Flag("channel_out", "FILE", "Write the measured channel here, as NAME.channel."),
    Flag("pcap", "FILE", "Write the frames of the profile wifi here."),
    Flag("out", "DIR", "The run folder."),
    Flag("publish", "ENDPOINT", "Send events on ZMQ: a port, or tcp://HOST:PORT."),
    Flag("realtime", None, "Pace files and the emulated radio by the clock."),
    Flag("name", "TEXT", "What monitors and reports call this run."),
    Flag("notes", "TEXT", "Kept with the run."),
    FORCE,
)


def with_flags(*flags: Flag) -> Callable[[Command], Command]:
    """Give a command these flags. It gets those that were typed as its `options` argument."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            typed = {flag.name: arguments.pop(flag.name) for flag in flags}
            if typed.get("set"):
                typed["set"] = dict(map(split_assignment, typed["set"]))
            options = {name: value for name, value in typed.items() if value not in (None, False)}
            command(options=options, **arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
        parameters = own + [_parameter(flag) for flag in dict.fromkeys(flags)]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate


def _parameter(flag: Flag) -> inspect.Parameter:
    option = typer.Option(f"--{flag.name.replace('_', '-')}", metavar=flag.metavar, help=flag.help)
    kind: Any = bool if flag.metavar is None else list[str] | None if flag is SET else str | None
    return inspect.Parameter(
        flag.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if flag.metavar is None else None,
        annotation=Annotated[kind, option],
    )


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise ConfigError(f"--set takes key=value, such as --set cyclic_prefix=40, not {text!r}.")
    value = value.strip()
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return key, value[1:-1] if quoted else value
