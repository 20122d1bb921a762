"""Undoes what another program may have left on a Cyton, before BrainFlow gets the port.

BrainFlow hides the banner, which alone names the firmware and a Daisy, and takes a second for each command.
"""

import re
import time
from dataclasses import dataclass

import serial

from earlab.formats.errors import EarlabError
from earlab.formats.rig import Cyton

from . import cyton_commands as commands

_REPLY_WITHIN_S = 2.5
_LONGEST_REPLY = 1000


@dataclass(frozen=True)
class Board:
    firmware: str
    has_daisy: bool
    simulated: bool


def reset_board(port: str, settings: Cyton) -> Board:
    """Sets rate, mode and time stamps, which the reset that BrainFlow sends next leaves as they are."""
    try:
        with serial.Serial(port, 115200, timeout=_REPLY_WITHIN_S, write_timeout=_REPLY_WITHIN_S) as line:
            return _reset(line, port, settings)
    except serial.SerialException as error:
        raise commands.no_answer(port, error) from error


def _reset(line: serial.Serial, port: str, settings: Cyton) -> Board:
    def exchange(text: str) -> str:
        time.sleep(commands.SETTLE_S)
        line.read(line.in_waiting)
        line.write(text.encode())
        return str(line.read_until(b"$$$", _LONGEST_REPLY).decode("latin-1"))

    def send(command: commands.Command) -> str:
        return commands.send_checked(command, exchange, port)

    time.sleep(commands.SETTLE_S)
    line.write(b"s")  # a crashed program leaves the board streaming
    banner = send(commands.RESET)
    version = re.search(r"Firmware: (v(\d+)\S*)", banner)
    if not version or int(version[2]) < 3:  # it would take the digits of the commands below for commands
        raise EarlabError(
            f"The Cyton has firmware {version[1] if version else 'v1'}, and earlab needs 3 or later. "
            "Update it as OpenBCI's documentation describes."
        )
    board = Board(version[1], "On Daisy" in banner, "stand-in" in banner)
    if settings.daisy and not board.has_daisy:
        raise EarlabError(
            "The study has daisy = true, but the Cyton finds no Daisy. Switch it off, press the module on, and "
            "switch it on."
        )
    # At another rate, the start of streaming would reset every input. Setting the rate clears the test current's
    # frequency, so a reset has to follow.
    if " 250Hz" not in send(commands.ASK_RATE):
        send(commands.RADIO_RATE)
    send(commands.NO_TIME_STAMPS)  # they displace the analog pins
    send(commands.ANALOG_PINS if settings.has_sensors else commands.ACCELEROMETER)
    time.sleep(commands.SETTLE_S)
    return board
