"""Serve stand-in radios on the loopback interface: python -m tests.devices pluto"""

import argparse
import contextlib
import json
import math
import socketserver
import sys
import threading
import time

from hilbench.core.errors import HilbenchError
from tests.devices.attenuator import FAULTS, Attenuator
from tests.devices.board import Board
from tests.devices.build import module_environment
from tests.devices.cable import CABLE_FAULTS, FADER_KEYS, RECEIVER_FAULTS, Cable, make_emulator
from tests.devices.iiod import IiodSession
from tests.devices.models import MODELS, PLUTO, bench_of
from tests.devices.remote import RemoteSession

URIS = {
    "pluto": "pluto:ip:127.0.0.1:{}",
    "soapy": "soapy:driver=standin,port={}",
    "usrp": "usrp:type=standin,port={}",
    "rtlsdr": "soapy:driver=rtlsdr",
    "hackrf": "soapy:driver=hackrf,serial={:032x}",
}
COMMANDS = """\
While it runs, type a command; each is answered with the state of every radio:
  overflow SAMPLES, underrun SAMPLES, stale, late, sequence, stall SECONDS, hang SECONDS, abort,
  disconnect SECONDS, set OPTION VALUE (such as: set loss_db 60), status, attenuator FAULT
The attenuator's faults: """ + ", ".join(FAULTS)


LIVE = ("loss_db", "extra_noise_db", "ppm", "usb_rate", "no_reference")
LIVE += ("pa_gain_db", "pa_p1db_dbm", "pa_am_pm_deg")
LIVE_MIXERS = tuple(
    f"{end}_{n}" for end in ("tx", "rx") for n in ("dc", "iq_gain_db", "iq_phase_deg")
)


