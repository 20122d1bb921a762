"""The system's list of serial ports stands in for dongles."""

from types import SimpleNamespace

import pytest
from serial.tools import list_ports

import earlab
from earlab.recorder.cyton_port import find_port

MODEM = SimpleNamespace(device="COM1", vid=None, pid=None)
DONGLES = [SimpleNamespace(device=name, vid=0x0403, pid=0x6015) for name in ("COM4", "COM7")]


def test_the_one_dongle_is_found(monkeypatch):
    monkeypatch.setattr(list_ports, "comports", lambda: [MODEM, DONGLES[0]])
    assert find_port("auto") == "COM4"


@pytest.mark.parametrize(
    ("ports", "message"), [([MODEM], "No OpenBCI dongle .*COM1"), (DONGLES, "Several .*COM4, COM7")]
)
def test_none_or_several_are_listed(monkeypatch, ports, message):
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    with pytest.raises(earlab.EarlabError, match=message):
        find_port("auto")
