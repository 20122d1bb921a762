"""What a Cyton writes to its SD card: lines of a counter and 8 or 16 channels in hexadecimal, with notes between."""

import re
from pathlib import Path

import numpy as np

from earlab.formats.errors import EarlabError
from earlab.formats.limits import check_signal_size
from earlab.formats.streams import Channel, StreamHeader

from .recording import Recording, Stream

_SAMPLE = re.compile(rb"[0-9A-F]{2}((?:,[0-9A-F]{6}){16}|(?:,[0-9A-F]{6}){8})(?:,[0-9A-F]{4}){0,3},?")
_FULL_SCALE_MICROVOLTS = 4.5e6 / 24
_ERASED = b"\0\xff\r\n\xef\xbb\xbf "


def is_from_card(path: Path) -> bool:
    with path.open("rb") as file:
        return any(_SAMPLE.fullmatch(line.strip(_ERASED)) for line in file.read(2000).splitlines())


def read_cyton_card(path: Path, rate_hz: float | None) -> Recording:
    stored, breaks, unreadable, width, heading, stated_hz = bytearray(), [], [], 0, b"", 0
    with path.open("rb") as file:
        for number, whole_line in enumerate(file, 1):
            line = whole_line.strip(_ERASED)
            if (sample := _SAMPLE.fullmatch(line)) and (width := width or sample.end(1)) == sample.end(1):
                stored += bytes.fromhex(line[:width].replace(b",", b"").decode())
                heading = b""
            elif line.startswith(b"%"):
                heading = line
                if line.endswith(b" AT") and width:  # streaming was stopped or started
                    breaks.append(len(stored))
            elif heading.startswith(b"%SamplingFreq") and re.fullmatch(rb"[0-9A-F]{1,8}", line):
                stated_hz = int(line, 16)
            elif line and not heading:
                unreadable.append(number)
    count = (width - 2) // 7
    if not stored:
        raise EarlabError(f"{path} holds no sample.")
    rows = np.frombuffer(stored, np.uint8).reshape(-1, 1 + 3 * count)
    counts = rows[:, 1::3].view(np.int8).astype(np.int32) << 16 | rows[:, 2::3].astype(np.int32) << 8 | rows[:, 3::3]
    problems = ["The card does not say what the gain was; 24 is assumed."]
    if not (rate_hz or stated_hz):
        problems.append("The file gives no rate; 250 Hz is assumed. --rate settles it.")
    if unreadable:
        problems.append(
            f"{len(unreadable)} lines are cut off or damaged, and are left out. The first is {unreadable[0]}."
        )
    check_signal_size(str(path), count, rate_hz or stated_hz)
    channels = tuple(Channel(str(number), "EEG", "uV", _FULL_SCALE_MICROVOLTS) for number in range(1, count + 1))
    stream = Stream(
        StreamHeader(path.stem, "EEG", rate_hz or stated_hz or 250, "double64", channels),
        counts * (_FULL_SCALE_MICROVOLTS / (2**23 - 1)),
        counter=rows[:, 0],
        breaks=[at // rows.shape[1] for at in breaks],
    )
    return Recording(path, [stream], problems)