def parse(arguments):
    parser = argparse.ArgumentParser(
        "python -m tests.devices", epilog=COMMANDS, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("kind", choices=URIS)
    add("--model", help="soapy: generic or lime; usrp: b210 or ubx")
    add("--state", choices=("tones", "boot", "lte"), default="tones", help="of a Pluto")
    add("--usb", action="store_true", help="give a Pluto a usb: address")
    add("--port", type=int, default=0, help="the first radio's; by default a free one")
    add("--radios", type=int, choices=(1, 2), default=1, help="of two, the first sends")
    add("--channels", type=int, choices=(1, 2), default=1)
    add("--serial", help="calibrations are stored under it; by default it names the kind")
    add("--clock", choices=("wall", "patient"), default="wall", help="patient waits for the host")
    add("--patience", type=float, default=math.inf, help="seconds for which it waits")
    add("--queue-samples", type=int, help="a Pluto's queue is set by its driver")
    add("--master-clock", type=float, help="rates become this over a whole number")
    add("--usb-rate", type=float, default=1e9, help="streaming more than this overflows")
    add("--no-timestamps", action="store_true", help="soapy only")
    add("--no-reference", action="store_true", help="an external clock never locks")
    add("--no-pps", action="store_true", help="no pulse per second comes")
    add("--wrong-timestamps", action="store_true", help="they count two for each sample")
    add("--hide-overflows", action="store_true", help="they are not reported")
    add("--hide-underruns", action="store_true", help="they are not reported")
    add("--stuck-on", action="store_true", help="a carrier stays on the air after closing")
    add("--skew-samples", type=int, default=0, help="the second channel's delay, at most 200")
    add("--loss-db", type=float, default=30.0)
    add("--loss-db-per-ghz", type=float, default=0.0, help="added, in proportion to the frequency")
    add(
        "--attenuator", type=int, metavar="PORT", help="a SCPI attenuator in the cable; 0: any port"
    )
    add("--pa-gain-db", type=float, help="a power amplifier, between transmitter and loss")
    add("--pa-p1db-dbm", type=float, default=10.0, help="its output at 1 dB of compression")
    add("--pa-am-pm-deg", type=float, default=5.0, help="its phase shift there")
    add("--extra-noise-db", type=float, default=0.0, help="added to the noise figure")
    add("--delay-samples", type=int, default=0)
    add("--ppm", type=float, default=0.0, help="the error of the receiver's oscillator")
    for side in ("tx", "rx"):
        add(f"--{side}-dc", type=complex, default=0j, help="such as 0.02-0.01j")
        add(f"--{side}-iq-gain-db", type=float, default=0.0)
        add(f"--{side}-iq-phase-deg", type=float, default=0.0)
    add("--channel", help="a fader in the cable: one of hilbench's channel models")
    add("--doppler", type=float, help="the fader's, in carrier spacings")
    add("--snr-db", type=float, help="the fader's")
    for key in CABLE_FAULTS + RECEIVER_FAULTS:
        add(f"--{key.replace('_', '-')}", metavar="VALUE", help="as in hilbench's [channel]")
    add("--fault-rate", default=1.92e6, help="the sample rate that their hertz and seconds assume")
    add("--no-filter", action="store_true", help="leave out the radio's own receive filter")
    add("--seed", type=int, default=0)
    add("--supervised", action="store_true", help="speak JSON, and exit when standard input ends")
    options = parser.parse_args(arguments)
    if options.model not in (None, *MODELS[options.kind]):
        parser.error(f"the models of {options.kind} are: {', '.join(MODELS[options.kind])}")
    return options


class Connection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        board = self.server.board
        plugging = board.plugging
        kind = IiodSession if board.model is PLUTO else RemoteSession
        session = kind(board, _Duplex(self.rfile, self.wfile))
        with contextlib.suppress(OSError):
            while time.monotonic() >= board.unplugged_until and (line := self.rfile.readline()):
                if plugging != board.plugging:
                    break
                if words := line.decode().split():
                    self.wfile.write(session.handle(*words))
        with board.changed:
            session.hang_up()


class _Duplex:
    def __init__(self, reader, writer):
        self.read, self.write, self.flush = reader.read, writer.write, writer.flush


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True


def serve(board, port):
    server = Server(("127.0.0.1", port), Connection)
    server.board = board
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server.server_address[1]


def change(cable, name, text):
    if name not in (known := LIVE + LIVE_MIXERS + FADER_KEYS + RECEIVER_FAULTS):
        raise ValueError(f"{name} cannot change while running. These can: {', '.join(known)}")
    switches = {"true": True, "false": False}
    value, changed = text, argparse.Namespace(**vars(cable.options) | {name: text})
    if name in FADER_KEYS:
        cable.fader = make_emulator(changed, FADER_KEYS)
    elif name in RECEIVER_FAULTS:
        cable.receiver_faults = make_emulator(changed, RECEIVER_FAULTS)
    else:
        read = complex if name.endswith("_dc") else float
        value = switches[text.lower()] if text.lower() in switches else read(text)
    setattr(cable.options, name, value)


def obey(line, boards, cable):
    command, *words = line.split() or ["status"]
    with boards[0].changed:
        if command == "set":
            change(cable, words[0].replace("-", "_"), words[1])
        elif command == "attenuator":
            cable.attenuator.inject(words[0])
        elif command != "status":
            board = boards[0 if command in ("underrun", "sequence") else -1]
            board.inject(command, float(words[0]) if words else 0.0)
        boards[0].changed.notify_all()
        return [board.status() | cable.attenuator.status() for board in boards]


def native_environment(kinds, ports, usb):
    """The variables that lead the vendors' libraries to these radios."""
    environment = module_environment("usb") if usb else {}
    for kind in dict.fromkeys(kinds):
        environment |= module_environment(kind)
        if usb or kind in ("rtlsdr", "hackrf"):  # their libraries list a bus, and take no address
            own = [str(port) for each, port in zip(kinds, ports, strict=True) if each == kind]
            environment[f"STANDIN_{kind.upper()}_PORTS"] = ",".join(own)
    return environment


def main(arguments):
    options = parse(arguments)
    kinds, models = zip(*bench_of(options.kind, options.model, options.radios), strict=True)
    serial, changed = options.serial or f"STANDIN-{options.kind}-", threading.Condition()
    boards = [
        Board(model, f"{serial}{n}", options, changed, bus=n + 1) for n, model in enumerate(models)
    ]
    try:
        cable = Cable(boards[0], boards[-1], options, Attenuator(options.attenuator))
    except HilbenchError as error:
        sys.exit(str(error))
    threading.Thread(target=cable.run, daemon=True).start()
    ports = [serve(board, options.port and options.port + n) for n, board in enumerate(boards)]
    environment = native_environment(kinds, ports, options.usb)
    uris = [URIS[kind].format(port) for kind, port in zip(kinds, ports, strict=True)]
    if options.usb:
        uris = [f"pluto:usb:{board.usb_address()}" for board in boards]
    if options.supervised:
        greeting = {"uris": uris, "environment": environment}
        print(json.dumps(greeting | {"attenuator": cable.attenuator.address}), flush=True)
    else:
        exports = [f"export {name}={value}" for name, value in environment.items()]
        devices = [f"Radio: {uri}" for uri in uris]
        if cable.attenuator.address:
            devices.append(f"Attenuator: {cable.attenuator.address}")
        print(*exports, *devices, COMMANDS, sep="\n", flush=True)
    for line in sys.stdin:
        try:
            print(json.dumps(obey(line, boards, cable)), flush=True)
        except (ValueError, IndexError, HilbenchError) as error:
            print(json.dumps({"error": str(error)}), flush=True)
    if not options.supervised:
        threading.Event().wait()


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main(sys.argv[1:])
