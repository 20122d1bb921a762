"""What a Cyton does with each character that it is sent, after OpenBCI's firmware 3 (OpenBCI_32bit_Library.cpp)."""

from dataclasses import dataclass, replace

_INPUT_LETTERS = "12345678QWERTYUI"
_POWER_DOWN_LETTERS, _POWER_UP_LETTERS = "12345678qwertyui", "!@#$%^&*QWERTYUI"
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_RATES_HZ = (16000, 8000, 4000, 2000, 1000, 500, 250)
_MODES = ("default", "debug", "analog", "digital", "marker", "BLE")
_LENGTHS = {"x": 9, "z": 5, "/": 2, "~": 2}
_COMMAND_TIMEOUT_S = 1.0
_CONVERTER_RESET_S, _BOARD_RESET_S, _PORT_RESTART_S = 0.35, 0.85, 0.01


@dataclass(frozen=True)
class Input:
    powered: bool = True
    gain: int = 24
    shorted: bool = False
    in_bias: bool = True
    on_reference: bool = True
    """SRB2, which is on the positive side: the input then reads the reference minus its electrode."""
    test_current: bool = False


class Firmware:
    def __init__(self, daisy: bool = False, version: str = "v3.1.2") -> None:
        self.version, self.daisy_plugged = version, daisy
        # Only a power cycle resets these three.
        self.rate_hz, self.mode, self.time_stamps = 250, "default", False
        self.streaming = False
        self.stream_starts = 0
        self.busy_until_s = 0.0
        self._deaf_until_s = 0.0
        self._partial, self._partial_since_s = "", 0.0
        self._reset_converters()
        self.test_current_alternates = True

    def _reset_converters(self) -> None:
        self.inputs = [Input()] * 16
        self.daisy, self.streaming = self.daisy_plugged, False
        self.test_current_alternates = False  # the register is cleared, and only a reset of the board sets it again

    def take(self, character: str, now_s: float) -> str:
        """The reply, if this character completes a command that has one."""
        if now_s < self._deaf_until_s:
            return ""
        late = ""
        if self._partial and now_s > self._partial_since_s + _COMMAND_TIMEOUT_S:
            self._partial = ""
            late = "Timeout processing multi byte message - please send all commands at once as of v2$$$"
        if not self._partial:
            self._partial_since_s = now_s
        command = self._partial + character
        known = command[0] not in "/~" or not self.version.startswith("v2")
        ended_early = command[0] in "xz" and character == command[0].upper()
        if known and len(command) < _LENGTHS.get(command[0], 1) and not ended_early:
            self._partial = command
            return late
        self._partial = ""
        was_streaming = self.streaming
        reply = self._obey(command, now_s) if known else ""
        if not reply or (was_streaming and command[0] not in "v/VC"):
            return late
        return f"{late}{reply}$$$"

    def _obey(self, command: str, now_s: float) -> str:
        match command[0]:
            case "v":
                self._reset_converters()
                self.test_current_alternates, self.busy_until_s = True, now_s + _BOARD_RESET_S
                return self._banner()
            case "V" if self.version >= "v3.0.1":
                return self.version
            case "d":
                self.inputs = [Input()] * 16
                return "updating channel settings to default"
            case "c" if self.daisy:
                self.daisy = False
                return "daisy removed"
            case "b":
                if self.rate_hz != 250:  # the radio carries no more
                    self.rate_hz = 250
                    self._reset_converters()
                self.streaming = True
                self.stream_starts += 1
            case "s":
                self.streaming = False
            case "<" | ">":
                self.time_stamps = command == "<"
                return f"Time stamp {'ON' if self.time_stamps else 'OFF'}"
            case "0":
                self.inputs = [replace(each, shorted=True) for each in self.inputs]
                return "Success: Configured internal test signal."
            case "x" | "z":
                return self._set_input(command)
            case "/":
                return self._set_mode(command[1], now_s)
            case "~":
                return self._set_rate(command[1], now_s)
            case letter if letter in _POWER_DOWN_LETTERS:
                self._change(_POWER_DOWN_LETTERS.index(letter), powered=False, test_current=False)
            case letter if letter in _POWER_UP_LETTERS:
                self._change(_POWER_UP_LETTERS.index(letter), powered=True)
        return ""

    def _banner(self) -> str:
        lines = ["OpenBCI V3 8-16 channel", "On Board ADS1299 Device ID: 0x3E"]
        if self.daisy:
            lines.append("On Daisy ADS1299 Device ID: 0x3E")
        return "\n".join([*lines, "LIS3DH Device ID: 0x33", f"Firmware: {self.version}", "earlab stand-in", ""])

    def _change(self, index: int, **changes: bool) -> None:
        self.inputs[index] = Input(**vars(self.inputs[index]) | changes)

    def _set_input(self, command: str) -> str:
        kind, length = command[0], _LENGTHS[command[0]]
        if len(command) < length:
            return "Failure: too few chars"
        if command[-1] != kind.upper():
            return f"Failure: Err: {length}th char not {kind.upper()}"
        index = max(_INPUT_LETTERS.find(command[1]), 0)
        if kind == "z":
            self._change(index, test_current=command[3] == "1")
            return f"Success: Lead off set for {index + 1}"
        down, gain, source, bias, reference = list(command[2:7])
        self.inputs[index] = Input(
            down == "0",
            _GAINS[int(gain)] if gain in "0123456" else 24,
            source != "0",
            bias == "1",
            reference == "1",
            self.inputs[index].test_current,
        )
        return f"Success: Channel set for {index + 1}"

    def _set_mode(self, code: str, now_s: float) -> str:
        if code in "012345":
            if _MODES[int(code)] == "default" != self.mode:  # the board restarts its serial port
                self._deaf_until_s = now_s + _PORT_RESTART_S
            self.mode = _MODES[int(code)]
        elif code != "/":
            return "Failure: invalid board mode value."
        return f"Success: {self.mode}"

    def _set_rate(self, code: str, now_s: float) -> str:
        if code in "0123456":
            self.rate_hz, self.busy_until_s = _RATES_HZ[int(code)], now_s + _CONVERTER_RESET_S
            self._reset_converters()
        elif code != "~":
            return "Failure: invalid sample value"
        return f"Success: Sample rate is {self.rate_hz}Hz"
