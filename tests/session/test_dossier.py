import getpass
import json
import re
import socket
import zipfile
from importlib import metadata

import numpy as np
import pandas as pd

from earlab.simulator.cyton import CytonStandIn
from support import command
from support.studies import EAR, QUICK_WORDS, make_study


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def test_a_saved_check_has_what_we_need_to_learn_from_and_no_eeg_or_name(tmp_path, display, monkeypatch):
    monkeypatch.setenv("LOGNAME", "jdoe")
    home = tmp_path / "jdoe"
    amplifier = EAR | {"port": str(home / "port"), "channels": ["L1"], "impedance_limit_kohm": 15}
    study = make_study(home / "study", settings=QUICK_WORDS, amplifiers=[amplifier])
    with CytonStandIn(lambda times_s: np.full((len(times_s), 11), 73519.0), home / "port") as board:
        command.earlab("check", study, "--save", tmp_path / "flat.zip", status=2)
        board.switched_on = False
        command.earlab("check", study, "--save", tmp_path / "off.zip", status=2)
    flat, off = contents(tmp_path / "flat.zip"), contents(tmp_path / "off.zip")
    assert {"item": "ear L1", "level": "fail"}.items() <= json.loads(flat["check.json"])["findings"][-2].items()
    assert json.loads(flat["versions.json"])["packages"]["brainflow"] == metadata.version("brainflow")
    assert "z101Z -> 'Success: Lead off set for 1$$$'" in flat["commands.txt"]
    with zipfile.ZipFile(tmp_path / "flat.zip") as archive:
        arrivals = pd.read_csv(archive.open("arrivals-ear.csv"))
    assert (list(arrivals), len(arrivals)) == (["Timestamp seconds", "Counter", "Arrival seconds"], 750)
    assert "does not answer" in json.loads(off["check.json"])["error"]
    assert "Device failed to poll Host" in off["commands.txt"]
    everything = "".join([*flat.values(), *off.values()])
    assert "\\x" not in everything
    assert not [
        word
        for word in (getpass.getuser(), socket.gethostname(), "73519.0", "73518.9")
        if re.search(rf"\b{re.escape(word)}", everything)
    ]


def test_a_bad_study_file_is_saved_too_and_no_other_file_is_overwritten(tmp_path):
    (tmp_path / "study.toml").write_text("paradigm = ")
    for _ in range(2):
        command.earlab("check", tmp_path, "--save", tmp_path / "check.zip", status=2)
    assert "<study>/study.toml" in json.loads(contents(tmp_path / "check.zip")["check.json"])["error"]
    assert "not a saved check" in command.earlab("check", tmp_path, "--save", tmp_path / "study.toml", status=2)
    assert (tmp_path / "study.toml").read_text() == "paradigm = "
