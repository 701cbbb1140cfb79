"""A Pluto as libiio sees it over the network: iiod's text protocol and the attributes behind it."""

import errno
import html

import numpy as np

from tests.devices.decimator import AD9361_FIR, LTE_FIR

PHY, DAC, ADC = "iio:device0", "iio:device2", "iio:device3"
NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
STATUS_REGISTER = 0x80000088
SOURCE_REGISTER = 0x80000418
SOURCES = {"tones": 0, "buffer": 2, "zeros": 3}
LOWEST_RATE_WITHOUT_FIR = 2_083_333
RX_GAINS = {1300e6: (-1, 73), 4000e6: (-3, 71), 6000e6: (-10, 62)}  # up to each frequency

DOCTYPE = """<!DOCTYPE context [
<!ELEMENT context (device|context-attribute)*>
<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>
<!ELEMENT context-attribute EMPTY>
<!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>
<!ELEMENT device (channel|attribute|debug-attribute)*>
<!ATTLIST device id CDATA #REQUIRED name CDATA #REQUIRED>
<!ELEMENT channel (scan-element?,attribute*)>
<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED>
<!ELEMENT scan-element EMPTY>
<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>
<!ELEMENT attribute EMPTY>
<!ATTLIST attribute name CDATA #REQUIRED>
<!ELEMENT debug-attribute EMPTY>
<!ATTLIST debug-attribute name CDATA #REQUIRED>
]>"""


def default_attributes(channels):
    """{(device, *place): {name: value}}, for places (), ("DEBUG",) and (direction, channel)."""
    oscillator = {"frequency": "", "frequency_available": "[325000000 1 3800000000]"}
    both = {"hardwaregain": "", "sampling_frequency": "", "rf_bandwidth": "18000000"}
    table = {
        (PHY,): {
            "ensm_mode": "fdd",
            "calib_mode": "auto",
            "filter_fir_config": "",
            "tx_path_rates": "",
        },
        (PHY, "DEBUG"): {"loopback": "0"},
        (PHY, "INPUT", "out"): {"voltage_filter_fir_en": "0"},
        (PHY, "OUTPUT", "altvoltage0"): oscillator | {"powerdown": ""},
        (PHY, "OUTPUT", "altvoltage1"): oscillator | {"powerdown": ""},
        (DAC, "DEBUG"): {"direct_reg_access": "0"},
        (ADC, "DEBUG"): {"direct_reg_access": "0"},
    }
    for n in range(channels):
        table[PHY, "INPUT", f"voltage{n}"] = both | {
            "gain_control_mode": "slow_attack",
            "hardwaregain_available": "",
            "rf_bandwidth_available": "[200000 1 56000000]",
        }
        table[PHY, "OUTPUT", f"voltage{n}"] = both | {
            "hardwaregain_available": "[-89.750000 0.250000 0.000000]",
            "rf_bandwidth_available": "[200000 1 40000000]",
        }
    for n in range(2 * channels):
        table[ADC, "INPUT", f"voltage{n}"] = {"sampling_frequency": ""}
        table[DAC, "OUTPUT", f"voltage{n}"] = {"sampling_frequency": ""}
    for n in range(4 * channels):
        tone = {"raw": "1", "scale": "0.000000", "frequency": "9279985", "phase": "0"}
        table[DAC, "OUTPUT", f"altvoltage{n}"] = tone
    return table


def attributes(board):
    """They start as `--state` says: as the Pluto boots, or as another program left it."""
    if not board.extras:
        table = board.extras = default_attributes(board.options.channels)
        board.tx.gains = [-10.0] * board.options.channels
        board.source, board.agc = "tones", True
        board.tx.rate = board.rx.rate = 3e6
        if board.options.state == "tones":
            board.tx.powered = board.rx.powered = False
            board.tone_scale = 0.25
            for names in table.values():
                names |= {"scale": "0.250000"} if "scale" in names else {}
        elif board.options.state == "lte":
            table[PHY, "INPUT", "out"]["voltage_filter_fir_en"] = "1"
            board.filter, board.tx.rate, board.rx.rate = LTE_FIR, 1.92e6, 1.92e6
    return board.extras


def _calibrate(board):
    """The chip sends a tone through its transmitter, whose oscillator it powers up for that."""
    if board.extras[PHY,]["calib_mode"] != "manual_tx_quad":
        board.emit()


