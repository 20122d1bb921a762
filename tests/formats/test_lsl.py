import os
import secrets
import subprocess
import sys
from contextlib import ExitStack

from support.command import earlab
from support.studies import by_name

OUTLET = """
import sys, pylsl
from earlab.formats import lsl
lsl.configure()
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Markers", 1, 0, "string", sys.argv[1]))
print(flush=True)
sys.stdin.read()
"""


def test_the_default_settings_find_four_local_outlets_in_separate_processes(tmp_path):
    environment = {key: value for key, value in os.environ.items() if key != "LSLAPICFG"}
    names = [secrets.token_hex(4) for _ in range(4)]
    with ExitStack() as stack:
        for name in names:
            sender = subprocess.Popen(
                [sys.executable, "-P", "-c", OUTLET, name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
            )
            stack.enter_context(sender).stdout.readline()
        earlab(
            "record",
            *(f"--stream={name}" for name in names),
            "--seconds",
            0.1,
            "--out",
            tmp_path / "a.xdf",
            env=environment,
        )
    assert set(by_name(tmp_path / "a.xdf")) == {*names, "earlab-log"}


def test_a_missing_settings_file_stops_us_before_lsl_would_broadcast(tmp_path):
    environment = os.environ | {"LSLAPICFG": str(tmp_path / "none.cfg")}
    assert "whole network" in earlab("record", "--stream", "x", "--out", tmp_path / "a.xdf", env=environment, status=2)
