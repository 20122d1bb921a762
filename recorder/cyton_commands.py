"""The Cyton's commands, each with the reply that shows that it was obeyed."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass

from earlab.formats import lsl
from earlab.formats.errors import EarlabError
from earlab.formats.rig import CYTON_GAINS, Cyton

EXCHANGE = "Cyton exchange"
"""Starts each line of a log that holds a command and its reply."""
SETTLE_S = 0.1
"""The dongle can lose or cut a command that comes sooner after another, and the rest would run as single letters."""

_INPUT_LETTERS = "12345678QWERTYUI"
_TRIES = 4


@dataclass(frozen=True)
class Command:
    text: str
    reply: str
    """A pattern for what comes before the closing `$$$`."""


RESET = Command("v", "OpenBCI V3.*")
ASK_RATE = Command("~~", r"Success: Sample rate is \d+Hz")
RADIO_RATE = Command("~6", "Success: Sample rate is 250Hz")
ANALOG_PINS = Command("/2", "Success: analog")
ACCELEROMETER = Command("/0", "Success: default")
NO_TIME_STAMPS = Command(">", "Time stamp OFF")
DEFAULTS = Command("d", "updating channel settings to default")
WITHOUT_DAISY = Command("c", "daisy removed")


def _set_input(number: int, digits: str) -> Command:
    """`digits` are power-down, gain, input type, bias, SRB2 and SRB1."""
    return Command(f"x{_INPUT_LETTERS[number - 1]}{digits}X", f"Success: Channel set for {number}")


def input_commands(settings: Cyton) -> list[Command]:
    """For the inputs that differ from the board's default. A bipolar one is off both bias and reference."""
    commands = []
    for number in range(1, settings.input_count + 1):
        label = settings.inputs.get(number)
        if label is None:
            digits = "161000"
        else:
            shared = int(label not in settings.emg)
            digits = f"0{CYTON_GAINS.index(settings.gain_of(label))}0{shared}{shared}0"
        if digits != "060110":
            commands.append(_set_input(number, digits))
    return commands


def impedance_commands(number: int) -> list[Command]:
    """Gain 1, bias off and reference on, then the test current into the negative input."""
    drive = Command(f"z{_INPUT_LETTERS[number - 1]}01Z", f"Success: Lead off set for {number}")
    return [_set_input(number, "000010"), drive]


def no_answer(port: str, detail: object) -> EarlabError:
    return EarlabError(
        f"The Cyton on {port} does not answer. Switch it to PC, check its battery, and bring it near the dongle. "
        f"({detail})"
    )


def send_checked(command: Command, exchange: Callable[[str], str], port: str) -> str:
    """The reply. One command at a time, because the radio damages a reply that follows another."""
    for _ in range(_TRIES):
        reply = _words(exchange(command.text))
        print(f"{EXCHANGE} at {lsl.now():.3f} s: {command.text} -> {reply!r}", file=sys.stderr, flush=True)
        if match := re.search(rf"({command.reply})\$\$\$$", reply, re.DOTALL):
            return match[1]
    complaint = reply.removesuffix("$$$") or "no reply"
    if not reply or "Communications timeout" in reply:
        raise no_answer(port, complaint)
    raise EarlabError(f"The Cyton did not accept the command {command.text} ({complaint}). Switch it off and on.")


def _words(reply: str) -> str:
    """Without the packets that may be left from streaming: they are EEG, which no log may hold."""
    words = re.split(r"[^\n\r -~]", reply)[-1]
    return words if words.endswith("$$$") or words == reply else ""