def _rx_gains(board):
    return next(gains for edge, gains in RX_GAINS.items() if board.rx.frequency <= edge)


def describe(board):
    model = "Analog Devices PlutoSDR Rev.C (stand-in)"
    lines = ['<?xml version="1.0"?>', DOCTYPE, '<context name="network" description="stand-in">']
    for name, value in (("hw_model", model), ("hw_serial", board.serial)):
        lines.append(f'<context-attribute name="{name}" value="{html.escape(value)}"/>')
    for device, device_name in NAMES.items():
        lines.append(f'<device id="{device}" name="{device_name}">')
        for (owner, *place), names in attributes(board).items():
            tag = "debug-attribute" if place == ["DEBUG"] else "attribute"
            inner = "".join(f'<{tag} name="{name}"/>' for name in names)
            if len(place) == 2:
                if owner != PHY and place[1].startswith("voltage"):
                    kind = f"le:S{12 if owner == ADC else 16}/16&gt;&gt;0"
                    inner = f'<scan-element index="{place[1][7:]}" format="{kind}"/>{inner}'
                inner = f'<channel id="{place[1]}" type="{place[0].lower()}">{inner}</channel>'
            lines += [inner] if owner == device else []
        lines.append("</device>")
    return "".join([*lines, "</context>"])


def _side(board, place):
    """The direction that an attribute belongs to."""
    if place[0] != PHY:
        return board.tx if place[0] == DAC else board.rx
    return board.tx if "OUTPUT" in place and "altvoltage0" not in place else board.rx


def read_attribute(board, place, name):
    stored, side = attributes(board)[place][name], _side(board, place)
    match name:
        case "frequency" if place[0] == PHY:
            return f"{side.frequency:.0f}"
        case "sampling_frequency":
            return f"{side.rate:.0f}"
        case "hardwaregain":
            return f"{side.gains[int(place[2][-1])]:.6f} dB"
        case "hardwaregain_available" if side is board.rx:
            return "[{} 1 {}]".format(*_rx_gains(board))
        case "filter_fir_config":  # the same for any filter of this size
            return "FIR Rx: 128,4 Tx: 128,4"
        case "powerdown":
            return str(int(not side.powered))
        case "tx_path_rates":
            factors = {"BBPLL": 512, "DAC": 32, "T2": 16, "T1": 8, "TF": 4, "TXSAMP": 1}
            return " ".join(f"{stage}:{n * side.rate:.0f}" for stage, n in factors.items())
        case "direct_reg_access" if (place[0], int(stored, 0)) == (DAC, SOURCE_REGISTER):
            return hex(SOURCES[board.source])
        case "direct_reg_access":
            flag = 4 if place[0] == ADC else 1
            return hex(flag if int(stored, 0) == STATUS_REGISTER and side.flagged else 0)
    return stored


def _within(text, low, high):
    if not low <= float(text) <= high:
        raise ValueError(text)
    return float(text)


def write_attribute(board, place, name, text):
    table, side = attributes(board), _side(board, place)
    table[place][name]  # a KeyError if there is no such attribute
    match name:
        case "frequency" if place[0] == PHY:
            before = side.frequency
            side.frequency = _within(text, *board.model.frequencies) // 2 * 2
            if side is board.tx and abs(side.frequency - before) > 100e6:
                _calibrate(board)
        case "sampling_frequency":
            fir = table[PHY, "INPUT", "out"]["voltage_filter_fir_en"] == "1"
            lowest = LOWEST_RATE_WITHOUT_FIR // (4 if fir else 1)
            rate = _within(text, lowest, 61.44e6 / board.options.channels)
            board.tx.rate = board.rx.rate = round(board.coerce_rate(rate))
            _calibrate(board)
        case "rf_bandwidth" | "voltage_filter_fir_en" if text != table[place][name]:
            _calibrate(board)
        case "filter_fir_config":
            board.filter = AD9361_FIR
        case "calib_mode" if text == "tx_quad":  # a command, and not a mode
            board.emit()
            return
        case "hardwaregain":
            sending = side is board.tx
            limits, step = (board.model.tx_gains, 0.25) if sending else (_rx_gains(board), 1)
            side.gains[int(place[2][-1])] = round(_within(text, *limits) / step) * step
        case "gain_control_mode":
            board.agc = text != "manual"
        case "powerdown":
            side.powered = text == "0"
        case "loopback":
            board.loopback = int(text)
        case "raw":  # for every channel, and even while a buffer runs
            board.source = "zeros" if text == "0" else "tones"
        case "direct_reg_access" if " " in text:
            text, value = text.split()
            if int(text, 0) == STATUS_REGISTER and int(value, 0) & (4 if place[0] == ADC else 1):
                side.flagged = 0
    table[place][name] = text
    if name == "scale":
        board.tone_scale = max(float(names.get("scale", 0)) for names in table.values())


class IiodSession:
    """One connection. libiio opens one for attributes, and one for each buffer."""

    def __init__(self, board, stream):
        self.board, self.stream = board, stream
        self.side, self.cyclic, self.mask = None, False, ""

    def handle(self, command, *words):
        """The reply to one command."""
        try:
            return getattr(self, f"on_{command.lower()}", self.refuse)(*words)
        except KeyError:
            return _number(-errno.ENOENT)
        except ValueError:
            return _number(-errno.EINVAL)

    def refuse(self, *words):
        raise ValueError

    def on_version(self):
        return b"0.24.standin\n"

    def on_get(self, key):
        """Not iiod's own: native/usb.cpp asks. Each plugging gets a new address."""
        answers = {"serial": self.board.serial, "usb": f"usb:{self.board.usb_address()}"}
        return f"{answers[key]}\n".encode()

    def on_print(self):
        with self.board.changed:
            return _sized(describe(self.board))

    def on_timeout(self, milliseconds):
        self.board.iiod_timeout_s = int(milliseconds) / 1000 or 1e9
        return _number(0)

    def on_gettrig(self, device):
        raise KeyError(device)

    def on_set(self, device, _, count):
        with self.board.changed:
            attributes(self.board)[device, "DEBUG"]["buffers"] = count
        return _number(0)

    def on_read(self, *words):
        with self.board.changed:
            return _sized(read_attribute(self.board, words[:-1], words[-1]))

    def on_write(self, *words):
        text = self.stream.read(int(words[-1])).rstrip(b"\0").decode().strip()
        with self.board.changed:
            write_attribute(self.board, words[:-2], words[-2], text)
        return _number(int(words[-1]))

    def on_open(self, device, count, mask, cyclic=None):
        with self.board.changed:
            side = _side(self.board, (device,))
            if side.channels:
                return _number(-errno.EBUSY)
            side.channels = int(mask, 16).bit_count() // 2
            side.depth = int(count) * int(attributes(self.board)[device, "DEBUG"].get("buffers", 4))
            side.flagged = 1  # an idle converter has always overflowed, or run dry
            if side is self.board.tx:
                self.board.source = "buffer"
            self.side, self.cyclic, self.mask = side, bool(cyclic), mask
        return _number(0)

    def on_close(self, device):
        with self.board.changed:
            if self.side is self.board.tx:
                self.board.cycle = None
            self.hang_up()
        return _number(0)

    def on_exit(self):
        raise ConnectionError

    def hang_up(self):
        """A cycle goes on when the host merely vanishes."""
        if self.side is self.board.tx:
            self.board.end_tx()
            if self.board.cycle is None:
                self.board.source = "tones"
        elif self.side:
            self.side.stop()
        self.side = None

    def on_readbuf(self, device, size):
        side, count = self.side, int(size) // (4 * self.side.channels)
        with self.board.changed:
            if not self._wait(lambda: side.queue.held >= count):
                return _number(-errno.ETIMEDOUT)
            block = self.board.deliver(0, side.queue.take(count))
            self.board.changed.notify_all()
        return f"{size}\n{self.mask}\n".encode() + block.tobytes()

    def on_writebuf(self, device, size):
        self.stream.write(_number(0))
        self.stream.flush()
        side = self.side
        block = np.frombuffer(self.stream.read(int(size)), "<i2").reshape(-1, side.channels, 2)
        with self.board.changed:
            if self.cyclic:
                self.board.cycle, self.board.cycle_position = block, 0
            elif self._wait(lambda: side.queue.held + len(block) <= side.depth):
                side.queue.add(block)
                self.board.changed.notify_all()
            else:
                return _number(-errno.ETIMEDOUT)
        return _number(int(size))

    def _wait(self, ready):
        return self.board.wait(ready, self.board.iiod_timeout_s)


def _number(value):
    return f"{value}\n".encode()


def _sized(text):
    return f"{len(text.encode())}\n{text}\n".encode()
